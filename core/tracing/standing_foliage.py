"""How high the vegetation stands unbroken on the ground, and where that height has its peaks."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Floats, Indices, Mask
from ..model.cloud import COLUMN_M

LEAST_TREE_M = 4.5  # [literature] a tree of 5 cm is about this tall
LEVEL_M = 0.5  # [physics] two empty levels are longer than a year's shoot
FOOT_LEVELS = 3  # [physics] a young conifer's foliage starts within these
SPIRE_M = 0.7  # [physics] a tip's radius


def standing_heights_m(cells: Indices, height_m: Floats) -> Floats:
    """How high the vegetation goes up unbroken from the ground, in each column or beside it."""
    one = np.uint64(1)
    filled = np.zeros(cells.max(axis=0) + 3, np.uint64)  # a bit for each level
    level = np.minimum(height_m / LEVEL_M, 61).astype(np.uint64)
    np.bitwise_or.at(filled, tuple(cells.T + 1), one << level)
    filled = filled[:-2] | filled[1:-1] | filled[2:]
    filled = filled[:, :-2] | filled[:, 1:-1] | filled[:, 2:] | np.uint64(2**FOOT_LEVELS - 1)
    filled |= filled >> one
    return LEVEL_M * np.log2(~filled & (filled + one))  # the lowest empty bit


def standing_peaks(standing_m: Floats) -> Mask:
    """The columns that are as high as a tree, and as any within a tip's radius."""
    highest_m = ndimage.maximum_filter(standing_m, 2 * round(SPIRE_M / COLUMN_M) + 1)
    return (standing_m == highest_m) & (standing_m > LEAST_TREE_M)
