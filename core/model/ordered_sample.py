"""Some of a scan's own points, with their place in its files."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geometry.arrays import Floats, Integers, Points

BLOCKS = 512  # several for each position of a tripod, or one for every few steps of a walk


@dataclass(frozen=True)
class OrderedSample:
    """Every `stride`-th point, in local metres. The files are cut into `BLOCKS` equal runs.

    Most programs write points in the order in which they were taken, so a `block` tells which scan
    a point is from, where nothing else does.
    """

    xyz: Points
    block: Integers
    stride: int

    def within(self, low_m: Floats, high_m: Floats) -> OrderedSample:
        """The points between two corners of XY, about the first."""
        inside = ((self.xyz[:, :2] >= low_m) & (self.xyz[:, :2] < high_m)).all(axis=1)
        xyz = self.xyz[inside] - np.append(low_m, 0).astype(np.float32)
        return replace(self, xyz=xyz, block=self.block[inside])
