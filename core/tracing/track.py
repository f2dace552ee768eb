"""A stem as the tracker followed it: the sections where it was seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import ComplexXy, Floats, Indices
from ..geometry.columns import Columns
from ..geometry.plane import as_rows
from ..model.grid import Grid
from .bark import roundness
from .cylinders import Cylinders
from .slabs import Axes

STEP_M = 0.5  # [design] from one section to the next
TAPER = 0.004  # [literature] loss of radius per metre: nearly the foresters' centimetre a metre
STEEPEST_SLOPE = 1.9  # [design] 62°: beyond, a stem is lying
END_M = 2.0  # [tuned] the length whose direction continues a stem beyond its last section


def line_at(
    z_m: Floats, known_z_m: Floats, known_xy: ComplexXy, slopes: tuple[complex, complex]
) -> ComplexXy:
    """A centre line at other heights, continued straight below and above."""
    below, above = np.minimum(z_m - known_z_m[0], 0), np.maximum(z_m - known_z_m[-1], 0)
    return np.interp(z_m, known_z_m, known_xy) + below * slopes[0] + above * slopes[1]


@dataclass(frozen=True)
class Track(Columns):
    """The sections where one stem was seen, from the lowest up."""

    axes: Axes
    scatter_m: Floats
    clarity: Floats
    facing: ComplexXy

    @classmethod
    def of_each(cls, stem: Indices, sections: Cylinders) -> list[Track]:
        """The sections by their `stem`, which counts from 0."""
        every = cls(sections.axes, sections.scatter_m, sections.clarity, sections.facing)
        order, ends = np.lexsort((every.axes.z_m, stem)), np.cumsum(np.bincount(stem))
        return [every.select(rows) for rows in np.split(order, ends[:-1])]

    @cached_property
    def evidence_m(self) -> float:
        """The length of perfectly clear stem that these sections are worth."""
        return float(self.clarity.sum() * STEP_M)

    @cached_property
    def merits(self) -> Floats:
        """Of each section. A wide circle that only touches a stem has next to none."""
        return self.clarity**2 * roundness(self.facing)

    @cached_property
    def _end_slopes(self) -> tuple[complex, complex]:
        z_m, slope = self.axes.z_m, self.axes.slope
        return slope[z_m <= z_m[0] + END_M].mean(), slope[z_m >= z_m[-1] - END_M].mean()

    def centre_at(self, z_m: Floats) -> ComplexXy:
        """The centre at any heights."""
        return line_at(z_m, self.axes.z_m, self.axes.xy, self._end_slopes)

    def radius_at(self, z_m: Floats) -> Floats:
        """The radius at any heights."""
        below_m = np.maximum(self.axes.z_m[0] - z_m, 0)
        return np.interp(z_m, self.axes.z_m, self.axes.radius_m) + TAPER * below_m

    def ground_z_m(self, terrain: Grid, uphill: bool = False) -> float:
        """Where the centre line meets the ground, or the highest ground at the bark."""
        z_m = self.axes.z_m[:1]
        for _ in range(6):
            xy = self.centre_at(z_m)
            z_m = terrain.at(as_rows(xy))
        if uphill:
            z_m = terrain.at(
                as_rows(xy + self.radius_at(z_m) * np.exp(1j * np.arange(0, 6.2, 0.2)))
            )
        return float(z_m.max())
