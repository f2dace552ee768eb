"""Distances and azimuths from a plot's centre, in metres and degrees."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array, Floats, Mask
from ...options import Settings
from ...progress import Progress
from . import angles, options
from .options import AZIMUTH_UNIT, DEGREES_PER, DISTANCE_UNIT, METRES_PER
from .plausibility import checked_numbers, warn_of_slips, without_codes
from .table import Table
from .units import implied_unit, refuse_unit, say_taken, stated_unit, warn_of_implied

MAX_PLOT_RADIUS_M = 100.0
# So many directions all within one quadrant happen by chance once in 65,000 plots.
LEAST_AZIMUTHS = 8


def distances_m(
    table: Table, name: str, dbh_cm: Floats, settings: Settings, progress: Progress
) -> Floats:
    """To the centre of each stem."""
    distance = without_codes(checked_numbers(table, name, progress), table, name, progress)
    unit = stated = stated_unit(table, name, DISTANCE_UNIT, settings)
    if not unit and (unit := implied_unit(table, name, DISTANCE_UNIT, settings)):
        warn_of_implied(table, name, unit, DISTANCE_UNIT, progress)
    if not unit and np.sum(distance > MAX_PLOT_RADIUS_M) > np.sum(distance <= MAX_PLOT_RADIUS_M):
        refuse_unit(table, name, distance, DISTANCE_UNIT, "too far for metres")
    say_taken(table, "distance", name, unit or "m", bool(stated), progress)
    warn_of_slips(distance, table, name, progress)
    distance_m = np.where(distance >= 0, distance, np.nan) * METRES_PER[unit or "m"]
    if settings[options.DISTANCE_TO] == "bark":
        distance_m = distance_m + np.nan_to_num(dbh_cm) / 200
        if (unknown := np.isnan(dbh_cm) & np.isfinite(distance_m)).any():
            progress.warn(
                f"{table.name} has no DBH in {table.rows_named(unknown)}, so the position there "
                "is that of the bark."
            )
    return distance_m


def azimuths_deg(table: Table, name: str, settings: Settings, progress: Progress) -> Floats:
    """Clockwise from the compass's north."""
    azimuth = checked_numbers(table, name, progress, table.numbers(name, angles.bearing_deg))
    azimuth = without_codes(azimuth, table, name, progress)
    is_spelt = np.isnan(table.numbers(name)) & np.isfinite(azimuth)
    known = azimuth[np.isfinite(azimuth)]
    if quadrant := _quadrant_column(table, known):
        progress.info(f"{table.name}: quadrant from {quadrant!r}.")
        pairs = zip(table.columns[quadrant], azimuth, strict=True)
        return np.array([angles.from_quadrant(own.upper(), angle) for own, angle in pairs], float)
    stated = stated_unit(table, name, AZIMUTH_UNIT, settings)
    if not stated and not is_spelt.any():
        _check_degrees(table, name, known, progress)
    say_taken(table, "azimuth", name, stated or "degrees", bool(stated or is_spelt.any()), progress)
    azimuth_deg = np.where(is_spelt, azimuth, azimuth * DEGREES_PER[stated or "degrees"])
    # Among azimuths that go all round, a negative one is a code.
    least_deg = 0 if (azimuth_deg[azimuth_deg <= 360] > 180).any() else -180
    return np.where((azimuth_deg > 360.001) | (azimuth_deg < least_deg), np.nan, azimuth_deg)


def _quadrant_column(table: Table, bearings: Array) -> str | None:
    """Where bearings reach 90° at most, the column that says NE, SE, SW or NW."""
    for name, cells in table.columns.items():
        words = {cell.upper() for cell in cells} - {""}
        is_named = table.header(name).rank("quadrant") is not None
        if is_named and words and words <= angles.QUADRANTS.keys() and (bearings <= 90).all():
            return name
    return None


def _check_degrees(table: Table, name: str, known: Mask, progress: Progress) -> None:
    if ((known > 360) & (known <= 400)).any():
        refuse_unit(table, name, known, AZIMUTH_UNIT, "gon, or degrees with a slip")
    if np.sum(known > 400) > len(known) / 4:
        refuse_unit(table, name, known, AZIMUTH_UNIT, "neither degrees nor gon")
    if len(known) >= LEAST_AZIMUTHS and np.abs(known).max() <= 2 * np.pi:
        refuse_unit(table, name, known, AZIMUTH_UNIT, "more like radians than degrees")
    if len(known) >= LEAST_AZIMUTHS and 0 <= known.min() <= known.max() <= 90:
        progress.warn(
            f"Column {name!r} of {table.name} is never over 90°, and was taken for azimuths. If "
            "these are bearings, add a column Quadrant with NE, SE, SW or NW (AZIMUTH_FIELD)."
        )
