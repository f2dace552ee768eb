"""The terrain of trees that were cut out of their scan, whose feet are all that is left of it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...geometry.arrays import Mask, Points
from ...model.cloud import COLUMN_M, Cloud
from ...model.grid import Grid
from .cones import under_cones

APART_M = 1.0  # [physics] a lower point so near is on the same foot, or on its roots
STEM_M, LEVELS = 1.2, 6  # [design] above a foot: each level of it must have points
BESIDE_M = 0.4  # [physics] how far the bark draws in or leans over that length
AROUND_M, LOW_M = 1.2, 0.8  # [design] about a foot and above it, where little else may be
MOST_FILLED = 0.3  # [physics] of those columns: a stem 2 m thick fills so many, and a crown more
HANGING_M = 0.5  # [physics] no hollow round a stem is deeper
CROWN_M2 = 100.0  # [physics] a wider crown has no underside that passes for ground
WIDEST_M2 = 1000.0  # [physics] the square round the widest crowns
RIM_SHARE = 0.35  # [real] of the columns of a foot: so many reach under its middle
MET_M, MET_SHARE = 0.15, 0.8  # [design] a terrain so near to so many of the feet runs through them
FEWEST_FEET = 3  # [physics] that give a slope
NEAREST, POWER = 4, 4  # [design] feet that give each cell its level, by this power of the distance


def stem_feet(cloud: Cloud, lows: Points) -> Points:
    """Of these lowest points of the columns, those from which a stem rises free."""
    grid = Grid.covering(cloud.extent_m, COLUMN_M)
    z_m = np.full(grid.values.shape, np.inf)
    z_m[grid.cells(lows)] = lows[:, 2]
    least_z_m = ndimage.minimum_filter(z_m, 2 * round(APART_M / COLUMN_M) + 1)
    feet = lows[lows[:, 2] == least_z_m[grid.cells(lows)]]
    feet = feet[_are_under_wood(cloud, feet)]
    is_free = np.zeros(len(feet), bool)
    for at, rows in enumerate(cKDTree(lows[:, :2]).query_ball_point(feet[:, :2], AROUND_M)):
        rise_m = lows[rows, 2] - feet[at, 2]
        is_free[at] = np.sum(rise_m < LOW_M) < MOST_FILLED * np.pi * (AROUND_M / COLUMN_M) ** 2
        # The very lowest point is on a root, or on the downhill side.
        feet[at, 2] += np.quantile(rise_m[rise_m < HANGING_M], RIM_SHARE, method="lower")
    feet = feet[is_free]
    return feet[under_cones(feet, lows, cloud.extent_m)]


def _are_under_wood(cloud: Cloud, lows: Points) -> Mask:
    reach = np.array([BESIDE_M, BESIDE_M, 0])
    box, rows = cloud.in_boxes(lows - reach, lows + reach + [0, 0, STEM_M])
    level = np.clip((cloud.xyz[rows, 2] - lows[box, 2]) / STEM_M * LEVELS, 0, LEVELS - 1)
    is_filled = np.zeros((len(lows), LEVELS), bool)
    is_filled[box, level.astype(int)] = True
    return np.asarray(is_filled.all(axis=1))


def hang_under(feet: Points, terrain: Grid, columns: int) -> bool:
    """Whether most do, and so many that the scan's `columns` may be their crowns' undersides."""
    hanging = np.sum(terrain.at(feet) - feet[:, 2] > HANGING_M)
    return bool(2 * hanging > len(feet) and hanging * CROWN_M2 > columns * COLUMN_M**2)


def through_feet(feet: Points, terrain: Grid) -> Grid:
    """One that is level at each, unless the terrain meets them or they are too few for the scan."""
    is_met = np.abs(terrain.at(feet) - feet[:, 2]) < MET_M
    is_few = len(feet) * WIDEST_M2 < terrain.values.size * terrain.cell_m**2
    if is_few or is_met.sum() >= max(FEWEST_FEET, MET_SHARE * len(feet)):
        return terrain
    ranks = range(1, min(NEAREST, len(feet)) + 1)
    apart_m, nearest = cKDTree(feet[:, :2]).query(terrain.centres(), ranks)
    z_m = np.average(feet[nearest, 2], axis=1, weights=(apart_m + COLUMN_M) ** -POWER)
    return terrain.with_values(z_m.reshape(terrain.values.shape))
