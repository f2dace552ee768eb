"""Principal components of the points within a radius of each point."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Integers, Points
from ...geometry.voxels import group_means, voxel_numbers
from ...progress import Progress
from ...system.threads import batches, in_threads

STRIP_CELLS = 60_000
FEWEST_CELLS = 4  # any three lie in a plane
FIRST, SECOND = np.triu_indices(3)


def principal_components(
    xyz: Points, hits: Integers, radius_m: float, cell_m: float, progress: Progress
) -> tuple[Array, Array]:
    """Each point's three variances in m², least first, and the |Z| of its normal.

    The points of a voxel of `cell_m` share one neighbourhood, so a wide radius need cost no more.
    Both results are NaN where the neighbourhood holds too few points to have a shape.
    """
    if not len(xyz):
        return np.zeros((0, 3)), np.zeros(0)
    cell = voxel_numbers(xyz, cell_m)
    centres, weight = group_means(cell, xyz, hits.astype(float))
    sums = np.empty((len(centres), 11))
    sums[:, 0], sums[:, 1], sums[:, 2:5] = 1, weight, centres * weight[:, None]
    for column, (first, second) in enumerate(zip(FIRST, SECOND, strict=True), 5):
        progress.check()
        sums[:, column] = np.bincount(cell, xyz[:, first].astype(float) * xyz[:, second] * hits)
    # The cells are numbered along X, so a run of them and its surroundings are slices.
    east_m = np.maximum.accumulate(centres[:, 0])

    def strip(own: slice) -> Array:
        reach_m = radius_m + cell_m
        start, stop = np.searchsorted(
            east_m, east_m[[own.start, own.stop - 1]] + [-reach_m, reach_m]
        )
        search = cKDTree(centres[start:stop], balanced_tree=False, compact_nodes=False)
        pairs = search.query_pairs(radius_m, output_type="ndarray").T
        near = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (stop - start,) * 2)
        around = sums[start:stop] + near @ sums[start:stop] + near.T @ sums[start:stop]
        return _shapes(around[own.start - start : own.stop - start])

    shapes = np.concatenate(in_threads(strip, batches(len(centres), STRIP_CELLS), progress))[cell]
    return shapes[:, :3], shapes[:, 3]


def _shapes(sums: Floats) -> Array:
    shapes = np.full((len(sums), 4), np.nan, np.float32)
    enough = sums[:, 0] >= FEWEST_CELLS
    means = sums[enough, 2:] / sums[enough, 1:2]
    covariance = np.zeros((len(means), 3, 3))
    covariance[:, FIRST, SECOND] = means[:, 3:] - means[:, FIRST] * means[:, SECOND]
    variances, directions = np.linalg.eigh(covariance, "U")
    shapes[enough] = np.column_stack([np.maximum(variances, 1e-12), np.abs(directions[:, 2, 0])])
    return shapes
