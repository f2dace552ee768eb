"""Stems of which a single scan shows only a strip or a short length, between shadows.

So little bark may also be a second fit of a mapped tree, a limb, or a wide circle through foliage.
But the first stands close to its tree, the second leans, and the third is blurred.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..geometry.arrays import Floats, Mask
from .trace import Trace
from .track import STEP_M
from .views import NEIGHBOURS, is_single_scan

LEAST_SHARE = 0.5  # [real] of the bark that is asked of other stems
LEAST_ARC_DEG = 70  # [real] a shorter arc may as well be flat
STEEPEST_SLOPE = 0.15  # [physics] few stems lean more, and most limbs do
MOST_NOISES = 2.5  # [real] the scatter of bark, over that of the scan's clearest stems
APART_M = 1.0  # [real] from the bark of other stems


def are_glimpsed(traces: Sequence[Trace], wood_shares: Floats, noise_m: float) -> Mask:
    """Which of those with a `wood_share` under 1 are stems all the same."""
    glimpsed = np.zeros(len(traces), bool)
    stems = [*compress(traces, wood_shares >= 1)]
    if len(stems) < NEIGHBOURS or not is_single_scan(stems):
        return glimpsed
    for at in np.argsort(-wood_shares, kind="stable"):
        trace = traces[at]
        if LEAST_SHARE <= wood_shares[at] < 1 and _is_like_a_stem(trace, noise_m):
            glimpsed[at] = stands_apart(trace, stems)
            stems += [trace] * int(glimpsed[at])
    return glimpsed


def stands_apart(trace: Trace, stems: Sequence[Trace]) -> bool:
    """Whether it is too far from each of them to be its lobe, its limb or a second fit of it."""
    return all(_gap_m(trace, other) > APART_M for other in stems)


def _is_like_a_stem(trace: Trace, noise_m: float) -> bool:
    return bool(
        trace.hidden_m <= STEP_M
        and np.median(trace.arc_deg[trace.seen]) >= LEAST_ARC_DEG
        and abs(trace.axes.slope[trace.breast]) < STEEPEST_SLOPE
        and trace.foot_scatter_m < MOST_NOISES * noise_m
    )


def _gap_m(trace: Trace, other: Trace) -> float:
    apart_m = abs(trace.axes.xy[trace.breast] - other.axes.xy[other.breast])
    return float(apart_m - (trace.dbh_cm + other.dbh_cm) / 200)
