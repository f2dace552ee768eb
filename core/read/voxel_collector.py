"""Collect a stream of points, in memory that follows the scanned volume."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Array
from ..model.cloud import Cloud
from ..model.frame import Frame
from ..progress import Progress
from ..system.memory import give_back
from ..system.threads import in_threads
from .sampler import Sampler
from .thinning import STEP_BITS, X_SHIFT, Tally, cloud_of, merged, tally

STRIP_SHIFT = X_SHIFT + 2  # strips of 1 m are summed one at a time, which keeps the peak low
POINT_BYTES, TALLY_BYTES = 8, 24
# Summing costs a pass over the voxels so far, so the points wait until it is worth while.
LOOSE_BYTES = 200e6


class Thinner:
    """Each strip of the scan as a tally, and the points that have yet to be added to it."""

    def __init__(self) -> None:
        self.strips: dict[int, Tally] = {}
        self.sampler = Sampler()
        self._loose: dict[int, list[Array]] = defaultdict(list)
        self._loose_bytes = 0

    @property
    def held_bytes(self) -> int:
        """Of the tallies and the loose points."""
        return TALLY_BYTES * self._voxels() + self._loose_bytes

    def _voxels(self) -> int:
        return sum(len(keys) for keys, _ in self.strips.values())

    def add(self, points: Array, progress: Progress) -> None:
        """Take in some `sorted_points`."""
        shift = np.uint64(STRIP_SHIFT + STEP_BITS)
        strips = np.arange(
            points[0] >> shift, (points[-1] >> shift) + np.uint64(1), dtype=np.uint64
        )
        bounds = np.append(np.searchsorted(points, strips << shift), len(points))
        for at in np.flatnonzero(np.diff(bounds)):
            self._loose[int(strips[at])].append(points[bounds[at] : bounds[at + 1]].copy())
        self._loose_bytes += POINT_BYTES * len(points)
        if self._loose_bytes > max(LOOSE_BYTES, self.held_bytes / 3):
            self.merge(progress.hidden())

    def merge(self, progress: Progress) -> int:
        """Add the loose points to the tallies, and count the voxels."""

        def merge_strip(strip: int) -> None:
            new = tally(self._loose.pop(strip))
            self.strips[strip] = merged([self.strips[strip], new]) if strip in self.strips else new

        in_threads(merge_strip, list(self._loose), progress)
        self._loose_bytes = 0
        give_back()
        return self._voxels()

    def cloud(self, frame: Frame, progress: Progress) -> Cloud:
        """The voxel means of all that was added. Empties the thinner."""
        self.merge(progress.part(0, 0.6))
        strips = sorted(self.strips)
        voxels = [len(self.strips[strip][0]) for strip in strips]
        cloud = cloud_of(
            lambda at: self.strips.pop(strips[at]), voxels, frame, progress.part(0.6, 1)
        )
        give_back()
        return replace(cloud, sample=self.sampler.sample())
