"""Circles through points. Positions in a plane are complex numbers, in metres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...geometry.arrays import Array, ComplexXy, Floats, Integers
from ...model.grid import Grid

WIDEST_RADIUS_M = 1.25
THINNEST_RADIUS_M = 0.015
SEEN_GAP_DEG = 30.0  # points no farther apart than this show the girth between them


def height_at(surface: Grid, xy: complex) -> float:
    """A raster's value at one position."""
    return float(surface.at(np.array([[xy.real, xy.imag]]))[0])


@dataclass(frozen=True)
class Circle:
    """A circle, and how well its points bear it out."""

    centre: complex
    radius_m: float
    rmse_m: float = np.nan
    arc_deg: float = np.nan
    n_points: float = np.nan

    @classmethod
    def among(cls, centre: complex, radius_m: float, xy: ComplexXy, hits: Integers) -> Circle:
        """The circle with the figures of these points, of which there is at least one."""
        rmse_m = np.sqrt(np.average((np.abs(xy - centre) - radius_m) ** 2, weights=hits))
        angles = np.sort(np.angle(xy - centre, deg=True))
        gaps = np.diff(angles, append=angles[0] + 360)
        return cls(centre, radius_m, rmse_m, gaps[gaps <= SEEN_GAP_DEG].sum(), float(hits.sum()))

    def off_m(self, xy: ComplexXy) -> Floats:
        """How far outside the circle each point lies; negative within."""
        return np.abs(xy - self.centre) - self.radius_m


@dataclass(frozen=True)
class Fit:
    """A stem's circle at breast height. `slope` is its axis's shift per metre, if fitted."""

    circle: Circle
    ground_z_m: float
    slope: complex | None = None
    grave_doubt: str = ""


def through(first: Array, second: Array, third: Array) -> tuple[Array, Array]:
    """Centre and radius of the circle through each three points, where it could be a stem's."""
    a, b = second - first, third - first
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = (np.abs(a) ** 2 * b - np.abs(b) ** 2 * a) / (2j * (a.conj() * b).imag)
    possible = (np.abs(offset) > THINNEST_RADIUS_M) & (np.abs(offset) < WIDEST_RADIUS_M)
    return (first + offset)[possible], np.abs(offset[possible])


def least_squares_circle(
    xy: ComplexXy, hits: Integers, start: Circle | None = None
) -> Circle | None:
    """The circle with the least sum of squared distances; None if it could be no stem's."""
    from scipy.optimize import leastsq  # slow to import, and seldom used

    if len(xy) < 4:
        return None
    middle = xy.mean()
    local, root = xy - middle, np.sqrt(hits.astype(float))
    if start is None:
        design = np.column_stack([2 * local.real, 2 * local.imag, np.ones(len(xy))])
        x, y, rest = np.linalg.lstsq(design, np.abs(local) ** 2, rcond=None)[0]
        start = Circle(middle + complex(x, y), np.sqrt(rest + x * x + y * y))

    def residuals(circle: Array) -> Array:
        return root * (np.abs(local - complex(*circle[:2])) - circle[2])

    def slopes(circle: Array) -> Array:
        outward = np.exp(1j * np.angle(local - complex(*circle[:2])))
        return -root * np.array([outward.real, outward.imag, np.ones(len(xy))])

    offset = start.centre - middle
    guess = [offset.real, offset.imag, start.radius_m]
    x, y, radius_m = leastsq(
        residuals, guess, Dfun=slopes, col_deriv=True, full_output=True, xtol=1e-6, maxfev=40
    )[0]
    if not THINNEST_RADIUS_M < radius_m < WIDEST_RADIUS_M:
        return None
    return Circle.among(middle + complex(x, y), float(radius_m), xy, hits)
