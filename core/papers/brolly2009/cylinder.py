"""The least-squares cylinder of five parameters (Brolly and Király 2009)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.arrays import Array, ComplexXy, Floats, Integers
from ...geometry.plane import across_axis, as_complex, lean_of_slope
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...model.stems import NOT_FOUND, SNAP_M
from ...options import BREAST_HEIGHT, Option, Settings
from ...progress import Progress
from ..common.bark_rings import BAND_M, Bark, are_alike
from ..common.circles import Circle, Fit
from ..common.lean import centre_line
from ..common.spacing import SCALE_TO_SPACING, Spacing
from .slice_circle import rejection

LENGTH = Option(
    "CYLINDER_LENGTH",
    "cylinder: length",
    1.1,
    "Thickness of the layer that is fitted, from 0.35 m under breast height.",
    unit="m",
    bounds=(0.5, 5.0),
)
MIN_POINTS = Option(
    "CYLINDER_MIN_POINTS",
    "cylinder: fewest points",
    100,
    "A cylinder of fewer is rejected.",
    bounds=(6, 1e6),
)
MAX_RMSE = Option(
    "CYLINDER_MAX_RMSE",
    "cylinder: greatest RMSE",
    2.0,
    "A cylinder that fits worse is rejected.",
    unit="cm",
    bounds=(0.1, 10.0),
)
MAX_LEAN = Option(
    "CYLINDER_MAX_LEAN",
    "cylinder: greatest lean",
    45.0,
    "A cylinder that leans more is rejected.",
    unit="°",
    bounds=(1.0, 80.0),
)
OPTIONS = (LENGTH, MIN_POINTS, MAX_RMSE, MAX_LEAN, SCALE_TO_SPACING)
LOWEST_M = -0.35
FEWEST_VOXELS = 6  # one more than the unknowns
NO_FIT = "no cylinder fits the points"


def least_squares_cylinder(
    xy: ComplexXy, rise_m: Floats, hits: Integers, start: Circle, slope: complex
) -> tuple[Circle, complex]:
    """The circle, normal to the axis, at a rise of 0, and the axis's shift per metre of rise."""
    from scipy.optimize import leastsq  # slow to import, and seldom used

    root = np.sqrt(hits.astype(float))

    def offsets(shape: Array) -> Array:
        shift, tried = complex(*shape[:2]), complex(*shape[2:4])
        return across_axis(xy - start.centre - shift - tried * rise_m, tried)

    # Unit steps: the solver's differences are relative, and would vanish about 0.
    guess = np.array([0, 0, slope.real, slope.imag, start.radius_m]) + 1
    shape = (
        leastsq(
            lambda s: root * (np.abs(offsets(s - 1)) - s[4] + 1),
            guess,
            full_output=True,
            maxfev=200,
        )[0]
        - 1
    )
    fitted = Circle.among(0j, shape[4], offsets(shape), hits)
    return replace(fitted, centre=start.centre + complex(*shape[:2])), complex(*shape[2:4])


def cylinder_rejection(circle: Circle, slope: complex, min_points: int, settings: Settings) -> str:
    """Why the paper would reject a cylinder; empty if it would not."""
    if (lean_deg := lean_of_slope(slope)[0]) > settings[MAX_LEAN]:
        return f"the cylinder leans {lean_deg:.0f}°"
    return rejection(circle, "cylinder", min_points, settings[MAX_RMSE])


@dataclass(frozen=True)
class CylinderFitter:
    """Fits the cylinders of one scan."""

    bark: Bark
    min_points: int
    settings: Settings

    @classmethod
    def of(
        cls, cloud: Cloud, terrain: Grid, settings: Settings, progress: Progress
    ) -> CylinderFitter:
        """With the fewest points adapted to this scan."""
        spacing = Spacing.of(cloud, terrain, settings, progress)
        return cls(Bark(cloud, terrain, spacing.voxels_m), spacing.count(MIN_POINTS, 30), settings)

    def fit_at(self, near: complex) -> Fit | str:
        """The accepted cylinder of the stem at a position, or why there is none."""
        bark, breast_m, length_m = self.bark, self.settings[BREAST_HEIGHT], self.settings[LENGTH]
        rises_m = LOWEST_M + length_m * np.array([0.05, 0.5, 0.95])
        start = bark.foothold(near, (breast_m, *(breast_m + rises_m)))
        if start is None:
            return NOT_FOUND
        first, ground_z_m = start
        z_m = ground_z_m + breast_m
        circle, slope = _start(first, bark.rings(first, z_m, rises_m))
        for _ in range(2):  # the second time, with the points about the first fit
            reach_m = circle.radius_m * np.hypot(1, abs(slope)) + BAND_M + abs(slope) * length_m
            rows = bark.disc(circle.centre, reach_m, z_m + rises_m[1], length_m)
            xy, rise_m = as_complex(bark.cloud.xyz[rows]), bark.cloud.xyz[rows, 2] - np.float64(z_m)
            off_m = (
                np.abs(across_axis(xy - circle.centre - slope * rise_m, slope)) - circle.radius_m
            )
            band = np.abs(off_m) < BAND_M
            if band.sum() < FEWEST_VOXELS:
                return NO_FIT
            hits = bark.cloud.hits[rows[band]]
            circle, slope = least_squares_cylinder(xy[band], rise_m[band], hits, circle, slope)
            if not are_alike(circle, first):
                return NO_FIT
        if abs(circle.centre - near) > SNAP_M + circle.radius_m:
            return NOT_FOUND
        rejected = cylinder_rejection(circle, slope, self.min_points, self.settings)
        return rejected or Fit(circle, ground_z_m, slope)


def _start(first: Circle, rings: dict[float, Circle]) -> tuple[Circle, complex]:
    """Starting values from the rings: poor ones are what makes such fits fail."""
    centres = {0.0: first.centre} | {rise_m: ring.centre for rise_m, ring in rings.items()}
    slope, centre = centre_line(np.array([*centres]), np.array([*centres.values()]), 0.2)
    return Circle(centre, first.radius_m), slope
