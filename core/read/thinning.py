"""From points to voxel means: pack and sort them, sum them by voxel, and divide.

All sums are of whole millimetres, so neither the order of the points nor the chunks matter.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.arrays import Array, Points
from ..geometry.runs import run_starts
from ..model.cloud import COLUMN_BITS, COLUMN_M, LEVEL_BITS, VOXEL_M, Cloud
from ..model.frame import Frame
from ..progress import Progress
from ..system.threads import batches, in_threads

STEP_M = VOXEL_M / 16
LIMITS_M = np.array([COLUMN_M * 2**COLUMN_BITS] * 2 + [VOXEL_M * 2**LEVEL_BITS])
# Just under a half: files store half steps, and a tie would round either way after a shift.
ROUNDING = 0.4937
# A voxel's key, from the highest bit: column in X, column in Y, level, X and Y within the column.
LEVEL_SHIFT = 8
Y_SHIFT = LEVEL_SHIFT + LEVEL_BITS
X_SHIFT = Y_SHIFT + COLUMN_BITS
LOW_HALF = 0xFFFFFFFF
STEP_BITS = 12
CACHED_POINTS = 2**17  # this many at a time stay in the processor's cache

# Sorted voxel keys, and for each two integers of two sums: steps in X and Y; in Z, and the count.
Tally = tuple[Array, Array]

_STEPS = np.arange(2**STEP_BITS, dtype=np.int64)
_SUMMANDS = np.column_stack([_STEPS >> 8 << 32 | _STEPS >> 4 & 15, (_STEPS & 15) << 32 | 1])
THINNING_SHIFT_M = ROUNDING * STEP_M  # puts a point in the voxel that it was thinned to


def sorted_points(xyz: Points, frame: Frame) -> Array:
    """Points (3 by N, on the map, within `LIMITS_M` of the origin), one integer each, by voxel."""
    points = _packed(xyz, frame)
    # numpy sorts 16 bits by counting, so digit by digit is faster than all 64 at once.
    for shift in range(STEP_BITS, int(points.max()).bit_length(), 16):
        digits = (points >> np.uint64(shift)).astype(np.uint16)
        points = points.take(np.argsort(digits, kind="stable"))
    return points


def _packed(xyz: Points, frame: Frame) -> Array:
    """Each point as its voxel's key followed by its steps within the voxel."""
    x, y, z = map(_steps, xyz, frame.origin, frame.metres_per_unit)
    within = (x & 0xF0) << 12 | (y & 0xF0) << 8 | (x & 15) << 8 | (y & 15) << 4 | z & 15
    packed = (x >> 8 << COLUMN_BITS | y >> 8).astype(np.uint64) << np.uint64(Y_SHIFT + STEP_BITS)
    packed |= (z >> 4).astype(np.uint64) << np.uint64(LEVEL_SHIFT + STEP_BITS)
    packed |= within.view(np.uint32)
    return packed


def _steps(coordinate: Array, origin: float, metres_per_unit: float) -> Array:
    steps = coordinate - origin
    steps *= metres_per_unit / STEP_M
    steps += ROUNDING
    return steps.astype(np.int32)


def tally(runs: Sequence[Array]) -> Tally:
    """Sum some runs of `sorted_points` by voxel."""
    points = np.concatenate(runs)
    keys = _keys(points)
    order = np.argsort(keys, kind="stable")  # merges the runs
    # Cut between voxels, into pieces that stay in the cache.
    cuts = np.unique(np.searchsorted(keys, keys[order[::CACHED_POINTS]], sorter=order))
    pieces = [_sums(points.take(rows)) for rows in np.split(order, cuts[1:])]
    keys, sums = map(np.concatenate, zip(*pieces, strict=True))
    return keys, sums


def _keys(points: Array) -> Array:
    return (points >> np.uint64(STEP_BITS)).view(np.int64)


def _sums(points: Array) -> Tally:
    keys = _keys(points)
    starts = run_starts(keys)
    summands = _SUMMANDS.take(points.view(np.int64) & 2**STEP_BITS - 1, axis=0)
    return keys[starts], np.add.reduceat(summands, starts)


def merged(tallies: Sequence[Tally]) -> Tally:
    """One tally of all their points."""
    if len(tallies) == 1:
        return tallies[0]
    keys, sums = (np.concatenate(part) for part in zip(*tallies, strict=True))
    order = np.argsort(keys, kind="stable")  # merges the sorted runs
    keys = keys[order]
    starts = run_starts(keys)
    return keys[starts], np.add.reduceat(sums.take(order, axis=0), starts)


def cloud_of(
    tally_at: Callable[[int], Tally], voxels: Sequence[int], frame: Frame, progress: Progress
) -> Cloud:
    """The voxel means of tallies in key order, of so many `voxels` each. Few are held at a time."""
    first_rows = np.cumsum([0, *voxels], dtype=np.int64)
    total = first_rows[-1]
    xyz = np.empty((total, 3), np.float32)
    cloud = Cloud(xyz, np.empty(total, np.uint32), np.empty(total, np.int64), frame)
    in_threads(
        lambda at: _put_means(tally_at(at), cloud, first_rows[at]), range(len(voxels)), progress
    )
    return cloud


def _put_means(tally: Tally, cloud: Cloud, first_row: int) -> None:
    for piece in batches(len(tally[0]), CACHED_POINTS // 2):
        keys, sums = (part[piece] for part in tally)
        rows = slice(first_row + piece.start, first_row + piece.stop)
        cloud.hits[rows] = hits = sums[:, 1] & LOW_HALF
        cloud.keys[rows] = keys >> LEVEL_SHIFT
        x = keys >> X_SHIFT << 8 | keys & 0xF0
        y = (keys >> Y_SHIFT & 2**COLUMN_BITS - 1) << 8 | (keys & 15) << 4
        z = (cloud.keys[rows] & 2**LEVEL_BITS - 1) << 4
        cloud.xyz[rows, 0] = (x + (sums[:, 0] >> 32) / hits) * STEP_M
        cloud.xyz[rows, 1] = (y + (sums[:, 0] & LOW_HALF) / hits) * STEP_M
        cloud.xyz[rows, 2] = (z + (sums[:, 1] >> 32) / hits) * STEP_M
