"""A stem on a hummock, a rock or a bank's edge stands above the terrain, which is too smooth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from .bark import SECTORS as BARK_SECTORS
from .bark import sector_of
from .slabs import Axes, cut_slabs
from .trace import PLAIN_CLARITY, Trace

RAISED_M = (0.2, 2.0)  # [design] less hardly moves a DBH; and a crew measures no higher a foot
RINGS_M, RING_M = (0.08, 0.25), 0.22  # [physics] from the bark, past a slight or a wide butt swell
SECTORS, FEWEST_SECTORS = 12, 5  # [physics] one scanner sees half of them, and a log fills fewer
FEWEST_POINTS = 8  # [statistics] in a sector: fewer leaves are often in line by chance
AIR_M = 0.6  # [physics] above the ground, under most branches
ROUGHEST_M = 0.02  # [real] the scatter of litter and moss; that of grass is 4 cm and more
STEEPEST_SLOPE = 1.5  # [physics] steeper than this is a wall or a flaring butt
BURIED_SHARE = 0.05  # [statistics] of the bark just above: no more may lie under the ground
POINTS = 3000  # [speed] round a foot


def raised_feet_m(cloud: Cloud, terrain: Grid, traces: Sequence[Trace]) -> Floats:
    """By how much each stem's own ground lies above the terrain; mostly 0."""
    raised_m = np.zeros(len(traces))
    for at, trace in enumerate(traces):
        if trace.clarity[0] < PLAIN_CLARITY < trace.clarity.max():
            raised_m[at] = _raised_m(cloud, terrain, trace)
    return raised_m


def _raised_m(cloud: Cloud, terrain: Grid, trace: Trace) -> float:
    """Bare ground closes round the bark, with no point under it and no bark either."""
    first = trace.axes.select(np.flatnonzero(trace.clarity > PLAIN_CLARITY)[:1])
    terrain_z_m = terrain.at(as_rows(trace.centre_at(np.array([trace.ground_z_m]))))
    if first.z_m[0] - terrain_z_m[0] > RAISED_M[1] + AIR_M:
        return 0.0
    z_m, half_m = (first.z_m + terrain_z_m + AIR_M) / 2, (first.z_m - terrain_z_m) / 2 + AIR_M
    column = Axes(trace.centre_at(z_m), z_m, trace.axes.slope[:1], first.radius_m)
    slab = cut_slabs(cloud, column, half_m, first.radius_m + RINGS_M[-1] + RING_M, POINTS)
    offset, height_m = slab.offset[slab.hits > 0], slab.rise_m[slab.hits > 0] + z_m - terrain_z_m
    out_m, sector = np.abs(offset) - first.radius_m, sector_of(offset) * SECTORS // BARK_SECTORS
    for inner_m in RINGS_M:
        in_ring = (out_m > inner_m) & (out_m < inner_m + RING_M)
        parts = (in_ring & (sector == each) for each in range(SECTORS))
        levels_m = np.array([_ground_m(out_m[rows], height_m[rows]) for rows in parts])
        if np.isfinite(levels_m).sum() >= FEWEST_SECTORS:
            break
    else:
        return 0.0
    raised_m = float(np.nanmedian(levels_m))
    bark_m = height_m[out_m < RINGS_M[0]] - raised_m
    is_buried = np.sum(bark_m < -RAISED_M[0]) >= BURIED_SHARE * np.sum(
        (bark_m > 0) & (bark_m < AIR_M)
    )
    return raised_m if RAISED_M[0] < raised_m < RAISED_M[1] and not is_buried else 0.0


def _ground_m(out_m: Floats, height_m: Floats) -> float:
    """The level of a sector's lowest points, if they are a thin sheet with air above; or NaN."""
    low = height_m < height_m.min(initial=np.inf) + AIR_M
    if low.sum() < FEWEST_POINTS:
        return np.nan
    is_thin = np.linalg.eigvalsh(np.cov(out_m[low], height_m[low]))[0] < ROUGHEST_M**2
    is_gentle = np.ptp(height_m[low]) < STEEPEST_SLOPE * np.ptp(out_m[low])
    return float(np.median(height_m[low])) if is_thin and is_gentle else np.nan


def with_mounds(terrain: Grid, traces: Sequence[Trace], raised_m: Floats) -> Grid:
    """The terrain, lifted to that level under those stems."""
    values = terrain.filled.copy()
    for trace, own_m in zip(traces, raised_m, strict=True):
        if own_m:
            z_m = terrain.at(as_rows(trace.centre_at(np.array([trace.ground_z_m])))) + own_m
            reach_m = trace.axes.radius_m[0] + RING_M
            corners = as_rows(trace.centre_at(z_m)) + np.array([[-reach_m], [reach_m]])
            (south, north), (west, east) = terrain.cells(corners)
            values[south : north + 1, west : east + 1] = z_m
    return terrain.with_values(values)
