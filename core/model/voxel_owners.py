"""Which tree each voxel belongs to, so that the scan can be labelled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Integers, Points


@dataclass(frozen=True)
class VoxelOwners:
    """Which tree each coarse voxel belongs to. `keys` is sorted; `tree_id` 0 is no tree."""

    voxel_m: float
    keys: Integers
    tree_id: Integers

    @classmethod
    def from_unsorted(cls, voxel_m: float, keys: Integers, tree_id: Integers) -> VoxelOwners:
        """From keys in any order, and the tree of each."""
        order = np.argsort(keys, kind="stable")
        return cls(voxel_m, keys[order], tree_id[order])

    @staticmethod
    def keys_of(xyz: Points, voxel_m: float) -> Integers:
        """One integer for the voxel of each point."""
        x, y, z = np.clip(xyz / voxel_m, 0, 2**20 - 1).astype(np.int64).T
        return x << 40 | y << 20 | z

    def at(self, xyz: Points) -> Integers:
        """The `tree_id` at each point."""
        if not len(self.keys):
            return np.zeros(len(xyz), np.int64)
        wanted = self.keys_of(xyz, self.voxel_m)
        found = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[found] == wanted, self.tree_id[found], 0)
