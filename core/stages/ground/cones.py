"""Ground is never steeply above other ground."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...geometry.arrays import Floats, Mask, Points
from ...model.grid import Grid

STEEPEST_SLOPE = 1.2  # [physics] 50°: loose soil and trees stand on less
CELL_M = 0.8  # [physics] the size of a hummock


def under_cones(xyz: Points, firm: Points, extent_m: Floats) -> Mask:
    """Which points no `firm` one lies steeply below. The rest are crowns over unseen ground."""
    grid = Grid.covering(extent_m, CELL_M)
    rise_m = STEEPEST_SLOPE * grid.cell_m
    ceiling = np.full(grid.values.shape, np.inf)
    np.minimum.at(ceiling, grid.cells(firm), firm[:, 2])
    cone = -rise_m * np.hypot(*np.mgrid[-1:2, -1:2])
    for _ in range(int(extent_m[2] / rise_m) + 1):
        ceiling = ndimage.grey_erosion(ceiling, structure=cone, mode="nearest")
    return xyz[:, 2] <= ceiling[grid.cells(xyz)] + rise_m
