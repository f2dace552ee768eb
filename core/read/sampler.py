"""Keep an even sample of a stream of points whose length is not known."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array
from ..model.frame import Frame
from ..model.ordered_sample import BLOCKS, OrderedSample

MOST_POINTS = 1_500_000  # 20 MB, and a thousand on a usual stem of a plot


class Sampler:
    """Whenever it holds too many points, it drops every second one."""

    def __init__(self) -> None:
        self._parts: list[Array] = [np.empty((3, 0), np.float32)]  # numpy is slow on rows of three
        self._stride, self._count = 1, 0

    def add(self, xyz: Array, frame: Frame) -> None:
        """Take in the next points: 3 by N, on the map."""
        picks = xyz[:, -self._count % self._stride :: self._stride].copy()
        self._parts.append(frame.to_local(picks.T).T.astype(np.float32))
        self._count += xyz.shape[1]
        while self._count > MOST_POINTS * self._stride:
            self._parts, self._stride = [np.hstack(self._parts)[:, ::2].copy()], 2 * self._stride

    def sample(self) -> OrderedSample:
        """Of all that was added."""
        xyz = np.hstack(self._parts).T.copy()
        self._parts = [xyz.T]
        block = np.linspace(0, BLOCKS, len(xyz), endpoint=False).astype(np.int16)
        return OrderedSample(xyz, block, self._stride)
