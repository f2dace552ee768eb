"""The lowest points of a scan, from which the published ground methods start."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Points, Xy
from ...geometry.runs import least_per_group
from ...geometry.voxels import voxel_keys
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...progress import Progress
from ...system.threads import batches

ECHO_DEPTH_M = 0.12
ALONE_M, COMPANY = 0.1, 6
NEIGHBOURS = (150, 20)  # echoes crowd under the scanner, where only a wide look shows the ground
STEEPEST_SLOPE = 1.2
NO_POINT = np.iinfo(np.int64).max
CLIFF_M, CLIFF_WIDTH_M = 5.0, 2.0
BARE_M = 0.1
BARE_SHARE = 0.2


def lowest_points(cloud: Cloud, cell_m: float, progress: Progress) -> tuple[Array, Array]:
    """XYZ of each cell's lowest point, without echoes from under the ground, and their plane.

    The plane is the general slope of the ground: its height is `[x, y, 1] @ plane`.
    """
    grid = Grid.covering(cloud.extent_m, cell_m)
    least = np.full(grid.values.size, NO_POINT)
    for rows in progress.part(0, 0.6).each(batches(len(cloud), 1_000_000)):
        xyz = cloud.xyz[rows]
        level_and_row = (xyz[:, 2] * 1e4).astype(np.int64) << 32 | np.arange(rows.start, rows.stop)
        np.minimum.at(
            least, np.ravel_multi_index(grid.cells(xyz), grid.values.shape), level_and_row
        )
    lows = cloud.xyz[least[least != NO_POINT] & 0xFFFFFFFF].astype(float)
    plane = _general_plane(lows, cloud)
    for neighbours, start in zip(NEIGHBOURS, (0.6, 0.8), strict=True):
        part = progress.part(start, start + 0.2)
        sunken = np.flatnonzero(_are_sunken(lows, above_plane_m(lows, plane), neighbours, part))
        # The foot of a stem lies far under the crown around it too, but not alone.
        lows = np.delete(lows, sunken[_are_alone(cloud, lows[sunken])], axis=0)
    return lows, plane


def plane_z_m(xy: Xy, plane: Floats) -> Floats:
    """The plane's height at rows of XY."""
    return xy[:, :2] @ plane[:2] + plane[2]


def above_plane_m(xyz: Points, plane: Floats) -> Floats:
    """Heights with the general slope taken out."""
    return xyz[:, 2] - plane_z_m(xyz, plane)


def _general_plane(lows: Points, cloud: Cloud) -> Array:
    """A plane pressed down onto the lowest point of each square metre."""
    blocks = Grid.covering(cloud.extent_m, 1.0)
    lows = lows[
        least_per_group(np.ravel_multi_index(blocks.cells(lows), blocks.values.shape), lows[:, 2])
    ]
    weights = np.ones(len(lows))
    for tolerance_m in (8.0, 4.0, 2.0, 2.0, 1.0, 1.0, 0.5, 0.5, 0.5, 0.5):
        middle = np.average(lows, axis=0, weights=weights)
        spread = (lows - middle).T * weights @ (lows - middle)
        # The ridge keeps it level where the points span too little to tell a slope.
        slope = np.linalg.solve(spread[:2, :2] + 2 * np.eye(2), spread[:2, 2])
        plane = np.append(slope, middle[2] - slope @ middle[:2])
        weights = 1 / (1 + (np.maximum(above_plane_m(lows, plane), 0) / tolerance_m) ** 4)
    # Anything steeper is the underside of a crown.
    return plane if np.hypot(*slope) < STEEPEST_SLOPE else np.array([0, 0, lows[:, 2].min()])


def _are_alone(cloud: Cloud, xyz: Points) -> Array:
    box, rows = cloud.in_boxes(xyz - ALONE_M, xyz + ALONE_M)
    close = np.linalg.norm(cloud.xyz[rows] - xyz[box], axis=1) < ALONE_M
    return np.bincount(box[close], minlength=len(xyz)) < COMPANY


def _are_sunken(lows: Points, height_m: Floats, neighbours: int, progress: Progress) -> Array:
    """Which points lie well under neighbours that agree on a level."""
    sunken = np.zeros(len(lows), bool)
    if len(lows) > neighbours:
        search = cKDTree(lows[:, :2])
        nearest_m = height_m[search.query(lows[:, :2], 9)[1]]
        pits = np.flatnonzero(height_m < nearest_m.max(axis=1) - ECHO_DEPTH_M)
        for part in progress.each(batches(len(pits), 10_000)):
            rows = pits[part]
            apart_m, others = search.query(lows[rows, :2], neighbours)
            low_m, high_m = np.percentile(height_m[others], [25, 55], axis=1)
            relief_m = ECHO_DEPTH_M + 0.15 * apart_m[:, -1]
            sunken[rows] = (high_m - low_m < relief_m) & (height_m[rows] < low_m - relief_m)
    return sunken


def warn_if_groundless(terrain: Grid, lows: Points, progress: Progress) -> None:
    """These methods take the ground to be in the scan; say so where it seems not to be."""
    lows = lows[least_per_group(voxel_keys(lows[:, :2], 0.5), lows[:, 2])]
    is_bare = np.abs(lows[:, 2] - terrain.at(lows)) < BARE_M
    # Drawn through crowns, a terrain has cliffs where it drops to a stem's foot.
    window = max(round(CLIFF_WIDTH_M / terrain.cell_m), 2)
    drop_m = ndimage.morphological_gradient(terrain.values, window).max()
    if is_bare.mean() < BARE_SHARE or drop_m > CLIFF_M:
        progress.warn(
            "The scan shows little or no ground, which this ground method needs. Breast height "
            "may be far off: use the method auto, or give a terrain (DTM)."
        )
