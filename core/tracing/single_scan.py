"""Correct the stems of a scan from one position, whose far sides were not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import on_level
from ..model.cloud import Cloud
from ..progress import Progress
from .faces import view_of
from .grazing import widening_m
from .silhouettes import by_silhouettes
from .trace import Trace
from .views import FOOT_SECTIONS, is_single_scan

CENTRE_SHIFT, OVALITY_SHIFT = -1.5, 0.55  # [physics] by the radius: the near side stays in place
COLUMNS_DEG = 105  # [real] the arc that two or three columns of points make
COLUMNS_FACING = 0.66  # [real] of that of one unbroken arc so long
COLUMNS_SE = 0.4  # [real] of the radius


def with_far_sides(cloud: Cloud, traces: Sequence[Trace], progress: Progress) -> list[Trace]:
    """The traces, corrected if the scan was made from one position."""
    if not is_single_scan(traces):
        return list(traces)
    corrections, corrected = by_silhouettes(cloud, traces, progress), []
    for trace, own in zip(progress.hidden().each(traces), corrections, strict=True):
        resized = _resized_behind(trace, own.change_m - widening_m(cloud, trace))
        corrected.append(replace(_with_doubt_of_columns(resized), se_factor=own.se_factor))
    return corrected


def _resized_behind(trace: Trace, change_m: Floats) -> Trace:
    """With this added to each section's radius, and its near side still on the points."""
    view, axes = view_of(trace), trace.axes
    harmonics_m = trace.harmonics_m.copy()
    harmonics_m[:, 0] += OVALITY_SHIFT * change_m * view**2
    xy = axes.xy + on_level(CENTRE_SHIFT * change_m * view, axes.slope)
    axes = replace(axes, xy=xy, radius_m=axes.radius_m + change_m)
    return replace(trace, axes=axes, harmonics_m=harmonics_m)


def _with_doubt_of_columns(trace: Trace) -> Trace:
    """Far off, only two columns of beams may hit a stem, and any wider circle runs through both.

    The fit takes about the least, which then seems to be seen from opposite sides.
    """
    arc_deg, facing = (
        values[trace.seen][:FOOT_SECTIONS].mean() for values in (trace.arc_deg, abs(trace.facing))
    )
    if arc_deg > COLUMNS_DEG or facing >= COLUMNS_FACING * np.sinc(arc_deg / 360):
        return trace
    return replace(trace, radius_se_m=np.hypot(trace.radius_se_m, COLUMNS_SE * trace.axes.radius_m))
