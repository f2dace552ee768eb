"""Points grouped by voxel, and voxels by contact."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..progress import Progress
from .arrays import Array, Floats, Indices, Integers

BITS = 21


def voxel_keys(coordinates: Floats, size_m: float) -> Integers:
    """One integer for the voxel of each row of XYZ, or for the cell of each row of XY."""
    keys = np.zeros(len(coordinates), np.int64)
    for axis in coordinates.T:
        keys = keys << BITS | (axis / size_m).astype(np.int64) + 1
    return keys


def voxel_numbers(coordinates: Floats, size_m: float) -> Indices:
    """The voxel of each row, numbered from 0 without gaps."""
    return np.unique(voxel_keys(coordinates, size_m), return_inverse=True)[1]


def group_means(groups: Integers, values: Array, weights: Floats) -> tuple[Array, Array]:
    """The weighted mean of each group's rows of `values`, and each group's weight."""
    total = np.bincount(groups, weights)
    sums = np.column_stack([np.bincount(groups, weights * column) for column in values.T])
    return sums / total[:, None], total


def groups_of(labels: Integers) -> list[Indices]:
    """The indices of each label from 0 up."""
    if not len(labels):
        return []
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def components(coordinates: Floats, size_m: float, progress: Progress) -> Indices:
    """A label from 0 for each row. Voxels that share a face, an edge or a corner share one."""
    if not len(coordinates):
        return np.zeros(0, np.intp)
    keys, voxel = np.unique(voxel_keys(coordinates, size_m), return_inverse=True)
    shifts = (
        sum(step << BITS * axis for axis, step in enumerate(steps))
        for steps in product((-1, 0, 1), repeat=coordinates.shape[1])
    )
    links = []
    for shift in progress.each([shift for shift in shifts if shift > 0]):
        found = np.minimum(np.searchsorted(keys, keys + shift), len(keys) - 1)
        touching = np.flatnonzero(keys[found] == keys + shift)
        links.append(np.array([touching, found[touching]], np.int32))
    first, second = np.hstack(links)
    graph = sparse.csr_matrix((np.ones(len(first), bool), (first, second)), (len(keys), len(keys)))
    return connected_components(graph, directed=False)[1][voxel]
