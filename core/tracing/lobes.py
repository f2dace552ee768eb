"""A deeply fluted trunk, of which circles fit only the lobes and the grooves: follow its wall."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats, Indices
from ..geometry.plane import as_rows
from ..geometry.voxels import groups_of
from ..model.cloud import Cloud
from .flaws import ROUND_DEG
from .slabs import FAR_M, Axes, cut_slabs
from .taped_girth import MIN_DEPARTURE, with_walls
from .trace import ANGLES, HARMONICS, Trace
from .track import STEP_M

FEWEST_LOBES = 3  # [design] two such circles are a pair of stems
NEAR = 2.5  # [design] of two radii together: an untraced groove or lobe may lie between two
HALF_M = 0.2  # [design] of a slice
POINTS, ROUNDS = 4000, 4  # [speed] in a slice, and of moving to their middle
REACH = 1.25  # [design] of the wall's greatest radius, in the slice before
MIN_COVER, MIN_ON_WALL = 0.9, 0.85  # [design] of the sectors, and of the slice's points
WALL_SHARE, WALL_NOISES = 0.12, 3  # [design] half the wall's depth in a sector, as it slants
STEEPEST_STEP = 0.45  # [physics] of the radius, between sectors: a gap between stems is a leap
HEART = 0.4  # [physics] of the radius: no flute cuts deeper
CLOSED_M = 2.0  # [design] above breast height: stems that are joined so far are one trunk


class _Ring(NamedTuple):
    """A closed wall: its radius towards each of `ANGLES`, and its points' scatter and number."""

    centre: complex
    wall_m: Floats
    scatter_m: float
    n_points: int


def without_lobes(cloud: Cloud, traces: Sequence[Trace], noise_m: float) -> list[Trace]:
    """The traces, with one trunk in place of each group that lies on one closed wall."""
    kept = list(traces)
    for group in _clusters(traces):
        trunk = _trunk(cloud, [traces[at] for at in group], noise_m)
        if trunk and not any(_is_core_of(trace, trunk) for trace in kept):
            centre, reach_m = trunk.axes.xy[trunk.breast], np.abs(trunk.outline(trunk.breast)).max()
            kept = [*(t for t in kept if abs(_bark(t) - centre) > reach_m + 3 * noise_m), trunk]
    return kept


def _is_core_of(trace: Trace, trunk: Trace) -> bool:
    """Whether it is the trunk's own circle, which gets its tape and goes on above it."""
    at = trunk.breast
    radius_m, apart_m = trunk.axes.radius_m[at], abs(trace.axes.xy[at] - trunk.axes.xy[at])
    return bool(apart_m < HEART * radius_m < trace.axes.radius_m[at])


def _bark(trace: Trace) -> complex:
    """The middle of its points at breast height."""
    at = trace.breast
    return complex(trace.axes.xy[at] + trace.axes.radius_m[at] * trace.facing[at])


def _clusters(traces: Sequence[Trace]) -> list[Indices]:
    """Groups of traces that are open on one side, and near each other at breast height."""
    rows = np.flatnonzero([t.seen[t.breast] and t.arc_deg[t.breast] < ROUND_DEG for t in traces])
    if len(rows) < FEWEST_LOBES:
        return []
    at = Axes.joined([traces[row].axes.select(np.array([traces[row].breast])) for row in rows])
    search = cKDTree(as_rows(at.xy))
    a, b = search.query_pairs(2 * NEAR * at.radius_m.max(), output_type="ndarray").T
    is_near = np.abs(at.xy[a] - at.xy[b]) < NEAR * (at.radius_m[a] + at.radius_m[b])
    links = sparse.coo_matrix(
        (np.ones(is_near.sum()), (a[is_near], b[is_near])), (len(rows), len(rows))
    )
    groups = groups_of(connected_components(links, directed=False)[1])
    return [rows[group] for group in groups if len(group) >= FEWEST_LOBES]


