"""The vegetation in patches of about a metre, and the steps from one patch to another."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Points
from ..geometry.runs import repeated, run_starts
from ..geometry.voxels import group_means, voxel_keys
from .vegetation import VOXEL_M, Vegetation

PATCH_M = 4 * VOXEL_M  # [design] the side of the cube that holds a patch
LEAPS = 4  # [design] to the nearest patches, and as many to those nearest to a place below
LEAP_DOWN_M, WIDEST_LEAP_M = 2.5, 7.0  # [physics] a crown's shadow can hide this much of a tree
GAP_BITS = 10  # [design] of a step's key, that hold its gap in centimetres


@dataclass(frozen=True)
class Patches:
    """A row a patch: the voxels of one cube that the paths give to one `owner`.

    `gaps_m` has the width of air on each step between two patches, in both directions.
    `grain` is the direction in which a patch is longest, upwards. Its length is 1 for a limb, and
    0 for a ball of leaves.
    """

    of_voxel: Indices
    owner: Indices
    xyz: Points
    voxels: Floats
    grain: Points
    gaps_m: sparse.csr_matrix

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def level(self) -> Indices:
        """The layer of cubes that each lies in, from the scan's lowest."""
        return (self.xyz[:, 2] / PATCH_M).astype(np.intp)

    @classmethod
    def of(cls, vegetation: Vegetation, owner: Indices) -> Patches:
        """`owner` has a row a voxel."""
        cube = np.unique(voxel_keys(vegetation.xyz, PATCH_M), return_inverse=True)[1]
        keys = cube.astype(np.int64) * (np.ptp(owner) + 1) + owner
        _, first, patch = np.unique(keys, return_index=True, return_inverse=True)
        xyz, voxels = group_means(patch, vegetation.xyz, np.ones(len(patch)))
        grain = _grain(patch, vegetation.xyz - xyz[patch], voxels)
        return cls(patch, owner[first], xyz, voxels, grain, _gaps_m(vegetation, patch, xyz))


def _grain(patch: Indices, offset: Points, voxels: Floats) -> Points:
    """By power iteration on each patch's covariance, which is cheaper than its eigenvectors."""
    covariance = np.empty((len(voxels), 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        sums = np.bincount(patch, offset[:, i] * offset[:, j])
        covariance[:, i, j] = covariance[:, j, i] = sums / voxels
    total = np.einsum("nii->n", covariance) + (VOXEL_M / 2) ** 2 / voxels
    covariance /= total[:, None, None]
    power = np.linalg.matrix_power(covariance, 8)
    axis = power[np.arange(len(voxels)), np.einsum("nii->ni", power).argmax(axis=1)]
    axis /= np.copysign(np.linalg.norm(axis, axis=1) + 1e-30, axis[:, 2])[:, None]
    along = np.einsum("ni,nij,nj->n", axis, covariance, axis)
    return axis * np.maximum(2 * along - 1, 0)[:, None]


def _gaps_m(vegetation: Vegetation, patch: Indices, xyz: Points) -> sparse.csr_matrix:
    """The narrowest link between each two patches, and leaps where there is none."""
    links, count = vegetation.links, len(xyz)
    start = repeated(np.arange(len(patch)), np.diff(links.indptr))
    crossing = np.flatnonzero(patch[start] < patch[links.indices])
    start, end = start[crossing], links.indices[crossing]
    voxel_xyz = vegetation.xyz.astype(np.float32)
    step = voxel_xyz.take(start, axis=0) - voxel_xyz.take(end, axis=0)
    link_m = np.sqrt(np.einsum("ni,ni->n", step, step))

    search = cKDTree(xyz, balanced_tree=False)
    near, below = (search.query(xyz - [0, 0, m], LEAPS + 1)[1] for m in (0, LEAP_DOWN_M))
    here, there = np.repeat(np.arange(count), 2 * LEAPS), np.c_[near[:, 1:], below[:, :-1]].ravel()
    there = np.minimum(there, count - 1)
    leap_m = np.linalg.norm(xyz[here] - xyz[there], axis=1)
    leaps = (here != there) & (leap_m < WIDEST_LEAP_M)

    low = np.append(patch[start], np.minimum(here, there)[leaps]).astype(np.int64)
    high = np.append(patch[end], np.maximum(here, there)[leaps])
    gap_cm = np.ceil(100 * np.append(link_m, leap_m[leaps]) + 1e-3).astype(np.int64)
    keys = np.sort((low * count + high) << GAP_BITS | gap_cm)
    keys = keys[run_starts(keys >> GAP_BITS)]
    gap_m = (keys % (1 << GAP_BITS) / 100).astype(np.float32)
    upper = sparse.csr_matrix((gap_m, np.divmod(keys >> GAP_BITS, count)), (count, count))
    return upper + upper.T
