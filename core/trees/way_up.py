"""What a tree would have to pass on its way up to each possible top: free air, and other tips."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.runs import rows_by_group
from .top_candidates import Candidates
from .vegetation import VOXEL_M

OTHER_TIP_M = 1.5  # [physics] places further apart in height are not the same tip
OFF_COURSE = 2  # [design] what that counts against a tip, about as in the first guess


def air_below(leader_z_m: Floats, last_z_m: float, z_m: Floats) -> dict[str, Floats]:
    """Between a stem's last section and each height. `leader_z_m` are its course's voxels."""
    level = np.maximum((z_m - last_z_m) / VOXEL_M, 0).astype(int)
    filled = ((leader_z_m[leader_z_m > last_z_m] - last_z_m) / VOXEL_M).astype(int)
    voxels = np.bincount(filled, minlength=level.max() + 1)
    air_m = VOXEL_M * np.cumsum(voxels == 0)
    gap_m = air_m - np.maximum.accumulate(air_m * (voxels > 0))
    return {
        "air_below": np.log1p(air_m[level]),
        "longest_gap": np.log1p(np.maximum.accumulate(gap_m)[level]),
        "course_filled": np.log1p(voxels).cumsum()[level] / (level + 2),
    }


def other_tips(candidates: Candidates) -> dict[str, Floats]:
    """How much like a tip on its course the tree's best place is, well below or above each."""
    evidence, z_m = candidates.evidence, candidates.xyz[:, 2]
    tip = evidence["crown_ends"] + evidence["leader_ends"] - OFF_COURSE * evidence["off_course"]
    below, own_below, above = np.zeros((3, len(tip)))
    for rows in rows_by_group(candidates.tree, candidates.tree[-1] + 1):
        over_m = z_m[rows, None] - z_m[rows]
        lower = tip[rows] * (over_m > OTHER_TIP_M)
        below[rows], own_below[rows] = (
            lower.max(axis=1),
            (lower * evidence["own"][rows]).max(axis=1),
        )
        above[rows] = (tip[rows] * (over_m < -OTHER_TIP_M)).max(axis=1)
    return {"tip_below": below, "own_tip_below": own_below, "tip_above": above}
