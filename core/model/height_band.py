"""The part of a cloud between two heights above the terrain."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Indices
from ..geometry.runs import expand_ranges
from ..progress import Progress
from ..system.threads import batches, in_threads
from .cloud import COLUMN_M, LEVEL_BITS, VOXEL_M, Cloud
from .grid import POSITIONS, Grid

REACH_SHARE = 0.999  # [design] of the scan's columns end below its reach: the rest may be strays
FADING_M = 1.25  # [physics] under a phone's reach, its points thin out


def rows_between(
    cloud: Cloud, terrain: Grid, low_m: float, high_m: float, progress: Progress
) -> Indices:
    """The cloud's rows, in order. It polls for Cancel, and moves no bar."""
    near = _rows_near(cloud, terrain, low_m, high_m)

    def within(part: slice) -> Indices:
        xyz = cloud.xyz.take(near[part], axis=0)
        height_m = xyz[:, 2] - terrain.at(xyz)
        return near[part][(height_m > low_m) & (height_m <= high_m)]

    parts = in_threads(within, batches(len(near), POSITIONS), progress.hidden())
    return np.concatenate([near[:0], *parts])


def _rows_near(cloud: Cloud, terrain: Grid, low_m: float, high_m: float) -> Indices:
    """Those that could be in the band, by the lowest and the highest ground around their column."""
    if not len(cloud):
        return np.zeros(0, np.intp)
    cells = np.array(terrain.cells(cloud.xyz[cloud.column_starts]))
    reach = int(COLUMN_M / terrain.cell_m) + 2
    first, last = np.maximum(cells.min(axis=1) - reach, 0), cells.max(axis=1) + reach
    around_m = terrain.filled[first[0] : last[0] + 1, first[1] : last[1] + 1]
    own = tuple(cells - first[:, None])
    limits_m = (
        ndimage.minimum_filter(around_m, 2 * reach + 1)[own] + low_m - VOXEL_M,
        ndimage.maximum_filter(around_m, 2 * reach + 1)[own] + high_m + 2 * VOXEL_M,
    )
    column = cloud.keys[cloud.column_starts] >> LEVEL_BITS << LEVEL_BITS
    levels = np.clip(np.divide(limits_m, VOXEL_M), 0, 2**LEVEL_BITS).astype(np.int64)
    starts, ends = np.searchsorted(cloud.keys, column + levels)
    return expand_ranges(starts, np.maximum(ends - starts, 0))


def reach_m(cloud: Cloud, terrain: Grid) -> float:
    """How far above the ground the scan goes."""
    highest = cloud.xyz[cloud.column_tops]
    return float(np.quantile(highest[:, 2] - terrain.at(highest), REACH_SHARE))
