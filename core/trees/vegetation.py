"""The vegetation as a graph of coarse voxels, without the points that hang in the air."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Integers, Mask, Points
from ..geometry.runs import run_ends, run_means
from ..model.cloud import COLUMN_BITS, COLUMN_M, FINE_BITS, LEVEL_BITS, Cloud
from ..model.grid import Grid

VOXEL_M = COLUMN_M
NEIGHBOURS = 10  # [tuned] links of each voxel
WIDEST_GAP_M = 2.0  # [physics] a sparsely seen top lies this far from the rest
LOWEST_M = 0.5  # [physics] above the herbs
GAP_POWER = 4  # [tuned] a path along wood and leaves is then far cheaper than a leap
SIDEWAYS, DOWNWARDS = 10, 20  # [tuned] trees grow up: what a level and a falling step cost more
STRAY_POINTS = 2  # [physics] a snowflake or an insect gives no more in one voxel
COMPANY = 4  # [statistics] neighbours that chance gives one stray in 4,000, within the radius at...
STRAYS_IN_REACH = 0.3  # [statistics] ...which it gives this many on average
SNOWY_M = 1.2  # [statistics] that radius is smaller from one stray in 25 m³
LONE_M = 0.9  # [design] a voxel with no other this near is counted as a stray


@dataclass(frozen=True)
class Vegetation:
    """A row a voxel, sorted by `keys`: its points' mean, its highest point, and its filled cells.

    `links` has the cost of each step to a neighbour: (gap / `VOXEL_M`) ** `GAP_POWER`, times a
    factor for its direction that is about 1 at 30° upwards.
    """

    keys: Integers
    xyz: Points
    top: Points
    fill: Integers
    height_m: Floats
    links: sparse.csr_matrix

    @classmethod
    def of(cls, cloud: Cloud, terrain: Grid) -> Vegetation:
        """The voxels above the herbs."""
        ends = run_ends(cloud.keys, FINE_BITS)
        fill, xyz = np.diff(ends, prepend=-1), run_means(cloud.xyz, ends)
        height_m = xyz[:, 2] - terrain.at(xyz)
        rows = np.flatnonzero(height_m > LOWEST_M)
        gap_m, other = cKDTree(xyz[rows], balanced_tree=False, compact_nodes=False).query(
            xyz[rows], range(2, NEIGHBOURS + 2), distance_upper_bound=WIDEST_GAP_M, workers=-1
        )
        air_m3 = len(cloud.column_starts) * COLUMN_M**2 * height_m.max(initial=1)
        kept = np.append(~_are_strays(gap_m, other, fill[rows], air_m3), False)
        linked = kept[other] & kept[:-1, None]
        gap_m = gap_m[linked] + 1e-6
        starts = np.append(0, np.cumsum(linked.sum(axis=1)[kept[:-1]]))
        rows = rows[kept[:-1]]
        links = sparse.csr_matrix(
            (gap_m, np.cumsum(kept)[other[linked]] - 1, starts), shape=(len(rows), len(rows))
        )
        links, z_m = links.maximum(links.T), xyz[rows, 2]
        rise = (z_m[links.indices] - np.repeat(z_m, np.diff(links.indptr))) / links.data
        links.data = (links.data / VOXEL_M) ** GAP_POWER * direction_cost(rise) / (1 + SIDEWAYS / 2)
        last = ends[rows]
        keys, top = cloud.keys[last] >> FINE_BITS, cloud.xyz[last].astype(float)
        return cls(keys, xyz[rows], top, fill[rows], height_m[rows], links)

    @cached_property
    def search(self) -> cKDTree:
        """Of `xyz`."""
        return cKDTree(self.xyz, balanced_tree=False, compact_nodes=False)

    @cached_property
    def column_tops(self) -> Indices:
        """The highest voxel of each column."""
        return run_ends(self.keys, LEVEL_BITS - FINE_BITS)

    def near(self, places: Points, reach_m: Floats | float) -> Indices:
        """The voxels within reach of any of the places, in order."""
        around = self.search.query_ball_point(places, reach_m, return_sorted=False)
        return np.unique(np.fromiter(chain.from_iterable(around), np.intp))

    def counts_around(self, rows: Indices, reach: int, levels: list[int]) -> Integers:
        """The voxels between each two `levels` relative to these, within `reach` columns."""
        bits = LEVEL_BITS - FINE_BITS
        unique, place = np.unique(rows, return_inverse=True)
        column, level = np.divmod(self.keys[unique], 1 << bits)
        limits = np.clip(level + np.array(levels)[:, None], 0, (1 << bits) - 1)
        counts = np.zeros((len(levels) - 1, len(unique)), np.int64)
        for x, y in np.argwhere(
            np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) < reach + 0.5
        ):
            beside = column + (int(x - reach) << COLUMN_BITS) + int(y - reach)
            counts += np.diff(np.searchsorted(self.keys, (beside << bits) + limits), axis=0)
        return counts[:, place]


def direction_cost(rise: Floats) -> Floats:
    """Of steps that rise by these shares of their lengths. It is 1 straight up."""
    return 1 + SIDEWAYS * (1 - np.maximum(rise, 0)) + DOWNWARDS * np.maximum(-rise, 0)


def _are_strays(gap_m: Floats, other: Indices, fill: Integers, air_m3: float) -> Mask:
    """Voxels with no more company than the scan's snow, dust or insects would give them."""
    few = fill <= STRAY_POINTS
    lone_per_m3 = np.sum(few & (gap_m[:, 0] > LONE_M)) / air_m3
    # About half the strays are lone, where they are many.
    reach_m = np.cbrt(STRAYS_IN_REACH / (4 / 3 * np.pi * (2 * lone_per_m3 + 1e-9)))
    strays = (few & (gap_m[:, COMPANY - 1] > reach_m)) | np.isinf(gap_m[:, 1])
    if reach_m < SNOWY_M:  # some of so many meet by chance, but their company is itself stray
        strays |= few & (np.append(~strays, False)[other].sum(axis=1) < COMPANY)
    return strays
