"""A fitted stem: its sections, their diameters and their errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array, ComplexXy, Floats, Mask, Points
from ..geometry.plane import Lean, as_rows, lean_of_slope, slope_of
from .bark import least_scatter_m
from .slabs import Axes
from .track import END_M, STEP_M, Track, line_at

HARMONICS = (2, 3)  # [design] of the cross-section's Fourier series: oval and three-cornered
ANGLES = np.linspace(0, 2 * np.pi, 60, endpoint=False)  # [design] of an outline's corners
ONE_SCAN_DEG = 200  # [physics] one scan position sees no more of a girth
ALL_ROUND_DEG = 240  # [physics] from here, the far side adds little doubt
# What a section must show for its diameter to be given.
MEASURED_SE_M, MEASURED_SE_SHARE = 0.004, 0.06  # [tuned] of its radius, at most
MEASURED_CLARITY, MEASURED_ARC_DEG = 0.35, 90  # [tuned]
PLAIN_CLARITY, PLAIN_ARC_DEG = 0.6, 135  # [tuned] and what leaves no doubt that it is a stem
# Errors of the radius that no fit can see.
MISREGISTERED_M = (0.0014, 0.002)  # [simulated] seen from one scan position, and from several
WALLS_SE = 0.3  # [real] of the gap between two scans' bark, where that is too wide to mend
THINNED_SE = 0.4  # [real] of what is taken off for the scan's thinning
TAPE_SHARE = 0.008  # [tuned] of the radius: a tape bridges the furrows
FLUTES_SE = 0.25  # [simulated] of what it adds over flutes
NOISE_SHARE = 0.15  # [simulated] of the noise: the bias that its correction leaves
# On a stem that is thin beside the noise, the error goes with the square of noise over radius.
BLUR_DEG, BLUR_FACTORS = (200, 360), (2.0, 0.3)  # [simulated] of the noise, on arcs so long
MOST_BLUR = 0.4  # [simulated] of the noise
CRISP_M = 0.0035  # [physics] the scatter of one clean scan
FAR_SIDE_M, FAR_SIDE_SHARE = 0.005, 0.065  # [real] stems measured again from half their girth
STRIP_DEG, STRIP_SHARES = (60, 125), (0.2, 0.0)  # [real] of the radius, on arcs so short
LOBED_CM = (25, 40)  # [real] from where a trunk begins to lose its round shape, to where it has
FLARE_M = (-0.5, 2.0)  # [design] from a section: a flare is the log of the ratio of the radii there
ROUND_FLARE, FLARE_SHARE = 0.15, 0.7  # [real] so much of what is beyond the usual may be lobes
HALF_SEEN = 0.58  # [physics] half a girth's `facing` is 0.64, or this if the fit is a tenth thin


@dataclass(frozen=True)
class Trace:
    """A fitted stem: a section every `STEP_M`, one of them at breast height (`breast`).

    Sections that are not `seen` are inferred from the others. A section's radius towards the angle
    a is `radius_m` plus the real part of Σ `harmonics_m[k] * exp(-1j * HARMONICS[k] * a)`,
    unless it is `irregular`: then it has an outline of its own, and a taped diameter in cm.
    """

    ground_z_m: float
    breast: int
    position_se_m: float
    axes: Axes
    harmonics_m: ComplexXy
    radius_se_m: Floats
    seen: Mask
    clarity: Floats
    scatter_m: Floats
    facing: ComplexXy
    arc_deg: Floats
    n_points: Array
    irregular: Mapping[int, tuple[Array, float]] = field(default_factory=dict)
    # By level, the share that a tape adds to a section as it rides over shallow flutes.
    bridged: Mapping[int, float] = field(default_factory=dict)
    is_twin: bool = False  # its irregular sections are two circles that overlap
    is_crooked: bool = False  # so much that it was followed in short steps
    break_m: float | None = None  # the height at which a snag ends
    ends_in_shadow: bool = False
    is_glimpsed: bool = False  # it shows less bark than is asked of a stem, but stands in shadows
    # Where the taper runs out, and the standard deviation of that height's log.
    taper_height: tuple[float, float] = (np.nan, np.nan)
    mended_m: float = 0.0  # the part of its scatter that shifts between scans made, and is undone
    walls_apart_m: float = 0.0  # by how much the scans disagree on the bark, if too much to mend
    thinned_m: Floats | float = 0.0  # what the scan's thinning added to each radius, and is undone
    ivy_m: float = 0.0  # the depth of the leaves that were taken off its radius at breast height
    has_deep_shell: bool = False  # of leaves, under which no bark was found
    noise_m: float = 0.0  # the whole scan's
    se_factor: Floats | float = 1.0  # by how plainly a single scan shows each section's edges

    @property
    def height_m(self) -> Floats:
        """Of each section, above the ground at the stem's foot."""
        return self.axes.z_m - self.ground_z_m

    @property
    def xyz(self) -> Points:
        """The centre of each section."""
        return as_rows(self.axes.xy, self.axes.z_m)

    @cached_property
    def diameter_cm(self) -> Floats:
        """Of each section: its girth under a taut tape, over pi."""
        ovality = np.abs(self.harmonics_m[:, 0]) / self.axes.radius_m
        diameter_cm = 200 * self.axes.radius_m * (1 + ovality**2)
        diameter_cm[[*self.bridged]] *= 1 + np.array([*self.bridged.values()])
        for level, (_, taped_cm) in self.irregular.items():
            diameter_cm[level] = taped_cm
        return diameter_cm

    @property
    def dbh_cm(self) -> float:
        """The diameter at breast height."""
        return float(self.diameter_cm[self.breast])

    @property
    def hidden_m(self) -> float:
        """From breast height to the nearest section that was seen. A lone one may be chance."""
        firm = self.seen & (
            ndimage.convolve1d(self.seen.astype(int), np.ones(5, int), mode="constant") > 1
        )
        return float(
            STEP_M * np.abs(np.flatnonzero(firm if firm.any() else self.seen) - self.breast).min()
        )

    @property
    def is_plain_at_breast(self) -> bool:
        """Whether clear bark was seen on most of the girth, there and just below."""
        foot = slice(max(self.breast - 1, 0), self.breast + 1)
        return bool(
            self.clarity[foot].min() > PLAIN_CLARITY and self.arc_deg[foot].min() > PLAIN_ARC_DEG
        )

    @cached_property
    def foot_scatter_m(self) -> float:
        """The stem's own noise and roughness, in the sections nearest to breast height."""
        seen = np.flatnonzero(self.seen)
        return float(
            np.median(
                self.scatter_m[seen[np.argsort(np.abs(seen - self.breast), kind="stable")[:5]]]
            )
        )

    def outline(self, level: int) -> ComplexXy:
        """A section's bark towards each of `ANGLES`, in the plane normal to the axis."""
        if level in self.irregular:
            return self.irregular[level][0]
        harmonics_m = (np.exp(-1j * np.outer(ANGLES, HARMONICS)) @ self.harmonics_m[level]).real
        return (self.axes.radius_m[level] + harmonics_m) * np.exp(1j * ANGLES)

    @property
    def measured(self) -> Mask:
        """Which sections show enough clear bark for their diameter to be given."""
        known = self.radius_se_m < MEASURED_SE_M + MEASURED_SE_SHARE * self.axes.radius_m
        measured = (
            self.seen
            & known
            & (self.clarity > MEASURED_CLARITY)
            & (self.arc_deg >= MEASURED_ARC_DEG)
        )
        # Below a buttressed section, a circle is no measure.
        measured[: max(self.irregular, default=0)] = False
        measured[list(self.irregular)] = True
        return measured

    @property
    def last_measured(self) -> int:
        """The highest `measured` section, and at least the one at breast height."""
        return int(np.flatnonzero(self.measured).max(initial=self.breast))

    def diameter_se_cm(self) -> Floats:
        """The fit's standard error and what no fit can see, added in quadrature."""
        radius_m, noise_m = self.axes.radius_m, self.foot_scatter_m
        misregistered_m = np.interp(self.arc_deg, [180, 240], MISREGISTERED_M)  # one scan sees 180°
        if self.mended_m:
            misregistered_m = np.minimum(misregistered_m, MISREGISTERED_M[0])
        misregistered_m = np.maximum(misregistered_m, WALLS_SE * self.walls_apart_m)
        bridged_by_tape_m = TAPE_SHARE * radius_m
        for level, share in self.bridged.items():
            bridged_by_tape_m[level] += FLUTES_SE * share * radius_m[level]
        left_m = np.sqrt(max(noise_m**2 - self.mended_m**2, noise_m**2 / 2))
        noise_bias_m = np.hypot(NOISE_SHARE * left_m, 0.5 * left_m**2 / radius_m)
        # Only crisp points tell from one side how oval a stem is. Real stems in scans with 7 mm
        # of scatter, measured again from half their girth, come out a tenth off.
        blurred = np.clip(
            (noise_m - np.maximum(least_scatter_m(radius_m), CRISP_M)) / CRISP_M, 0, 1
        )
        far_side_m = (FAR_SIDE_M + FAR_SIDE_SHARE * radius_m) * blurred
        # A strip tells only how the bark is curved there, and real stems have flats and corners.
        strip_m = radius_m * np.interp(self._around(self.arc_deg), STRIP_DEG, STRIP_SHARES)
        unseen_m = np.linalg.norm([far_side_m, strip_m, self._lobes_m()], axis=0)
        unseen_m *= self._one_sidedness()
        terms = self.radius_se_m, misregistered_m, bridged_by_tape_m, noise_bias_m, unseen_m
        blur_m = np.hypot(self._blur_m(), THINNED_SE * self.thinned_m)
        return 200 * self.se_factor * np.linalg.norm([*terms, blur_m], axis=0)

    def _blur_m(self) -> Floats:
        """Noise fills the near side of a thin stem, and a small circle there seems seen all round.

        Its own scatter is no guide, since the fit has taken up part of the noise.
        """
        factor = np.interp(self._around(self.arc_deg), BLUR_DEG, BLUR_FACTORS)
        share = factor * (self.noise_m / self.axes.radius_m) ** 2
        return self.noise_m * np.minimum(share, MOST_BLUR)

    def _lobes_m(self) -> Floats:
        """How far from round a thick trunk may be behind. One that flares is mostly buttressed."""
        radius_m, height_m = self.axes.radius_m, self.height_m
        below_m, above_m = (np.interp(height_m + up_m, height_m, radius_m) for up_m in FLARE_M)
        flare = np.maximum(np.log(below_m / above_m) - ROUND_FLARE, 0)
        return FLARE_SHARE * flare * radius_m * np.interp(200 * radius_m, LOBED_CM, (0, 1))

    def _bridged(self, values: Floats) -> Floats:
        """With those of the sections that were not seen interpolated."""
        return np.interp(self.height_m, self.height_m[self.seen], values[self.seen])

    def _around(self, values: Floats) -> Floats:
        """The mean within a metre of each section."""
        return ndimage.uniform_filter1d(self._bridged(values), 5, mode="nearest")

    def _one_sidedness(self) -> Floats:
        """Of each section: 1 if it is known from one side, 0 if from all round."""
        # One section that is fitted too thin seems to show more of its girth than those around.
        facing, unseen_deg = (
            np.maximum(self._bridged(values), self._around(values))
            for values in (np.abs(self.facing), 360 - self.arc_deg)
        )
        # A near scanner crowds one side with points, though others see the rest.
        return np.minimum(facing / HALF_SEEN, 1) ** 6 * np.interp(unseen_deg, [60, 120], [0, 1])

    def track(self) -> Track:
        """The sections that were seen."""
        return Track(self.axes, self.scatter_m, self.clarity, self.facing).select(self.seen)

    def lean(self) -> Lean:
        """From 0.5 m below breast height to 1 m above it."""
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

    def centre_at(self, z_m: Floats) -> ComplexXy:
        """The centre at any heights. Above the last section, the stem keeps its general course."""
        return line_at(z_m, self.axes.z_m, self.axes.xy, (self.axes.slope[0], self.top_slope))
