"""A tree from the side, as an image: its own points in green, and its neighbours' in grey."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array, Floats
from .tree_view import TreeView

DEPTH_M = 1.5  # before and behind the stem, within which the neighbours' points are drawn
UNDER_FOOT_M, OVER_TOP_M = 0.8, 1.5
# Paper; a neighbour's points, far from the stem and near it; the tree's own, from few to many.
PALETTE = (
    (255, 255, 255),
    (205, 205, 205),
    (145, 145, 145),
    (80, 180, 110),
    (25, 135, 70),
    (0, 75, 35),
)


class Window(NamedTuple):
    """The part of a side view that an image shows, about the tree's foot."""

    left_m: float
    top_m: float
    pixel_m: float
    width: int
    height: int

    def pixels(self, across_and_up_m: Floats) -> Floats:
        """Rows of column and row."""
        return (across_and_up_m - [self.left_m, self.top_m]) / [self.pixel_m, -self.pixel_m]

    def row(self, height_m: float) -> float:
        """Where a height lies in the image."""
        return (self.top_m - height_m) / self.pixel_m

    def metres(self, column: float, row: float) -> tuple[float, float]:
        """The offset and the height at a pixel."""
        return self.left_m + column * self.pixel_m, self.top_m - row * self.pixel_m

    def zoomed(self, times: float, column: float, row: float) -> Window:
        """Enlarged about a pixel."""
        (across_m, up_m), pixel_m = self.metres(column, row), self.pixel_m / times
        return self._replace(
            left_m=across_m - column * pixel_m, top_m=up_m + row * pixel_m, pixel_m=pixel_m
        )


def whole_tree(view: TreeView, axis: int, width: int, height: int, least_m: float = 0.0) -> Window:
    """True to scale, up to whatever stands over the stem: that may be its real top."""
    top_m = float(view.xyz[view.is_own | (np.abs(view.off_stem) < DEPTH_M), 2].max(initial=3))
    top_m = float(np.fmax(top_m, least_m)) + OVER_TOP_M
    centres = view.fit.centre_at(np.arange(0, top_m))
    low_m, high_m = np.percentile((centres.real, centres.imag)[axis], [0, 100])
    pixel_m = float(max((top_m + UNDER_FOOT_M) / height, (high_m - low_m + 2) / width))
    left_m = float(low_m + high_m - width * pixel_m) / 2
    return Window(left_m, height * pixel_m - UNDER_FOOT_M, pixel_m, width, height)


def side_image(view: TreeView, axis: int, window: Window) -> Array:
    """Rows of places in `PALETTE`. `axis` is 0 to look north, and 1 to look west."""
    column, row = np.floor(window.pixels(view.xyz[:, [axis, 2]])).astype(np.intp).T
    inside = (column >= 0) & (column < window.width) & (row >= 0) & (row < window.height)
    depth_m = np.abs((view.off_stem.imag, view.off_stem.real)[axis])

    def counts(wanted: Array) -> Array:
        cells = (row * window.width + column)[wanted & inside]
        return np.bincount(cells, minlength=window.width * window.height)

    image = (counts(depth_m < DEPTH_M) > 0).astype(np.uint8) + (counts(depth_m < DEPTH_M / 3) > 0)
    if (own := counts(view.is_own)).any():
        usual, many = np.percentile(own[own > 0], [50, 85])
        image = np.where(own > 0, 3 + (own > usual) + (own > many), image).astype(np.uint8)
    image = image.reshape(window.height, window.width)
    # Zoomed in, single pixels would be lost.
    return ndimage.maximum_filter(image, 2) if window.pixel_m < 0.025 else image
