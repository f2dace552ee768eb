"""From clusters of stem points to stems: their axes, and which are parts of the same stem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Array
from ...geometry.plane import as_complex
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...progress import Progress
from .circles import height_at
from .lean import centre_line

HIGHEST_FOOT_M = 4.0
OFF_AXIS_M = 0.15
DRIFT = 0.04  # how far a stem may leave its course, per metre that is not seen


@dataclass
class Piece:
    """Rows of the cloud, the line `foot + slope * z` through them, and their reach from it."""

    rows: Array
    slope: complex
    foot: complex
    radius_m: float
    low_z_m: float
    high_z_m: float

    @classmethod
    def of(cls, cloud: Cloud, rows: Array) -> Piece:
        """The piece of these rows."""
        xy, z_m = as_complex(cloud.xyz[rows]), cloud.xyz[rows, 2].astype(float)
        slope, foot = centre_line(z_m, xy)
        radius_m = np.median(np.abs(xy - foot - slope * z_m))
        return cls(rows, slope, foot, float(radius_m), z_m.min(), z_m.max())

    def at(self, z_m: float) -> complex:
        """The line at a height."""
        return self.foot + self.slope * z_m

    def ground_z_m(self, terrain: Grid) -> float:
        """The terrain under its lower end."""
        return height_at(terrain, self.at(self.low_z_m))


def joined(
    cloud: Cloud, terrain: Grid, clusters: Sequence[Array], progress: Progress
) -> list[Piece]:
    """The stems. Shadows cut a stem apart, so a cluster on the line of a lower one joins it.

    A cluster that starts high up and continues no stem is a limb.
    """
    stems: list[Piece] = []
    pieces = sorted((Piece.of(cloud, rows) for rows in clusters), key=lambda piece: piece.low_z_m)
    for piece in progress.each(pieces):
        z_m = (piece.low_z_m + min(piece.high_z_m, piece.low_z_m + 2)) / 2
        misfit = [
            abs(stem.at(z_m) - piece.at(z_m))
            / (OFF_AXIS_M + stem.radius_m + DRIFT * max(z_m - stem.high_z_m, 0))
            for stem in stems
        ]
        if misfit and min(misfit) < 1:
            nearest = int(np.argmin(misfit))
            stems[nearest] = Piece.of(cloud, np.concatenate([stems[nearest].rows, piece.rows]))
        elif piece.low_z_m - piece.ground_z_m(terrain) < HIGHEST_FOOT_M:
            stems.append(piece)
    return stems
