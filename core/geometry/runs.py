"""Operations on runs of equal keys, and on ranges of rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .arrays import Array, Floats, Indices, Integers


def run_starts(sorted_keys: Integers) -> Indices:
    """Index of the first element of each run of equal keys."""
    first = np.ones(len(sorted_keys), bool)
    np.not_equal(sorted_keys[1:], sorted_keys[:-1], out=first[1:])
    return np.flatnonzero(first)


def run_ends(sorted_keys: Integers, low_bits: int) -> Indices:
    """Index of the last element of each run of keys that differ only in their `low_bits`."""
    last = np.ones(len(sorted_keys), bool)
    for start in range(0, len(last) - 1, 2**16):  # a copy of a whole cloud's keys is costly
        keys = sorted_keys[start : start + 2**16 + 1] >> low_bits
        np.not_equal(keys[1:], keys[:-1], out=last[start : start + len(keys) - 1])
    return np.flatnonzero(last)


def run_means(values: Array, ends: Indices) -> Floats:
    """Of each run of rows, given its last row, in double precision."""
    starts, means = np.append(0, ends + 1), np.empty((len(ends), *values.shape[1:]))
    for first in range(0, len(ends), 2**12):  # `reduceat` itself converts twenty times as slowly
        own = starts[first : first + 2**12 + 1]
        sums = np.add.reduceat(values[own[0] : own[-1]].astype(float), own[:-1] - own[0])
        means[first : first + len(sums)] = (sums.T / np.diff(own)).T
    return means


def expand_ranges(starts: Indices, counts: Integers, strides: Integers | int = 1) -> Indices:
    """From each start, `count` numbers a stride apart, end to end."""
    used = np.flatnonzero(counts)
    starts, counts = starts[used], counts[used]
    firsts = np.cumsum(counts) - counts
    if isinstance(strides, int):
        steps: Integers = np.full(int(counts.sum()), strides, np.int64)
    else:
        strides = strides[used]
        steps = repeated(strides, counts)
    steps[firsts] = starts - np.append(0, (starts + (counts - 1) * strides)[:-1])
    return np.cumsum(steps, out=steps)


def repeated(values: Integers, counts: Integers) -> Integers:
    """`np.repeat` for integers. That is slow, and keeps other threads waiting."""
    return expand_ranges(values, counts, 0)


def least_per_group(groups: Integers, values: Array) -> Indices:
    """Index of the least value in each group, in the order of the groups."""
    order = np.argsort(groups, kind="stable")
    starts, values = run_starts(groups[order]), values[order]
    least = np.fmin.reduceat(values, starts) if len(starts) else values
    least = np.repeat(least, np.diff(starts, append=len(order)))
    found = np.flatnonzero((values == least) | np.isnan(least))
    return order[found[np.searchsorted(found, starts)]]


def rows_by_group(group: Indices, count: int) -> Sequence[Indices]:
    """The rows of each group from 0 to `count` - 1, in order. A negative group is none."""
    order = np.argsort(group, kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(count + 1)))[1:-1]


def sums_between(sorted_keys: Array, values: Array, limits: Array) -> Array:
    """The sum of the values whose keys are over each row of `limits`, and up to the next row."""
    running = np.append(0, np.cumsum(values))
    return np.diff(running[np.searchsorted(sorted_keys, limits, "right")], axis=0)


def weighted_median(values: Floats, weights: Floats) -> float:
    """The least value at which the running sum of the weights reaches half of all."""
    order = np.argsort(values, kind="stable")
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])
