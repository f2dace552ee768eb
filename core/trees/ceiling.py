"""Whether a scan was cut off in height, or made with a scanner that does not see the tops."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Floats, Mask, Points
from ..progress import Progress
from ..tracing.trace import Trace
from .crowns import is_machined
from .level_tops import Level, Levels
from .stand import Stand

AROUND_M = 4.0  # [physics] a crown's reach: within this, the highest point is the scan's ceiling
FADE_M = 2.0  # [physics] the depth over which a phone's points thin out
THICK_SHARE, THICK_CM = 0.55, 6.0  # [physics] a stem thicker than both is far from its top
TRUNK_CM = 15.0  # [real] and so is one this thick, whatever its DBH
CUT_SHARE, FEWEST_CUT = 0.3, 3  # [physics] a stand has fewer snags than this as its tallest things
TOUCH_M = 1.0  # [physics] a pollard's shoots are longer
FEWEST_IN_PART, ALIKE_SHARE = 5, 0.7  # [physics] storms break stems at many heights
POSTS_M = 2.5  # [physics] posts and stumps end lower, and every scanner reaches higher
DOUBTED_SHARE = 0.28  # [real] of the top layer is level: a young, closed canopy has up to 0.23
LEVEL_SHARE = 0.45  # [physics] the tops would have to differ by under 0.3 m
PRUNED_M = 8.0  # [physics] as they may in a lower orchard or hedge
ON_EDGE_M = 1.0  # [design] under the level: a top that was cut there is chosen no lower
FEWEST_LEVEL = 2  # [physics] trees that reach the level: one crown may be flat, or pruned
SHARP = 0.75  # [real] the flattest crowns have 0.5
ENDS_BELOW = (
    "The scan ends below the treetops, so the trees that reach its upper edge get no height and no "
    "volume. It was cut off in height, or made with a phone or another scanner of short range. DBH "
    "is not affected. For heights, use the whole scan, or a scanner that reaches the tops."
)
MAY_END_BELOW = (
    "The scan may end below the treetops, as its highest points are unusually level. The trees "
    "that reach them may be metres taller, and are at best fair. DBH is not affected. If the scan "
    "was cropped, or the scanner's range is short, use one that reaches the tops. Otherwise check "
    "a few heights."
)


class Reached(NamedTuple):
    """For each tree: whether it goes on above where the scan ends, and else whether it may."""

    is_cut: Mask
    may_be_cut: Mask


def reach_ceiling(
    stand: Stand, levels: Levels, tops: Points, spread_m: Floats, progress: Progress
) -> Reached:
    """Which trees reach the scan's upper edge. It warns if that is, or may be, below the tops."""
    traces, within_m = stand.traces, FADE_M + 2 * spread_m
    ends = np.array([trace.xyz[-1] for trace in traces])
    over_end_m, over_top_m = np.split(_room_m(stand, levels, np.vstack([ends, tops])), 2)
    is_tree = np.array([t.dbh_cm > THICK_CM and not is_machined(t) for t in traces], bool)
    is_thick, tallest = is_tree & _end_thick(traces), int(np.sum(is_tree & (over_top_m < FADE_M)))
    is_cut, is_near = np.zeros((2, len(traces)), bool)
    if _run_out(ends[is_thick], over_end_m[is_thick], levels, tallest):
        is_cut = over_top_m < within_m
    elif (part_m := _end_of_part_m(ends[is_thick & (over_end_m < FADE_M)], levels)) is not None:
        is_cut = np.abs(levels.by_height.depth_m(tops) - part_m) < FADE_M
        is_cut &= is_thick | (over_top_m < within_m)
    for level in _too_level(levels):
        depth_m = level.depth_m(tops)
        if not (depth_m < ON_EDGE_M).any():  # a roof, or wires
            continue
        is_shared = np.sum(is_tree & (depth_m < ON_EDGE_M)) >= min(FEWEST_LEVEL, tallest)
        is_flat = level.share > LEVEL_SHARE and levels.by_height.edge_m > PRUNED_M
        is_cut |= (depth_m < within_m) & (is_shared and (level.sharpness > SHARP or is_flat))
        is_near |= depth_m < within_m
    is_cut |= is_near & is_thick & (over_end_m < TOUCH_M)
    if is_cut.any() or is_near.any():
        progress.warn(ENDS_BELOW if is_cut.any() else MAY_END_BELOW)
    return Reached(is_cut, is_near & ~is_cut)


def _too_level(levels: Levels) -> list[Level]:
    """Some plane or sphere fits the flank of many a crown, so those must also be sharp."""
    tried = [*levels[:2], *(level for level in levels[2:] if level.sharpness > SHARP)]
    return [level for level in tried if level.share > DOUBTED_SHARE]


def _room_m(stand: Stand, levels: Levels, xyz: Points) -> Floats:
    """How far the scan goes on above these places, around each.

    It is by height or by elevation, whichever leaves less: on a slope, the other is far off.
    """
    tops, dsm = stand.vegetation.top[stand.vegetation.column_tops], stand.dsm
    rooms_m = []
    for level in levels[:2]:
        least_m = np.full(dsm.values.shape, np.inf)
        np.minimum.at(least_m, dsm.cells(tops), level.depth_m(tops))
        least_m = ndimage.minimum_filter(least_m, int(2 * AROUND_M / dsm.cell_m) + 1)
        rooms_m.append(level.depth_m(xyz) - least_m[dsm.cells(xyz)])
    return np.min(rooms_m, axis=0)


def _end_thick(traces: Sequence[Trace]) -> Mask:
    end_cm, dbh_cm = np.array([[trace.diameter_cm[-2], trace.dbh_cm] for trace in traces]).T
    return end_cm > np.clip(THICK_SHARE * dbh_cm, THICK_CM, TRUNK_CM)


def _run_out(thick_ends: Points, room_m: Floats, levels: Levels, tallest: int) -> bool:
    """Whether so many of the `tallest` stems run out of the scan at full thickness.

    Snags in the open end so too, but elsewhere the scan then reaches far higher.
    """
    depth_m = np.minimum(*(level.depth_m(thick_ends) for level in levels[:2]))
    many, few = room_m < FADE_M, (room_m < TOUCH_M) & (depth_m < FADE_M)
    if many.sum() >= max(FEWEST_CUT, CUT_SHARE * tallest):
        return bool(np.median(depth_m[many]) < 2 * FADE_M)
    return bool(few.any() and 2 * few.sum() >= tallest)


def _end_of_part_m(open_ends: Points, levels: Levels) -> float | None:
    """How far under the rest a part of the scan ends, if many stems end thick at one height."""
    depth_m = levels.by_height.depth_m(open_ends)
    depth_m = depth_m[levels.by_height.edge_m - depth_m > POSTS_M]
    if len(depth_m) < FEWEST_IN_PART:
        return None
    is_alike = np.abs(depth_m - np.median(depth_m)) < TOUCH_M
    is_part = is_alike.sum() >= max(FEWEST_IN_PART, ALIKE_SHARE * len(depth_m))
    return float(np.median(depth_m)) if is_part else None
