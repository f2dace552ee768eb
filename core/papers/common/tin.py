"""A terrain as a triangulation (TIN) of ground points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Xy
from ...model.cloud import Cloud
from ...model.grid import Grid
from .lowest_points import above_plane_m, plane_z_m


def triangulated_z_m(vertices: Array, xy: Xy, plane: Floats) -> Floats:
    """The TIN of `vertices` at rows of XY. Beyond it, the nearest vertex and the general slope."""
    from scipy.interpolate import LinearNDInterpolator  # slow to import, and seldom used

    height_m = above_plane_m(vertices, plane)
    at_m = np.full(len(xy), np.nan)
    if len(vertices) > 2 and np.linalg.matrix_rank(vertices[:, :2] - vertices[0, :2], 1e-3) == 2:
        at_m = LinearNDInterpolator(vertices[:, :2], height_m)(xy[:, :2])
    beyond = np.isnan(at_m)
    at_m[beyond] = height_m[cKDTree(vertices[:, :2]).query(xy[beyond, :2])[1]]
    return at_m + plane_z_m(xy, plane)


def terrain_through(vertices: Array, plane: Floats, cloud: Cloud, cell_m: float) -> Grid:
    """The TIN of `vertices` as a raster."""
    grid = Grid.covering(cloud.extent_m, cell_m)
    z_m = triangulated_z_m(vertices, grid.centres(), plane)
    return grid.with_values(z_m.reshape(grid.values.shape))
