"""The unit of a column: as set, as stated, or as the rest of an imperial sheet implies."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array
from ...options import Option, Settings
from ...progress import Progress
from . import headers
from .headers import Role
from .options import AUTO, DBH_UNIT, DISTANCE_UNIT, HEIGHT_UNIT, METRES_PER, SHEET_UNITS
from .table import Table

IMPERIAL = {DBH_UNIT: "in", HEIGHT_UNIT: "ft", DISTANCE_UNIT: "ft"}
UNIT_NAMES = {"in": "inches", "ft": "feet"}
SIZES = ((headers.DBH, DBH_UNIT), (headers.GIRTH, DBH_UNIT), (headers.HEIGHT, HEIGHT_UNIT))
DISTANCES = ((headers.DISTANCE, DISTANCE_UNIT),)
COORDINATES = ((headers.X, DISTANCE_UNIT),)


def stated_unit(table: Table, name: str, option: Option[str], settings: Settings) -> str | None:
    """The unit that the user set for the column, or else its own, or else the whole sheet's."""
    if settings[option] != AUTO:
        return settings[option]
    unit = table.unit(name)
    if unit and (unit in METRES_PER) == (option in IMPERIAL):
        return unit
    return IMPERIAL.get(option) if settings[SHEET_UNITS] == "imperial" else None


def implied_unit(table: Table, name: str, option: Option[str], settings: Settings) -> str | None:
    """Feet or inches, if the other columns are in those. Refuses where they are in both systems.

    The sizes tell most: a crew with inch tapes may well take its coordinates in metres.
    """
    if settings[SHEET_UNITS] != AUTO:
        return None
    for measures in (SIZES, DISTANCES, COORDINATES):
        systems = {unit in IMPERIAL.values() for unit in _stated_units(table, measures, settings)}
        if len(systems) > 1:
            raise InputError(
                f"{table.name} mixes metric and imperial units, and column {name!r} names none. "
                f"Set its unit ({option.name})."
            )
        if systems:
            return IMPERIAL[option] if systems.pop() else None
    is_fia = any(table.header(other).mentions("imperial") for other in table.columns)
    return IMPERIAL[option] if is_fia else None


def warn_of_implied(
    table: Table, name: str, unit: str, option: Option[str], progress: Progress
) -> None:
    """A guess, however good, that would put every value out threefold."""
    progress.warn(
        f"{table.name} has feet or inches, but column {name!r} names no unit. It was taken to be "
        f"in {UNIT_NAMES.get(unit, unit)}. To settle that, set its unit ({option.name}), or the "
        "sheet's (SHEET_UNITS)."
    )


def say_taken(
    table: Table, what: str, name: str, unit: str, stated: bool, progress: Progress
) -> None:
    """Log which column was taken, and whether its unit is only inferred."""
    how = "" if stated else " (inferred: the header names no unit)"
    progress.info(f"{table.name}: {what} from {name!r}, in {UNIT_NAMES.get(unit, unit)}{how}.")


def refuse_unit(table: Table, name: str, values: Array, option: Option[str], why: str) -> NoReturn:
    """Ask for the unit of a column."""
    whole = ", or if all is in feet and inches, the sheet's (SHEET_UNITS)" * (option in IMPERIAL)
    raise InputError(
        f"Column {name!r} of {table.name} runs from {np.nanmin(values):g} to "
        f"{np.nanmax(values):g}, which is {why}. Set its unit ({option.name}){whole}."
    )


def _stated_units(
    table: Table, measures: tuple[tuple[Role, Option[str]], ...], settings: Settings
) -> list[str]:
    return [
        unit
        for role, option in measures
        for name in table.candidates(role, settings)
        if (unit := stated_unit(table, name, option, settings))
    ]
