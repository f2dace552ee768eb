"""Whether the scan's highest points lie more level than a canopy's.

A canopy thins out towards a few tips. Where a scan was cropped, or the scanner's range ends, the
highest points of many crowns pile up on one plane, or at one height above the ground.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Points
from ..geometry.runs import least_per_group
from ..model.grid import Grid
from .vegetation import Vegetation

BLOCK_M = 1.0  # [design] squares, each with one highest point
SHRUBS_M = 2.0  # [physics] what is lower is no treetop
TOLERANCES_M = (2, 1, 0.5, 0.25, 0.12, 0.06, 0.06)  # [design] of each round of a plane's fit
LEVEL_M, CANOPY_M = 0.5, 2.5  # [design] depths under the upper edge: on it, and in the top layer
TIP_M = 0.25  # [physics] the width of a conifer's tip, down to the first of those
ABOVE_SHARE = 0.03  # [design] of that layer's blocks lie above its edge, by errors of the terrain
CHANCE_BLOCKS = 20  # [statistics] added to the layer's, since one crown's few blocks prove little
EDGE_M, INSIDE_M = 0.25, (1.0, 2.0)  # [design] depths whose voxels are compared
CHANCE_VOXELS = 20  # [statistics] added to those inside
Datum = Callable[[Points], Floats | float]


class Level(NamedTuple):
    """The upper edge of the vegetation, `edge_m` above a surface, whose Z the `datum` gives.

    `share` of the top layer's blocks reach it. `sharpness` is the foliage just under it, over that
    further in: about 1 on a cut face, and a fifth on a crown.
    """

    datum: Datum
    edge_m: float
    share: float
    sharpness: float

    def depth_m(self, xyz: Points) -> Floats:
        """How far under the edge these places lie."""
        return self.edge_m + self.datum(xyz) - xyz[:, 2]


class Levels(NamedTuple):
    """Above the ground, above the sea, and above the plane that the highest points lie nearest."""

    by_height: Level
    by_elevation: Level
    aslant: Level


def levels_of(vegetation: Vegetation, terrain: Grid) -> Levels:
    """Each of the ways in which the scan may have been cut."""
    slope = _slope_of_tops(vegetation)
    datums: list[Datum] = [terrain.at, lambda _: 0.0, lambda xyz: xyz[:, :2] @ slope]
    return Levels(*(_level(vegetation, datum) for datum in datums))


def _level(vegetation: Vegetation, datum: Datum) -> Level:
    up_m, rows = vegetation.top[:, 2] - datum(vegetation.top), vegetation.column_tops
    rows = rows[_highest(vegetation.top[rows], up_m[rows])]
    highest_m = -np.sort(-up_m[rows])
    edge_m = highest_m[0]
    for _ in range(3):
        edge_m = highest_m[int(ABOVE_SHARE * np.sum(highest_m > edge_m - CANOPY_M))]
    on_edge = _places(vegetation.top[rows[up_m[rows] > edge_m - LEVEL_M]])
    share = on_edge / (np.sum(highest_m > edge_m - CANOPY_M) + CHANCE_BLOCKS)
    outer, *inner = (np.sum(up_m > edge_m - depth_m) for depth_m in (EDGE_M, *INSIDE_M))
    inside = (inner[1] - inner[0]) * EDGE_M / (INSIDE_M[1] - INSIDE_M[0])
    return Level(datum, edge_m, share, outer / (inside + CHANCE_VOXELS))


def _slope_of_tops(vegetation: Vegetation) -> Floats:
    """Of a plane that is pressed up against the highest points."""
    rows = vegetation.column_tops
    xyz = vegetation.top[rows[vegetation.height_m[rows] > SHRUBS_M]]
    if len(xyz) < CHANCE_BLOCKS:
        return np.zeros(2)
    xyz = xyz[_highest(xyz, xyz[:, 2])]
    design, weights = np.column_stack([xyz[:, :2], np.ones(len(xyz))]), np.ones(len(xyz))
    for tolerance_m in TOLERANCES_M:
        plane = np.linalg.lstsq(design * weights[:, None], xyz[:, 2] * weights, rcond=None)[0]
        weights = 1 / (1 + (np.maximum(design @ plane - xyz[:, 2], 0) / tolerance_m) ** 2)
    return plane[:2]


def _places(xyz: Points) -> int:
    """Their count, in which a tip that lies on the borders of several blocks is one."""
    pairs = cKDTree(xyz[:, :2]).query_pairs(TIP_M, output_type="ndarray")
    return len(xyz) - len(np.unique(pairs[:, 1]))


def _highest(xyz: Points, up_m: Floats) -> Indices:
    column, row = (xyz[:, :2] / BLOCK_M).astype(np.int64).T
    return least_per_group(column * (row.max() + 1) + row, -up_m)
