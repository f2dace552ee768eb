"""Whether a stem's wood ends where its trace does, or only goes out of sight."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats
from ..model.cloud import Cloud
from ..tracing.breaks import SPLINTERS_M
from ..tracing.slabs import Axes, cut_slabs
from ..tracing.trace import Trace

LENGTH_M = 2.0  # [design] of stem below the end, and of air above it
ON_COURSE_M = 0.1  # [physics] how far a stem strays from its course over that length
AROUND_M = 1.0  # [design] beyond the bark, where other things show what the scanner saw
ALL_ROUND_DEG = (150, 270)  # [physics] one scan sees up to 180°
PLAIN_RATIO = 30  # [tuned] so many times fewer points above leave no doubt
BESIDE_M = 5.0  # [design] stems this near stand in much the same view of the scanner
NEAREST_STEMS = 7  # [design] a stem and a ring of neighbours
HALF_SURE_SECTIONS = 10  # [design] five metres of one such stem


class StemEnds(NamedTuple):
    """From 0 to 1 for each stem: how fully its points vanish, and how well the air is seen.

    A stem that is seen `all_round` near its end is seldom in every scanner's shadow just above.
    It is `outlasted` if thinner stems beside it were measured higher up, where it would have been.
    """

    vanishing: Floats
    in_view: Floats
    all_round: Floats
    outlasted: Floats


def stem_ends(cloud: Cloud, traces: Sequence[Trace]) -> StemEnds:
    """Compare the points above each stem's end with those below, on its course and around it."""
    last = Axes.joined([trace.axes.select(slice(-1, None)) for trace in traces])
    slope = np.array([trace.top_slope for trace in traces])

    def points(rise_m: float, beyond_m: float) -> Floats:
        column = Axes(last.xy + slope * rise_m, last.z_m + rise_m, slope, last.radius_m)
        slabs = cut_slabs(cloud, column, LENGTH_M / 2, last.radius_m + beyond_m, 200)
        return (slabs.hits > 0).sum(axis=1) / slabs.sampled_share

    above_m = SPLINTERS_M + LENGTH_M / 2
    below, above = points(-LENGTH_M / 2, ON_COURSE_M), points(above_m, ON_COURSE_M)
    around = np.maximum(points(above_m, AROUND_M) - above, 0)
    vanishing = np.log((below + 1) / (above + 1)) / np.log(PLAIN_RATIO)
    all_round = np.interp([trace.arc_deg[-4:].max() for trace in traces], ALL_ROUND_DEG, (0, 1))
    in_view = around / (around + below + 1)
    return StemEnds(np.clip(vanishing, 0, 1), in_view, all_round, _outlasted(traces))


def amid_round_stems(traces: Sequence[Trace]) -> Floats:
    """From 0 to 1: whether the stems about each were seen all round, so that shadows are few."""
    ends = np.array([trace.xyz[-1, :2] for trace in traces])
    arc_deg = [np.quantile(trace.arc_deg[trace.seen], 0.75) for trace in traces]
    nearest = cKDTree(ends).query(ends, range(1, min(NEAREST_STEMS, len(ends)) + 1))[1]
    return np.interp(arc_deg, ALL_ROUND_DEG, (0, 1))[nearest].mean(axis=1)


def _outlasted(traces: Sequence[Trace]) -> Floats:
    xyz = np.vstack([trace.xyz[trace.measured] for trace in traces])
    diameter_cm = np.concatenate([trace.diameter_cm[trace.measured] for trace in traces])
    beside = cKDTree(xyz[:, :2]).query_ball_point([t.xyz[-1, :2] for t in traces], BESIDE_M)
    counts = np.array(
        [
            np.sum((xyz[rows, 2] > t.axes.z_m[-1] + 1) & (diameter_cm[rows] < t.diameter_cm[-2]))
            for t, rows in zip(traces, beside, strict=True)
        ]
    )
    return counts / (counts + HALF_SURE_SECTIONS)