def _trunk(cloud: Cloud, lobes: Sequence[Trace], noise_m: float) -> Trace | None:
    """From breast height up and down, for as long as the wall closes."""
    at, ground_z_m = lobes[0].breast, float(np.median([lobe.ground_z_m for lobe in lobes]))
    z_m = np.arange(ground_z_m + lobes[0].height_m[0], cloud.extent_m[2] + 2 * STEP_M, STEP_M)
    bark = np.array([*map(_bark, lobes)])
    # The lobes may all be on one side.
    first = _ring(cloud, bark.mean(), z_m[at], 2 * np.abs(bark - bark.mean()).max(), noise_m)
    if first is None:
        return None
    rings = {at: first}
    for levels in (range(at + 1, len(z_m)), range(at - 1, -1, -1)):
        ring: _Ring | None = first
        for level in levels:
            if ring := ring and _ring(cloud, ring.centre, z_m[level], ring.wall_m.max(), noise_m):
                rings[level] = ring
    if (max(rings) - at) * STEP_M < CLOSED_M:
        return None
    count = max(rings) + 1
    each = [rings[max(level, min(rings))] for level in range(count)]
    xy, zeros = np.array([ring.centre for ring in each]), np.zeros(count)
    radius_m = np.array([ring.wall_m.mean() for ring in each])
    trace = Trace(
        ground_z_m,
        at,
        position_se_m=noise_m,
        axes=Axes(xy, z_m[:count], np.gradient(xy, STEP_M), radius_m),
        harmonics_m=np.zeros((count, len(HARMONICS)), complex),
        radius_se_m=radius_m / 4,
        seen=zeros > 0,
        clarity=zeros,
        scatter_m=np.array([ring.scatter_m for ring in each]),
        facing=zeros + 0j,
        arc_deg=zeros,
        n_points=np.array([ring.n_points for ring in each], float),
    )
    trace = with_walls(trace, {level: ring.wall_m for level, ring in rings.items()}, noise_m)
    is_round = [ring.wall_m.std() < MIN_DEPARTURE * ring.wall_m.mean() for ring in each[at:]]
    ends = at + [*is_round, True].index(True)
    return replace(trace, irregular={n: own for n, own in trace.irregular.items() if n < ends})


def _ring(cloud: Cloud, near: complex, z_m: float, radius_m: float, noise_m: float) -> _Ring | None:
    """The wall round an empty heart, if the slice holds little else."""
    for _ in range(ROUNDS):
        axes = Axes(np.array([near]), np.array([z_m]), np.zeros(1, complex), np.array([radius_m]))
        offset = cut_slabs(cloud, axes, HALF_M, REACH * axes.radius_m, POINTS).offset[0]
        offset = offset[offset != FAR_M].astype(complex)
        if len(offset) < 2 * len(ANGLES):
            return None
        near, offset = near + offset.mean(), offset - offset.mean()
        wall_m, sector = sector_medians_m(offset)
        radius_m = max(radius_m / REACH, float(np.nanmax(wall_m)))
    usual_m, known = np.nanmean(wall_m), np.isfinite(wall_m)
    off_m = np.abs(np.abs(offset) - wall_m[sector])
    is_closed = (
        known.mean() >= MIN_COVER
        and np.mean(off_m < WALL_SHARE * usual_m + WALL_NOISES * noise_m) > MIN_ON_WALL
        and np.nanmax(np.abs(wall_m - np.roll(wall_m, 1))) < STEEPEST_STEP * usual_m
        and np.nanmin(wall_m) > HEART * usual_m
    )
    if not is_closed:
        return None
    wall_m = np.interp(ANGLES, ANGLES[known], wall_m[known], period=2 * np.pi)
    return _Ring(near, wall_m, max(float(np.median(off_m)), noise_m), len(offset))


def sector_medians_m(offset: ComplexXy) -> tuple[Floats, Indices]:
    """The points' median distance in each sector, NaN in an empty one; and each point's sector."""
    sector = np.rint(np.angle(offset) / ANGLES[1]).astype(int) % len(ANGLES)
    wall_m, filled = np.full(len(ANGLES), np.nan), np.unique(sector)
    wall_m[filled] = ndimage.median(np.abs(offset), sector, filled)
    return wall_m, sector
