"""Where a stream of points lies: its corners, its strays and a sample, at little cost a point."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array, Points

# Strays lie beyond an empty band this wide, along X, Y or Z. No tree reaches across one.
GAP_M = 50.0
# They are few: within this share of the scan, in groups of at most 1,000, or 0.01 %.
MAX_STRAY_SHARE = 0.01
GROUP_POINTS, GROUP_SHARE = 1000, 1e-4
SAMPLE_POINTS = 100_000
PROBE_POINTS = 1000


class Survey:
    """Takes chunks (3 by N) in map coordinates. Only the sample depends on their order."""

    def __init__(self, metres_per_unit: tuple[float, float, float]) -> None:
        self.count = 0
        self.corners: Array = np.array([[np.inf] * 3, [-np.inf] * 3])
        self.first_points: Array = np.zeros((3, 0))
        self._gaps = GAP_M / np.array(metres_per_unit)
        # For each axis, the stretches with no gap in them: rows of start, end and points.
        self._stretches = [np.zeros((0, 3))] * 3
        self._sample: Array = np.zeros((3, 0))
        self._stride = 1

    def add(self, xyz: Points) -> None:
        """Take in a chunk that is not empty."""
        count = xyz.shape[1]
        low, high = xyz.min(axis=1), xyz.max(axis=1)
        self.corners = np.array(
            [np.minimum(self.corners[0], low), np.maximum(self.corners[1], high)]
        )
        if not self.count:
            self.first_points = xyz[:, : 20 * PROBE_POINTS].copy()
        self.count += count
        for axis, gap in enumerate(self._gaps):
            # If a few of the points leave no gap, neither do all: the usual case needs no sort.
            probe = np.sort(np.r_[low[axis], xyz[axis, :: count // PROBE_POINTS + 1], high[axis]])
            found = np.array([[low[axis], high[axis], count]])
            if np.diff(probe).max() > gap:
                values = np.sort(xyz[axis])
                found = np.column_stack([values, values, np.ones(count)])
            self._stretches[axis] = _joined(np.vstack([self._stretches[axis], found]), gap)
        while self.count > 2 * SAMPLE_POINTS * self._stride:
            self._sample, self._stride = self._sample[:, ::2], 2 * self._stride
        self._sample = np.hstack([self._sample, xyz[:, :: self._stride]])

    def body(self) -> Array:
        """The least and greatest corner of the box that holds all but the strays."""
        box = self.corners.copy()
        for axis, stretches in enumerate(self._stretches):
            start, end, counts = stretches.T
            # Pulses with no return may be many, but are all written as one point, such as 0, 0, 0.
            counts = np.where((start == end) & (axis < 2), 1, counts)
            total = counts.sum()
            few = min(MAX_STRAY_SHARE * total, max(GROUP_POINTS, GROUP_SHARE * total))
            if len(large := np.flatnonzero(counts > few)):
                first, last = large[0], large[-1]
                if counts[first : last + 1].sum() >= (1 - MAX_STRAY_SHARE) * total:
                    box[:, axis] = start[first], end[last]
        return box

    def sample(self) -> Array:
        """Rows of XYZ, evenly from the points that aren't strays."""
        low, high = self.body()
        rows = self._sample.T
        return rows[((rows >= low) & (rows <= high)).all(axis=1)]


def _joined(stretches: Array, gap: float) -> Array:
    start, end, counts = stretches[np.argsort(stretches[:, 0], kind="stable")].T
    reach = np.maximum.accumulate(end)
    firsts = np.flatnonzero(np.r_[True, start[1:] - reach[:-1] > gap])
    return np.column_stack(
        [start[firsts], np.maximum.reduceat(end, firsts), np.add.reduceat(counts, firsts)]
    )
