"""Positions and slopes in the plane, as complex numbers. A slope is the shift per metre of rise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .arrays import Array, ComplexXy, Floats, Points


class Lean(NamedTuple):
    """The azimuth is clockwise from north."""

    from_vertical_deg: float = np.nan
    azimuth_deg: float = np.nan


def as_complex(xyz: Points) -> ComplexXy:
    """The XY of rows of coordinates."""
    return xyz[..., 0].astype(float) + 1j * xyz[..., 1].astype(float)


def as_rows(xy: ComplexXy, *more: Array) -> Floats:
    """Rows of X and Y, and of any further columns."""
    return np.column_stack([xy.real, xy.imag, *more])


def slope_of(z_m: Floats, xy: ComplexXy | Floats) -> complex:
    """The least-squares slope of a piece of centre line."""
    rise_m = z_m - z_m.mean()
    return complex(rise_m @ (xy - xy.mean()) / (rise_m @ rise_m))


def lean_of_slope(slope: complex) -> Lean:
    """A slope as angles."""
    azimuth = np.degrees(np.arctan2(slope.real, slope.imag)) % 360
    return Lean(float(np.degrees(np.arctan(abs(slope)))), float(azimuth))


def across_axis(level_offset: ComplexXy, slope: ComplexXy | complex) -> ComplexXy:
    """Level offsets from an axis, as offsets in the plane normal to it."""
    return _scaled_along_lean(level_offset, slope, 1)


def on_level(offset_across: ComplexXy | complex, slope: ComplexXy | complex) -> ComplexXy:
    """The inverse of `across_axis`."""
    return _scaled_along_lean(offset_across, slope, -1)


def _scaled_along_lean(
    offset: ComplexXy | complex, slope: ComplexXy | complex, power: int
) -> ComplexXy:
    """A level cut through a leaning stem is stretched by 1 / cos(lean) towards the lean."""
    steepness = np.abs(slope) ** 2 + 1e-12
    change = ((1 + steepness) ** (-power / 2) - 1) / steepness
    return offset + slope * (offset * np.conj(slope)).real * change
