"""How far one scanner sees in each direction before a point of its scan stops it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..progress import Progress
from .arrays import Array, Floats, Indices, Points

# Coarser than the step of any scanner that shows stems, so that solid things leave no holes.
AZIMUTH_BINS = 1536
BIN_RAD = 2 * np.pi / AZIMUTH_BINS
COARSER_LEVELS = 4
CHUNK = 1_000_000


@dataclass(frozen=True)
class DepthImage:
    """The level distance to the nearest point in each direction; infinite where there is none."""

    scanner_xyz: Floats
    nearest_m: Array

    @classmethod
    def of(cls, xyz: Points, width_m: float, scanner_xyz: Floats, progress: Progress) -> DepthImage:
        """Of points that are each `width_m` wide."""
        # Close to the scanner a point is wider than a bin, and fills one of a coarser image.
        images = np.full((COARSER_LEVELS + 1, AZIMUTH_BINS // 2, AZIMUTH_BINS), np.inf, np.float32)
        for start in progress.each(range(0, len(xyz), CHUNK)):
            offsets = xyz[start : start + CHUNK] - scanner_xyz.astype(np.float32)
            rows, columns, distance_m = _bins(offsets)
            width = width_m / np.maximum(distance_m, width_m) / BIN_RAD
            level = np.clip(np.ceil(np.log2(width)), 0, COARSER_LEVELS).astype(np.intp)
            np.minimum.at(images, (level, rows >> level, columns >> level), distance_m)
        rows, columns = np.indices(images.shape[1:], sparse=True)
        finest = [image[rows >> level, columns >> level] for level, image in enumerate(images)]
        return cls(scanner_xyz, np.min(finest, axis=0))

    def behind_m(self, xyz: Points) -> Floats:
        """How far each place lies behind the nearest point in its direction; negative in front."""
        rows, columns, distance_m = _bins(xyz - self.scanner_xyz)
        return distance_m - self.nearest_m[rows, columns]


def _bins(offsets: Points) -> tuple[Indices, Indices, Floats]:
    x, y, z = np.moveaxis(offsets, -1, 0)
    distance_m = np.hypot(x, y)
    rows = ((np.arctan2(z, distance_m) + np.pi / 2) / BIN_RAD).astype(np.intp)
    columns = ((np.arctan2(y, x) + np.pi) / BIN_RAD).astype(np.intp) % AZIMUTH_BINS
    return np.minimum(rows, AZIMUTH_BINS // 2 - 1), columns, distance_m
