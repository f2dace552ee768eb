"""Past a fork, the stem is the thickest branch. A thin one may be clearer, and traced first."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..geometry.arrays import Floats, Mask
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from .cylinders import Cylinders
from .ransac import REACH_CELLS, cylinders_along
from .seeds import CELL_M
from .slabs import Axes
from .trace import PLAIN_CLARITY, Trace
from .track import STEP_M, Track
from .tracker import LIMB_SLOPE, follow

NARROWED = 0.7  # [physics] of its radius: a stem that keeps more has over half the fork's wood
THINNEST_M = 0.05  # [physics] the radius of a trunk whose branches can be told by their size
TRUNK_SHARE = 0.9  # [real] of its radius: up to here, a trunk has not yet parted
PARTED_M = (0.9, 2.6)  # [physics] above a fork: branches are apart, and have hardly tapered
RISES_M = (1.0, 1.75)  # [design] above the fork, where they are looked for
MOST_STARTS = 4  # [speed] that are followed from one fork
BEND_SLOPE = 0.35  # [physics] 20°: how far a branch has turned by then
THICKER = 1.2  # [real] two fits of one limb differ by less
COMPARED_SECTIONS = 4  # [statistics] their median withstands one bad fit
AREA_GAIN = 1.15  # [literature] branches have about their trunk's area together (Leonardo's rule)
ARC_SHARE = 0.75  # [real] of the trunk's arc: a circle round twigs is less closed
_STEPS = np.arange(-3, 4) * 0.3
SLOPES = (_STEPS[:, None] + 1j * _STEPS).ravel()
SLOPES = SLOPES[np.abs(SLOPES) < LIMB_SLOPE]


def along_main_branches(
    cloud: Cloud, terrain: Grid, traces: Sequence[Trace], noise_m: float, progress: Progress
) -> list[Track | None]:
    """Each trace that narrows at a fork, up to there and then along a thicker branch."""
    forks = {at: level for at, trace in enumerate(traces) if (level := _lowest_fork(trace))}
    starts = []
    for at, level in forks.items():
        progress.check()
        rings = cylinders_along(cloud, _search_lines(traces[at], level), STEP_M, noise_m, noise_m)
        rings = rings.select(_are_thicker_branches(traces[at], level, rings))
        rings = rings.select(~_are_traced(rings.axes, traces))
        starts.append(rings.select(np.argsort(-_wood_m2(rings), kind="stable")[:MOST_STARTS]))
    grafts: list[Track | None] = [None] * len(traces)
    if not any(len(own.axes) for own in starts):
        return grafts
    followed = iter(follow(cloud, terrain, Cylinders.joined(starts), noise_m, progress))
    for (at, level), own in zip(forks.items(), starts, strict=True):
        trunk, fork_z_m = traces[at].track(), traces[at].axes.z_m[level]
        branches = [
            track.select(track.axes.z_m > fork_z_m + STEP_M / 2)
            for track in islice(followed, len(own.axes))
        ]
        if branches := [each for each in branches if not _are_traced(each.axes, traces)[2:].any()]:
            main = max(branches, key=lambda branch: _wood_m2(branch).sum())
            grafts[at] = Track.joined([trunk.select(trunk.axes.z_m <= fork_z_m), main])
    return grafts


def _wood_m2(sections: Cylinders | Track) -> Floats:
    """Of each, as far as its bark is clear and closed."""
    return np.pi * sections.axes.radius_m**2 * sections.clarity**2 * (1 - np.abs(sections.facing))


def with_main_branch(trace: Trace, grafted: Trace) -> Trace:
    """The grafted fit, if it is another branch, thicker, and as plain as the stem."""
    fork = _lowest_fork(trace) or 0
    levels = np.flatnonzero(grafted.measured[: len(trace.seen)])
    levels = levels[levels > fork + 1][:COMPARED_SECTIONS]
    if len(levels) < 2 or (levels[0] - fork) * STEP_M > RISES_M[-1]:
        return trace
    own, its = trace.axes.select(levels), grafted.axes.select(levels)
    own_m, its_m = np.median(own.radius_m), np.median(its.radius_m)
    trunk_m = max(trace.axes.radius_m[fork], grafted.axes.radius_m[fork])
    is_other = np.abs(own.xy - its.xy).max() > own_m + its_m
    is_borne = own_m**2 + its_m**2 < AREA_GAIN * trunk_m**2
    is_closed = np.median(grafted.arc_deg[levels]) > ARC_SHARE * np.median(
        trace.arc_deg[trace.seen]
    )
    is_plain = is_closed and np.median(grafted.clarity[levels]) > PLAIN_CLARITY
    return grafted if is_other and is_borne and is_plain and its_m > THICKER * own_m else trace


def _radius_above_m(trace: Trace, level: int) -> float:
    rise_m = trace.axes.z_m - trace.axes.z_m[level]
    radii_m = trace.axes.radius_m[(rise_m > PARTED_M[0]) & (rise_m < PARTED_M[1])]
    return float(np.median(radii_m)) if len(radii_m) else np.nan


def _lowest_fork(trace: Trace) -> int | None:
    """The last section of the trunk, above which the stem loses half its area."""
    radius_m = trace.axes.radius_m
    levels = np.flatnonzero(trace.measured & (radius_m > THINNEST_M))
    levels = levels[levels >= trace.breast]
    above_m = np.array([_radius_above_m(trace, level) for level in levels])
    if not len(levels := levels[above_m < NARROWED * radius_m[levels]]):
        return None
    is_trunk = radius_m[levels] > TRUNK_SHARE * radius_m[levels[0]]
    return int(levels[is_trunk & (levels < levels[0] + PARTED_M[1] / STEP_M)][-1])


def _search_lines(trace: Trace, level: int) -> Axes:
    """From the fork, in all directions that a stem may take."""
    slope, rise_m = (part.ravel() for part in np.meshgrid(SLOPES, RISES_M))
    cell_m = np.full(len(slope), max(2 * trace.axes.radius_m[level] / REACH_CELLS, CELL_M))
    return Axes(
        trace.axes.xy[level] + slope * rise_m, trace.axes.z_m[level] + rise_m, slope, cell_m
    )


def _are_thicker_branches(trace: Trace, level: int, rings: Cylinders) -> Mask:
    """Plain ones, which point away from the fork."""
    axes, trunk_m = rings.axes, trace.axes.radius_m[level]
    from_fork = (axes.xy - trace.axes.xy[level]) / (axes.z_m - trace.axes.z_m[level])
    is_thicker = (axes.radius_m > THICKER * _radius_above_m(trace, level)) & (
        axes.radius_m < trunk_m
    )
    return is_thicker & (rings.clarity > PLAIN_CLARITY) & (abs(axes.slope - from_fork) < BEND_SLOPE)


def _are_traced(axes: Axes, traces: Sequence[Trace]) -> Mask:
    """Which circles lie on or around one of these stems."""
    is_traced = np.zeros(len(axes), bool)
    for trace in traces if len(axes) else []:
        is_beside = np.abs(trace.centre_at(axes.z_m) - axes.xy) < THICKER * axes.radius_m
        is_traced |= is_beside & (axes.z_m < trace.axes.z_m[-1])
    return is_traced
