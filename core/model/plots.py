"""Plot polygons: the areas that were surveyed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, Mask, Xy


@dataclass(frozen=True)
class Plot:
    """`rings` are rows of map XY: the outer rings and the holes of every part, in any order."""

    plot_id: str
    rings: Sequence[Array]

    def contains(self, xy: Xy) -> Mask:
        """Which positions lie inside, by the even-odd rule."""
        inside = np.zeros(len(xy), bool)
        x, y = xy[:, 0], xy[:, 1]
        for ring in self.rings:
            for (x0, y0), (x1, y1) in zip(ring, np.roll(ring, -1, axis=0), strict=True):
                if y0 != y1:
                    inside ^= ((y0 > y) != (y1 > y)) & (x - x0 < (y - y0) * (x1 - x0) / (y1 - y0))
        return inside


def plot_ids(plots: Sequence[Plot], xy: Xy) -> Array:
    """The id of the first plot that holds each position, or None."""
    ids = np.full(len(xy), None, object)
    for plot in reversed(plots):
        ids[plot.contains(xy)] = plot.plot_id
    return ids
