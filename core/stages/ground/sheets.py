"""Wide, even surfaces with empty air right under them, such as the ground or a roof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...geometry.arrays import Indices, Integers, Mask, Points
from ...model.cloud import COLUMN_BITS, COLUMN_M, LEVEL_BITS, VOXEL_M, Cloud
from .cones import STEEPEST_SLOPE

GAP_M = 0.3  # [physics] of air under a sheet: more than litter and range noise fill
BEND_M = 0.12  # [real] from column to column, of ground in a mobile scan
PLANE_WAYS = 3  # [design] of the four through a column, along which a sheet is straight
FEWEST_COLUMNS = 50  # [real] foliage makes sheets of half as many
LARGEST_SHARE = 0.1  # [design] of the widest sheet's columns: so small a one may be an image
STEPS = np.outer([1, -1], np.array([[0, 1], [1, 0], [1, 1], [1, -1]]) @ [1 << COLUMN_BITS, 1])


class Sheets(NamedTuple):
    """Their voxels. One `is_undermined` if its column has others below it."""

    xyz: Points
    is_undermined: Mask


def wide_sheets(cloud: Cloud, width: int) -> Sheets:
    """Those found in columns `width` times as wide as the cloud's."""
    keys, order = (cloud.keys, None) if width == 1 else _widened(cloud.keys, width)
    rows = np.flatnonzero(np.diff(keys, prepend=-(1 << LEVEL_BITS)) > GAP_M / VOXEL_M)
    keys = keys[rows]
    size = _sheet_sizes(keys, width)
    is_wide = size >= max(FEWEST_COLUMNS, LARGEST_SHARE * size.max())
    is_undermined = (np.diff(keys >> LEVEL_BITS, prepend=-1) == 0)[is_wide]
    xyz = cloud.xyz[(rows if order is None else order[rows])[is_wide]].astype(float)
    return Sheets(xyz, is_undermined)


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
