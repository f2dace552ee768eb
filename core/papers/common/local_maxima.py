"""Local maxima of a raster."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...geometry.arrays import Array, Mask
from ...geometry.plane import as_complex
from ...geometry.voxels import group_means
from ...model.grid import Grid


def local_maxima(grid: Grid, window: int, allowed: Mask) -> Array:
    """Complex position of each allowed cell that tops its window. Equal neighbours are one."""
    values = np.round(grid.values, 6)  # or rounding errors would part a plateau
    is_peak = allowed & (values >= ndimage.maximum_filter(values, window, mode="nearest"))
    merged = ndimage.maximum_filter(is_peak, max(window // 2, 1))
    plateau = ndimage.label(merged, np.ones((3, 3)))[0][is_peak] - 1
    if not len(plateau):
        return np.zeros(0, complex)
    return as_complex(
        group_means(plateau, grid.centres()[is_peak.ravel()], np.ones(len(plateau)))[0]
    )
