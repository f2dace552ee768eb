"""Snags: stems that end at full thickness, with nothing above."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.cloud import Cloud
from .slabs import Axes, cut_slabs
from .trace import ONE_SCAN_DEG, Trace
from .track import STEP_M

THINNEST_M = 0.04  # [physics] a radius under this may be a living tip
CLEAR_ABOVE_M = 4.0  # [tuned] the air above a break that must be empty
SPLINTERS_M = 0.75  # [physics] how far a break stands above the last whole section
BESIDE_M = 0.3  # [tuned] how far beside the stem that air reaches
ABOVE_ALL_ROUND, ABOVE_ONE_SIDED = 0.1, 0.01  # [tuned] points above a break, per point just below
WHOLE_CLARITY = 0.55  # [tuned] of the last sections of a stem that does not fade
WHOLE_ARC_SHARE, WHOLE_ARC_DEG = 0.8, 170  # [tuned] their arc, of the stem's usual one or this


def with_breaks(cloud: Cloud, traces: Sequence[Trace]) -> list[Trace]:
    """The traces, with `break_m` where the stem is broken off.

    A stem that goes out of sight fades: its arc narrows, or leaves take its place.
    """
    ending = [index for index, trace in enumerate(traces) if _ends_whole(trace)]
    result = list(traces)
    if not ending:
        return result
    last = Axes.joined([traces[index].axes.select(slice(-1, None)) for index in ending])
    # From two sections below the end to well above it.
    half_m = (SPLINTERS_M + CLEAR_ABOVE_M + 2 * STEP_M) / 2
    middle_m = half_m - 2 * STEP_M
    slope = np.array([traces[index].top_slope for index in ending])
    column = Axes(last.xy + slope * middle_m, last.z_m + middle_m, slope, last.radius_m)
    slabs = cut_slabs(cloud, column, half_m, last.radius_m + BESIDE_M, 1000)
    for index, hits, rise_m in zip(ending, slabs.hits, slabs.rise_m + middle_m, strict=True):
        rise_m, trace = rise_m[hits > 0], traces[index]
        seen_round = trace.arc_deg[-3:].max() > ONE_SCAN_DEG
        allowed = ABOVE_ALL_ROUND if seen_round else ABOVE_ONE_SIDED
        if (rise_m > SPLINTERS_M).sum() < allowed * (rise_m < 0).sum():
            top_m = trace.height_m[-1] + rise_m[rise_m <= SPLINTERS_M].max()
            result[index] = replace(trace, break_m=float(top_m))
    return result


def _ends_whole(trace: Trace) -> bool:
    below = slice(-3, -1)  # the last section may be only partly there
    return bool(
        trace.axes.radius_m[-1] > THINNEST_M
        and trace.measured[below].all()
        and trace.clarity[below].mean() > WHOLE_CLARITY
        and trace.arc_deg[below].mean()
        >= WHOLE_ARC_SHARE * max(np.median(trace.arc_deg[trace.seen]), WHOLE_ARC_DEG)
    )
