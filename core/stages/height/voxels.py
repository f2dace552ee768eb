"""The vegetation as a graph of coarse voxels, and which stem each hangs from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Integers, Mask, Points
from ...geometry.runs import run_ends
from ...geometry.shortest_paths import nearest_sources
from ...model.cloud import COLUMN_M, Cloud
from ...model.grid import Grid

VOXEL_M = COLUMN_M
NEIGHBOURS = 8  # [tuned]
WIDEST_GAP_M = 2.0  # [tuned] a sparsely seen top is this far from the rest; a bird further
LOWEST_M = 0.5  # [tuned]


@dataclass(frozen=True)
class Vegetation:
    """The highest point (`xyz`) and the number of filled cells (`fill`) of each voxel."""

    xyz: Points
    fill: Integers
    tree: cKDTree
    links: sparse.csr_matrix
    attached: Mask  # whether it has at least two others within `WIDEST_GAP_M`

    @classmethod
    def of(cls, cloud: Cloud, terrain: Grid) -> Vegetation:
        """The voxels above the herbs that have a neighbour."""
        ends = run_ends(cloud.keys, 4)
        fill = np.diff(ends, prepend=-1)
        xyz = cloud.xyz.take(ends, axis=0).astype(float)
        above = xyz[:, 2] - terrain.at(xyz) > LOWEST_M
        xyz, fill = xyz[above], fill[above]
        tree = cKDTree(xyz, balanced_tree=False, compact_nodes=False)
        gap_m, other = tree.query(
            xyz, range(2, NEIGHBOURS + 2), distance_upper_bound=WIDEST_GAP_M, workers=-1
        )
        linked = np.isfinite(gap_m)
        # Squared lengths make a path along wood and leaves cheaper than a leap between crowns.
        cost = gap_m[linked] * np.maximum(gap_m[linked] / VOXEL_M, 1) + 1e-6
        rows = np.concatenate([[0], np.cumsum(linked.sum(axis=1))])
        links = sparse.csr_matrix((cost, other[linked], rows), shape=(len(xyz), len(xyz)))
        return cls(xyz, fill, tree, links.maximum(links.T), np.diff(rows) > 1)

    def owners(self, lines: list[Array], reach_m: Floats) -> tuple[Array, Array]:
        """For each voxel, the line (rows of XYZ) that the shortest path leads to, and its cost.

        A line starts from the voxels within its `reach_m`. Voxels with no path get -1.
        """
        owner = np.full(len(self.xyz), -1)
        if not lines or not len(self.xyz):
            return owner, np.full(len(self.xyz), np.inf)
        line = np.repeat(np.arange(len(lines)), [len(points) for points in lines])
        apart_m, nearest = cKDTree(np.concatenate(lines)).query(
            self.xyz, distance_upper_bound=reach_m.max(), workers=-1
        )
        near = np.flatnonzero(np.isfinite(apart_m))
        sources = near[apart_m[near] < reach_m[line[nearest[near]]]]
        if not len(sources):
            return owner, np.full(len(self.xyz), np.inf)
        owner[sources] = line[nearest[sources]]
        source, cost = nearest_sources(self.links, sources, VOXEL_M)
        return np.where(source >= 0, owner[np.maximum(source, 0)], -1), cost
