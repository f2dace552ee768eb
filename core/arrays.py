"""Array types, and operations on runs of equal keys."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

Array = NDArray[Any]


def run_starts(sorted_keys: Array) -> Array:
    """Index of the first element of each run of equal keys."""
    first = np.ones(len(sorted_keys), bool)
    np.not_equal(sorted_keys[1:], sorted_keys[:-1], out=first[1:])
    return np.flatnonzero(first)


def run_ends(sorted_keys: Array, low_bits: int) -> Array:
    """Index of the last element of each run of keys that differ only in their `low_bits`."""
    last = np.ones(len(sorted_keys), bool)
    for start in range(0, len(last) - 1, 2**16):  # a copy of a whole cloud's keys is costly
        keys = sorted_keys[start : start + 2**16 + 1] >> low_bits
        np.not_equal(keys[1:], keys[:-1], out=last[start : start + len(keys) - 1])
    return np.flatnonzero(last)


def expand_ranges(starts: Array, counts: Array, strides: Array | int = 1) -> Array:
    """From each start, `count` numbers a stride apart, end to end."""
    used = np.flatnonzero(counts)
    starts, counts = starts[used], counts[used]
    firsts = np.cumsum(counts) - counts
    if isinstance(strides, int):
        steps = np.full(int(counts.sum()), strides, np.int64)
    else:
        strides = strides[used]
        steps = repeated(strides, counts)
    steps[firsts] = starts - np.append(0, (starts + (counts - 1) * strides)[:-1])
    return np.cumsum(steps, out=steps)


def repeated(values: Array, counts: Array) -> Array:
    """`np.repeat` for integers. That is slow, and keeps other threads waiting."""
    return expand_ranges(values, counts, 0)


def least_per_group(groups: Array, values: Array) -> Array:
    """Index of the least value in each group, in the order of the groups."""
    order = np.argsort(groups, kind="stable")
    starts, values = run_starts(groups[order]), values[order]
    least = np.fmin.reduceat(values, starts) if len(starts) else values
    least = np.repeat(least, np.diff(starts, append=len(order)))
    found = np.flatnonzero((values == least) | np.isnan(least))
    return order[found[np.searchsorted(found, starts)]]


def inverses(matrices: Array) -> Array:
    """Of many small, positive definite matrices. LAPACK would wake its own threads for each."""
    work = matrices.transpose(1, 2, 0).copy()
    for pivot in range(len(work)):  # Gauss-Jordan, in place
        factors = work[:, pivot].copy()
        work[:, pivot], work[pivot, pivot] = 0, 1
        row = work[pivot] / factors[pivot]
        work -= factors[:, None] * row
        work[pivot] = row
    return work.transpose(2, 0, 1).copy()


def match_nearest(xy: Array, targets: Array, reach: Array, penalty: Array) -> Array:
    """For each position its own target within that target's `reach`, or -1; nearest pairs first.

    Distances to a target count `penalty` times.
    """
    matched, taken = np.full(len(xy), -1), np.zeros(len(targets), bool)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(known) and len(targets):
        pairs = cKDTree(xy[known]).sparse_distance_matrix(
            cKDTree(targets), reach.max(), output_type="ndarray"
        )
        pairs = pairs[pairs["v"] <= reach[pairs["j"]]]
        for row, target, _ in pairs[np.lexsort((pairs["i"], pairs["v"] * penalty[pairs["j"]]))]:
            if matched[known[row]] < 0 and not taken[target]:
                matched[known[row]], taken[target] = target, True
    return matched


def ratio(part: float, whole: float) -> float:
    """`part / whole`, unknown if there is no whole."""
    return float(part / whole) if whole else np.nan
