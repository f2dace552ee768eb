"""Stems as followed through the cloud: rough (`Track`), then fitted (`Trace`)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..grid import Grid
from ..plane import as_rows, lean_of_slope, slope_of
from .bark import least_scatter_m, roundness
from .slabs import Axes

STEP_M = 0.5  # from one section to the next
TAPER = 0.004  # loss of radius per metre of height: nearly the foresters' centimetre a metre
LOBES = (2, 3)  # the waves round a cross-section that are fitted: oval and three-cornered
ANGLES = np.linspace(0, 2 * np.pi, 60, endpoint=False)  # of an outline's corners
CRISP_M = 0.0035  # the scatter of one clean scan
# Half a girth has a `facing` of length 0.64, but about this if the fit is a tenth too thin.
HALF_SEEN = 0.58
END_M = 2.0  # the length whose direction continues a stem beyond its last section


def line_at(
    z_m: Array, known_z_m: Array, known_xy: Array, slopes: tuple[complex, complex]
) -> Array:
    """A centre line at other heights, continued straight below and above."""
    below, above = np.minimum(z_m - known_z_m[0], 0), np.maximum(z_m - known_z_m[-1], 0)
    return np.interp(z_m, known_z_m, known_xy) + below * slopes[0] + above * slopes[1]


@dataclass(frozen=True)
class Track:
    """The sections where one stem was seen, from the lowest up."""

    axes: Axes
    scatter_m: Array
    clarity: Array
    facing: Array

    @cached_property
    def evidence_m(self) -> float:
        """The length of perfectly clear stem that these sections are worth."""
        return float(self.clarity.sum() * STEP_M)

    @cached_property
    def merit(self) -> float:
        """Ranks tracks over the same points: a wide circle that only touches a stem is last."""
        return float((self.clarity**2 * roundness(self.facing)).sum())

    @cached_property
    def _end_slopes(self) -> tuple[complex, complex]:
        z_m, slope = self.axes.z_m, self.axes.slope
        return slope[z_m <= z_m[0] + END_M].mean(), slope[z_m >= z_m[-1] - END_M].mean()

    def select(self, rows: Array | slice) -> Track:
        """Some of the sections."""
        columns = self.scatter_m, self.clarity, self.facing
        return Track(self.axes.select(rows), *(column[rows] for column in columns))

    def centre_at(self, z_m: Array) -> Array:
        """The centre at any heights."""
        return line_at(z_m, self.axes.z_m, self.axes.xy, self._end_slopes)

    def radius_at(self, z_m: Array) -> Array:
        """The radius at any heights."""
        below_m = np.maximum(self.axes.z_m[0] - z_m, 0)
        return np.interp(z_m, self.axes.z_m, self.axes.radius_m) + TAPER * below_m

    def ground_z_m(self, terrain: Grid) -> float:
        """Where the centre line meets the ground."""
        z_m = self.axes.z_m[:1]
        for _ in range(6):
            xy = self.centre_at(z_m)
            z_m = terrain.at(as_rows(xy))
        return float(z_m[0])


@dataclass(frozen=True)
class Trace:
    """A fitted stem: a section every `STEP_M`, one of them at breast height (`breast`).

    Sections that are not `seen` are inferred from the others. A section's radius towards the angle
    a is `radius_m` plus the real part of `lobes_m[k] * exp(-1j * LOBES[k] * a)`, summed over k,
    unless it is `irregular`: then it has an outline of its own, and a taped diameter in cm.
    """

    ground_z_m: float
    breast: int
    position_se_m: float
    axes: Axes
    lobes_m: Array
    radius_se_m: Array
    seen: Array
    clarity: Array
    scatter_m: Array
    facing: Array
    arc_deg: Array
    n_points: Array
    irregular: Mapping[int, tuple[Array, float]] = field(default_factory=dict)
    break_m: float | None = None  # the height at which a snag ends
    # Where the taper runs out, and the standard deviation of that height's log.
    taper_height: tuple[float, float] = (np.nan, np.nan)

    @property
    def height_m(self) -> Array:
        """Of each section, above the ground at the stem's foot."""
        return self.axes.z_m - self.ground_z_m

    @property
    def xyz(self) -> Array:
        """The centre of each section."""
        return as_rows(self.axes.xy, self.axes.z_m)

    @cached_property
    def diameter_cm(self) -> Array:
        """Of each section: its girth under a taut tape, over pi."""
        ovality = np.abs(self.lobes_m[:, 0]) / self.axes.radius_m
        diameter_cm = 200 * self.axes.radius_m * (1 + ovality**2)
        for level, (_, taped_cm) in self.irregular.items():
            diameter_cm[level] = taped_cm
        return diameter_cm

    @property
    def dbh_cm(self) -> float:
        """The diameter at breast height."""
        return float(self.diameter_cm[self.breast])

    @property
    def hidden_m(self) -> float:
        """From breast height to the nearest section that was seen."""
        return float(STEP_M * np.abs(np.flatnonzero(self.seen) - self.breast).min())

    def outline(self, level: int) -> Array:
        """A section's bark towards each of `ANGLES`, in the plane normal to the axis."""
        if level in self.irregular:
            return self.irregular[level][0]
        lobes_m = (np.exp(-1j * np.outer(ANGLES, LOBES)) @ self.lobes_m[level]).real
        return (self.axes.radius_m[level] + lobes_m) * np.exp(1j * ANGLES)

    @property
    def measured(self) -> Array:
        """Which sections show enough clear bark for their diameter to be given."""
        known = self.radius_se_m < 0.004 + 0.06 * self.axes.radius_m
        measured = self.seen & known & (self.clarity > 0.35) & (self.arc_deg >= 90)
        # Below a buttressed section, a circle is no measure.
        measured[: max(self.irregular, default=0)] = False
        measured[list(self.irregular)] = True
        return measured

    def diameter_se_cm(self, noise_m: float) -> Array:
        """The fit's standard error, with what no fit can see."""
        radius_m = self.axes.radius_m
        misregistered_m = np.interp(self.arc_deg, [180, 240], [0.0014, 0.002])  # one scan sees 180°
        bridged_by_tape_m = 0.008 * radius_m
        noise_pull_m = np.hypot(0.15 * noise_m, 0.5 * noise_m**2 / radius_m)
        # Only crisp points tell from one side how oval a stem is. Real stems in scans with 7 mm
        # of scatter, measured again from half their girth, come out a tenth off.
        blurred = np.clip(
            (noise_m - np.maximum(least_scatter_m(radius_m), CRISP_M)) / CRISP_M, 0, 1
        )
        far_side_m = (0.005 + 0.065 * radius_m) * blurred * self._one_sidedness()
        terms = self.radius_se_m, misregistered_m, bridged_by_tape_m, noise_pull_m, far_side_m
        return 200 * np.linalg.norm(terms, axis=0)

    def _one_sidedness(self) -> Array:
        """Of each section: 1 if it is known from one side, 0 if from all round."""
        facing, unseen_deg = (
            np.interp(self.height_m, self.height_m[self.seen], values[self.seen])
            for values in (np.abs(self.facing), 360 - self.arc_deg)
        )
        # One section that is fitted too thin seems to show more of its girth than those around.
        facing, unseen_deg = (
            np.maximum(values, ndimage.uniform_filter1d(values, 5, mode="nearest"))
            for values in (facing, unseen_deg)
        )
        # A near scanner crowds one side with points, though others see the rest.
        return np.minimum(facing / HALF_SEEN, 1) ** 6 * np.interp(unseen_deg, [60, 120], [0, 1])

    def track(self) -> Track:
        """The sections that were seen."""
        return Track(self.axes, self.scatter_m, self.clarity, self.facing).select(self.seen)

    def lean(self) -> tuple[float, float]:
        """Degrees from the vertical around breast height, and degrees clockwise from north."""
        breast_m = self.height_m[self.breast]
        return lean_of_slope(self.slope_between(breast_m - STEP_M, breast_m + 2 * STEP_M))

    def slope_between(self, low_m: float, high_m: float) -> complex:
        """The slope of the centre line between two heights."""
        within = (self.height_m > low_m - STEP_M / 2) & (self.height_m < high_m + STEP_M / 2)
        return slope_of(self.axes.z_m[within], self.axes.xy[within])

    @cached_property
    def top_slope(self) -> complex:
        """The general course of the upper half."""
        top_m = self.height_m[-1]
        return self.slope_between(min(top_m / 2, top_m - END_M), top_m)

    def centre_at(self, z_m: Array) -> Array:
        """The centre at any heights. Above the last section, the stem keeps its general course."""
        return line_at(z_m, self.axes.z_m, self.axes.xy, (self.axes.slope[0], self.top_slope))


@dataclass(frozen=True)
class Tracing:
    """Every stem traced in a cloud, and the one that each row of a stem table is, or -1.

    Stems that are in no row still count: they own their crowns.
    """

    traces: Sequence[Trace]
    of_row: Array
    noise_m: float

    def select(self, rows: Array) -> Tracing:
        """For some of the table's rows."""
        return replace(self, of_row=self.of_row[rows])

    def rows(self) -> list[Trace | None]:
        """The trace of each row."""
        return [self.traces[index] if index >= 0 else None for index in self.of_row]
