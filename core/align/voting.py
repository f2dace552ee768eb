"""Guess poses with no first guess: pin a stem on each tree, and let its neighbours vote."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Array, Xy
from ..geometry.runs import expand_ranges
from ..progress import Progress

# With a third of the trees missing, and a third of the map overlapping, some 9 anchors are true.
ANCHORS = 40
VOTERS = 24
# The other list may hold several times as many trees to the hectare.
FIXED_NEIGHBOURS = 4 * VOTERS
ANGLE_BINS = 180
GUESSES_PER_ANCHOR = 4
ALIKE_LOG_DBH = 0.25


def guesses(
    moving: Array,
    fixed: Array,
    diameters: tuple[Array, Array],
    tolerance_m: float,
    progress: Progress,
) -> Iterator[tuple[int, int, float, float]]:
    """A moving row, the fixed row that it may be, the rotation, and how far the voters reach."""
    anchors = _spread(moving)
    ranges, voters = cKDTree(moving).query(moving[anchors], min(VOTERS + 1, len(moving)))
    reach_m = float(np.median(ranges[:, -1])) * 1.5
    hub, spoke, length = _edges(fixed, reach_m + tolerance_m)
    direction = _direction(fixed[spoke] - fixed[hub])
    own_log, other_log = map(np.log, diameters)
    for place in progress.each(range(len(anchors))):
        anchor = anchors[place]
        # A neighbour that is very close says nothing of the angle.
        useful = (ranges[place] > tolerance_m) & (ranges[place] <= reach_m)
        voter, range_m = voters[place][useful], ranges[place][useful]
        first, last = (np.searchsorted(length, range_m + side * tolerance_m) for side in (-1, 1))
        edge, of = (
            expand_ranges(first, last - first),
            np.repeat(np.arange(len(voter)), last - first),
        )
        votes = _tally(
            hub[edge],
            direction[edge] - _direction(moving[voter] - moving[anchor])[of],
            tolerance_m / range_m[of],
            _likeness(own_log[voter[of]], other_log[spoke[edge]]),
            len(fixed),
        )
        # Above the mean, or the densest clump would win every vote.
        peaks = votes.max(axis=1) - votes.mean(axis=1)
        peaks += _likeness(own_log[anchor], other_log)
        for tree in np.argsort(-peaks, kind="stable")[:GUESSES_PER_ANCHOR]:
            smooth = votes[tree] + (np.roll(votes[tree], 1) + np.roll(votes[tree], -1)) / 4
            angle = float(smooth.argmax()) * 2 * np.pi / ANGLE_BINS
            yield int(anchor), int(tree), angle, reach_m


def _spread(xy: Xy) -> Array:
    """Rows spread evenly over the map, since only a part of it may overlap."""
    distance = np.hypot(*(xy - np.median(xy, axis=0)).T)
    chosen = [int(distance.argmin())]
    distance = np.full(len(xy), np.inf)
    while len(chosen) < min(ANCHORS, len(xy)):
        distance = np.minimum(distance, np.hypot(*(xy - xy[chosen[-1]]).T))
        chosen.append(int(distance.argmax()))
    return np.array(chosen)


def _edges(xy: Xy, reach_m: float) -> tuple[Array, Array, Array]:
    """From each tree to its neighbours, shortest first."""
    count = min(FIXED_NEIGHBOURS + 1, len(xy))
    length, spoke = cKDTree(xy).query(xy, count, distance_upper_bound=reach_m)
    hub, column = np.nonzero(np.isfinite(length) & (length > 0))
    order = np.argsort(length[hub, column], kind="stable")
    return hub[order], spoke[hub, column][order], length[hub, column][order]


def _direction(offsets: Array) -> Array:
    return np.arctan2(offsets[:, 1], offsets[:, 0])


def _likeness(own_log: Array, other_log: Array) -> Array:
    """A vote's weight. Unlike diameters still count half: one side's may be biased or wrong."""
    alike = np.exp(-0.5 * ((own_log - other_log) / ALIKE_LOG_DBH) ** 2)
    return 0.5 + 0.5 * np.nan_to_num(alike, nan=0.5)


def _tally(hub: Array, angle: Array, half_width: Array, weight: Array, trees: int) -> Array:
    """The weight of the votes for each tree and angle. Each vote covers an arc."""
    per_radian = ANGLE_BINS / (2 * np.pi)
    start = np.round((angle - half_width) * per_radian).astype(int) % ANGLE_BINS
    end = start + np.round(2 * half_width * per_radian).astype(int) + 1
    size = trees * 2 * ANGLE_BINS  # two turns, so that no arc wraps
    row = hub * 2 * ANGLE_BINS
    steps = np.bincount(row + start, weight, size) - np.bincount(row + end, weight, size)
    return steps.reshape(trees, -1).cumsum(axis=1).reshape(trees, 2, ANGLE_BINS).sum(axis=1)
