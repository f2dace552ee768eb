"""What a tree's shares of the vegetation say about its top."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Indices
from ..geometry.runs import least_per_group, rows_by_group, sums_between
from .shares import LEAST_SHARE, Shares
from .top_candidates import Candidates, joined
from .vegetation import VOXEL_M, Vegetation

NEAR_M = 2.0  # [design] below and above a place, the crown is summed this far


class CrownProfile(NamedTuple):
    """One tree's claims, from the lowest up."""

    patch: Indices
    top_z_m: Floats
    voxels: Floats
    share: Floats

    def evidence(self, patch: Indices, z_m: Floats) -> dict[str, Floats]:
        """For places in these patches. The stem's end, whose patch is -1, is the tree's own.

        "Shared" counts each voxel by the tree's share of it, "sure" by the fourth power of that,
        and "patches" each patch by the odds.
        """
        share = (patch[:, None] == self.patch) @ self.share + (patch < 0)
        evidence = {"share": share, "log_share": np.log(share + LEAST_SHARE)}
        weights = {
            "shared": self.share * self.voxels,
            "sure": self.share**4 * self.voxels,
            "patches": -np.log1p(LEAST_SHARE - self.share),
        }
        limits_m = z_m + np.array([[-NEAR_M], [0], [VOXEL_M], [NEAR_M], [np.inf]])
        for name, own in weights.items():
            below, _, near, far = sums_between(self.top_z_m, own, limits_m).clip(min=0)
            sums = {"below": below, "above": near + far, "far_above": far}
            evidence |= {f"{name}_{where}": np.log1p(each) for where, each in sums.items()}
        greatest = np.append(np.maximum.accumulate(self.share[::-1])[::-1], 0)
        for where, rise_m in (("above", VOXEL_M), ("far_above", NEAR_M)):
            evidence[f"share_{where}"] = greatest[np.searchsorted(self.top_z_m, z_m + rise_m)]
        return evidence


def share_evidence(
    vegetation: Vegetation, shares: Shares, candidates: Candidates
) -> dict[str, Floats]:
    """For each candidate."""
    profiles, z_m = _profiles(vegetation, shares), candidates.xyz[:, 2]
    patch = np.append(shares.claims.patches.of_voxel, -1)[candidates.voxel]
    trees = zip(profiles, rows_by_group(candidates.tree, len(profiles)), strict=True)
    return joined([profile.evidence(patch[rows], z_m[rows]) for profile, rows in trees])


def _profiles(vegetation: Vegetation, shares: Shares) -> list[CrownProfile]:
    """One for each trace."""
    claims, chance = shares.claims, shares.chance
    highest = least_per_group(claims.patches.of_voxel, -vegetation.top[:, 2])
    order = np.argsort(vegetation.top[highest, 2], kind="stable")
    row, column = np.nonzero(chance[order] > LEAST_SHARE)
    patch = order[row]
    voxels, share = claims.patches.voxels[patch], chance[patch, column]
    top_z_m = vegetation.top[highest[patch], 2]
    return [
        CrownProfile(patch[rows], top_z_m[rows], voxels[rows], share[rows])
        for rows in rows_by_group(claims.tree[patch, column], claims.tree[0, -1] + 1)[:-1]
    ]
