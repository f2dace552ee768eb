"""A scan whose Z is the height above the ground, and whose lowest part was cut off."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Indices, Points
from ...geometry.runs import least_per_group
from ...model.frame import Frame

CUTS_M = (0.08, 2.1)  # [design] a lower cut does no harm, and no filter of the ground cuts higher
LEVEL_M = 0.04  # [real] above a cut, a sparse stem has a point within this
FEWEST_BLOCKS, LEVEL_SHARE = 4, 0.6  # [design] that must end there; no forest floor is so level


def cut_at_m(feet: Points, block: Indices, frame: Frame) -> float:
    """The one small Z at which the points on the terrain end in most blocks; or else 0."""
    if not len(feet):
        return 0.0
    z_m = frame.elevation(feet[least_per_group(block, feet[:, 2]), 2]) * frame.metres_per_unit[2]
    level = np.sum(z_m < z_m.min() + LEVEL_M)
    is_cut = level >= max(FEWEST_BLOCKS, LEVEL_SHARE * len(z_m))
    return float(z_m.min()) if is_cut and CUTS_M[0] < z_m.min() < CUTS_M[1] else 0.0
