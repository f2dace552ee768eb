"""Whether the scan's highest points lie more level than a canopy's.

A canopy thins out towards a few tips. Where a scan was cropped, or the scanner's range ends, the
highest points of many crowns pile up on one plane or sphere, or at one height above the ground.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Mask, Points
from ..geometry.runs import least_per_group
from ..model.grid import Grid
from ..tracing.lone_crowns import SHRUBS_M
from ..tracing.scanner import TRIPOD_M
from .vegetation import Vegetation

BLOCK_M = 1.0  # [design] squares, each with one highest point
TOLERANCES_M = (2, 1, 0.5, 0.25, 0.12, 0.06, 0.06)  # [design] of each round of a plane's fit
LEVEL_M, CANOPY_M = 0.5, 2.5  # [design] depths under the upper edge: on it, and in the top layer
TIP_M = 0.25  # [physics] the width of a conifer's tip, down to the first of those
ABOVE_SHARE = 0.03  # [design] of that layer's blocks lie above its edge, by errors of the terrain
CHANCE_BLOCKS = 20  # [statistics] added to the layer's, since one crown's few blocks prove little
EDGE_M, INSIDE_M = 0.25, (1.0, 2.0)  # [design] depths whose voxels are compared
CHANCE_VOXELS = 20  # [statistics] added to those inside
LOWEST_SINE = 0.5  # [physics] 30° up from a scanner: lower, the rim of a round plot is a sphere too
Up = Callable[[Points], Floats]


class Level(NamedTuple):
    """The upper edge of the vegetation, which lies at `edge_m` by the measure `up_m`.

    `share` of the top layer's blocks reach it. `sharpness` is the foliage just under it, over that
    further in: about 1 on a cut face, and a fifth on a crown.
    """

    up_m: Up
    edge_m: float
    share: float
    sharpness: float

    def depth_m(self, xyz: Points) -> Floats:
        """How far under the edge these places lie."""
        return self.edge_m - self.up_m(xyz)


class Levels(NamedTuple):
    """Above the ground, the sea, and the plane of the highest points; and from a scanner."""

    by_height: Level
    by_elevation: Level
    aslant: Level
    by_range: Level


def levels_of(vegetation: Vegetation, terrain: Grid) -> Levels:
    """Each of the ways in which the scan may have been cut."""
    columns = vegetation.column_tops
    tall = vegetation.top[columns[vegetation.height_m[columns] > SHRUBS_M]]
    tall = tall if len(tall) else vegetation.top[columns]
    tall = tall[_highest(tall, tall[:, 2])]
    normal, eye = np.append(-_slope_of_tops(tall), 1), _nearest_eye(tall, terrain)

    def range_m(xyz: Points) -> Floats:
        return np.linalg.norm(xyz - eye, axis=1)

    is_steep = vegetation.top[:, 2] - eye[2] > LOWEST_SINE * range_m(vegetation.top)
    return Levels(
        _level(vegetation, lambda xyz: xyz[:, 2] - terrain.at(xyz)),
        _level(vegetation, lambda xyz: xyz[:, 2]),
        _level(vegetation, lambda xyz: xyz @ normal),
        _level(vegetation, range_m, is_steep),
    )


def _level(vegetation: Vegetation, up: Up, is_counted: Mask | bool = True) -> Level:
    up_m, rows = np.where(is_counted, up(vegetation.top), -np.inf), vegetation.column_tops
    rows = rows[_highest(vegetation.top[rows], up_m[rows])]
    highest_m = -np.sort(-up_m[rows])
    edge_m = highest_m[0]
    for _ in range(3):
        edge_m = highest_m[int(ABOVE_SHARE * np.sum(highest_m > edge_m - CANOPY_M))]
    on_edge = _places(vegetation.top[rows[up_m[rows] > edge_m - LEVEL_M]])
    share = on_edge / (np.sum(highest_m > edge_m - CANOPY_M) + CHANCE_BLOCKS)
    outer, *inner = (np.sum(up_m > edge_m - depth_m) for depth_m in (EDGE_M, *INSIDE_M))
    inside = (inner[1] - inner[0]) * EDGE_M / (INSIDE_M[1] - INSIDE_M[0])
    return Level(up, edge_m, share, outer / (inside + CHANCE_VOXELS))


def _nearest_eye(tops: Points, terrain: Grid) -> Floats:
    """The place on a tripod from which the furthest of them is nearest."""

    def eye(xy: Floats) -> Floats:
        return np.append(xy, terrain.at(xy[None]) + TRIPOD_M)

    def furthest_m(xy: Floats) -> float:
        return np.linalg.norm(tops - eye(xy), axis=1).max()

    start = (tops[:, :2].min(axis=0) + tops[:, :2].max(axis=0)) / 2
    options = {"initial_simplex": start + 2 * np.eye(3, 2), "xatol": 0.02, "fatol": 0.02}
    return eye(minimize(furthest_m, start, method="Nelder-Mead", options=options).x)


def _slope_of_tops(xyz: Points) -> Floats:
    """Of a plane that is pressed up against them."""
    if len(xyz) < CHANCE_BLOCKS:
        return np.zeros(2)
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
