"""Wide, even surfaces with empty air right under them, such as the ground or a roof."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.arrays import Floats, Indices, Integers, Mask, Points
from ...geometry.columns import Columns
from ...model.cloud import COLUMN_BITS, COLUMN_M, LEVEL_BITS, VOXEL_M, Cloud
from .cones import STEEPEST_SLOPE

GAP_M = 0.3  # [physics] of air under a sheet: more than litter and range noise fill
BEND_M = 0.12  # [real] from column to column, of ground in a mobile scan
PLANE_WAYS = 3  # [design] of the four through a column, along which a sheet is straight
FEWEST_COLUMNS = 50  # [real] foliage makes sheets of half as many
LARGEST_SHARE = 0.1  # [design] of the widest sheet's columns: so small a one may be an image
SEEN_SHARE = 0.5  # [speed] of the columns: with so many in sheets, wider ones would add little
THINNED_COLUMNS = 4  # [design] to a side, in which ground that was thinned or is rough has a point
HEADROOM_M, SECOND_SHARE = 2.0, 0.1  # [physics] a roof is higher, and a boardwalk covers less
STEPS = np.outer([1, -1], np.array([[0, 1], [1, 0], [1, 1], [1, -1]]) @ [1 << COLUMN_BITS, 1])


@dataclass(frozen=True)
class Sheets(Columns):
    """Their voxels. One `is_undermined` if its column has others below it.

    `over_sheet_m` is its height over another sheet in that column, and NaN if there is none.
    """

    xyz: Points
    is_undermined: Mask
    over_sheet_m: Floats

    @property
    def second_ground_m(self) -> float:
        """How far one ground lies over another, where scans differ in height; or else 0."""
        gaps_m = self.over_sheet_m[self.over_sheet_m < HEADROOM_M]
        return float(np.median(gaps_m)) if len(gaps_m) > SECOND_SHARE * len(self.xyz) else 0.0


def wide_sheets(cloud: Cloud) -> Sheets:
    """In the cloud's columns, and in wider ones if those show little."""
    sheets = _in_columns(cloud, 1)
    if len(sheets.xyz) > SEEN_SHARE * len(cloud.column_starts):
        return sheets
    return Sheets.joined([sheets, _in_columns(cloud, THINNED_COLUMNS)])


def _in_columns(cloud: Cloud, width: int) -> Sheets:
    keys, order = (cloud.keys, None) if width == 1 else _widened(cloud.keys, width)
    rows = np.flatnonzero(np.diff(keys, prepend=-(1 << LEVEL_BITS)) > GAP_M / VOXEL_M)
    size, column = _sheet_sizes(keys[rows], width), keys[rows] >> LEVEL_BITS
    is_wide = size >= max(FEWEST_COLUMNS, LARGEST_SHARE * size.max())
    xyz = cloud.xyz[(rows if order is None else order[rows])[is_wide]].astype(float)
    is_second = np.diff(column[is_wide], prepend=-1) == 0
    over_sheet_m = np.where(is_second, np.diff(xyz[:, 2], prepend=0), np.nan)
    return Sheets(xyz, (np.diff(column, prepend=-1) == 0)[is_wide], over_sheet_m)


def _widened(keys: Integers, width: int) -> tuple[Integers, Indices]:
    """The keys of wider columns, sorted, and the row of each."""
    column, level = np.divmod(keys, 1 << LEVEL_BITS)
    x, y = np.divmod(column, 1 << COLUMN_BITS)
    keys = ((((x // width) << COLUMN_BITS) + y // width) << LEVEL_BITS) + level
    order = np.argsort(keys, kind="stable")
    return keys[order], order


def _sheet_sizes(keys: Integers, width: int) -> Integers:
    """For each of these voxels, how many others lie in an even surface with it."""
    wanted = keys + (STEPS.astype(np.int64) << LEVEL_BITS)[..., None]
    after = np.searchsorted(keys, wanted)
    below, above = np.maximum(after - 1, 0), np.minimum(after, len(keys) - 1)
    beside = np.where(wanted - keys[below] < keys[above] - wanted, below, above)
    ahead_m, behind_m = VOXEL_M * (keys[beside] - wanted)  # huge, if that column is empty
    is_straight = np.abs(ahead_m + behind_m) < BEND_M * np.sqrt(width)
    is_straight &= np.abs(ahead_m - behind_m) < 2 * STEEPEST_SLOPE * COLUMN_M * width
    is_plane = is_straight.sum(axis=0) >= PLANE_WAYS
    *_, own = linked = np.nonzero(is_straight & is_plane & is_plane[beside])
    links = sparse.coo_matrix((np.ones(len(own)), (own, beside[linked])), (len(keys), len(keys)))
    sheet = connected_components(links, directed=False)[1]
    return np.bincount(sheet)[sheet]
