"""A table's diameters in the sheet's own unit: from one column, or two crossed caliper readings."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array
from ...options import Settings
from ...progress import Progress
from . import headers
from .headers import READINGS, Role
from .plausibility import LEAST_TREES, positive_numbers
from .table import Table

# The lesser diameter over the greater. Few stems are flatter; a second stem of a stool often is.
LEAST_ROUNDNESS = 0.7
TWO_IN_A_CELL = re.compile(r"(\d+(?:[.,]\d+)?) ?[/x×*] ?(\d+(?:[.,]\d+)?)")


@dataclass(frozen=True)
class Diameters:
    """`values` are in the unit of the column `name`; a girth's are divided by π."""

    role: Role
    name: str
    values: Array


def read_diameters(
    table: Table, role: Role, settings: Settings, progress: Progress
) -> Diameters | None:
    """From the column of the DBH or of the girth, if there is one."""
    if role is headers.DBH and (pair := _crossed_columns(table, settings)):
        return Diameters(role, pair[0], _mean_of(table, *pair, settings, progress))
    if not (name := _mean_column(table, role, settings) or table.find(role, settings)):
        return None
    if role is headers.GIRTH:
        return Diameters(role, name, positive_numbers(table, name, progress) / np.pi)
    values = _with_crossed_cells(table, name, progress)
    return Diameters(role, name, positive_numbers(table, name, progress, values))


def _crossed_columns(table: Table, settings: Settings) -> tuple[str, str] | None:
    found = table.candidates(headers.DBH, settings)
    readings = {table.header(name).reading for name in found}
    is_pair = len(found) == 2 and (settings[headers.DBH.option] or readings == set(READINGS))
    return (found[0], found[1]) if is_pair else None


def _mean_column(table: Table, role: Role, settings: Settings) -> str | None:
    """The sheet's own mean, where its other columns are the readings."""
    found = table.candidates(role, settings)
    rest = [name for name in found if not table.header(name).reading]
    return (
        rest[0] if len(rest) == 1 and len(found) == 3 and _is_mean(table, rest[0], found) else None
    )


def _is_mean(table: Table, name: str, columns: list[str]) -> bool:
    own, others = table.numbers(name), [table.numbers(each) for each in columns if each != name]
    # Within rounding, and within what a geometric or a quadratic mean differs by.
    off = np.abs(own / np.maximum(np.mean(others, axis=0), 1e-9) - 1)
    return bool(np.isfinite(off).any() and np.nanmedian(off) < 0.02)


def _mean_of(table: Table, one: str, other: str, settings: Settings, progress: Progress) -> Array:
    first, second = (positive_numbers(table, name, progress) for name in (one, other))
    if table.unit(one) != table.unit(other) and table.unit(other):
        raise InputError(
            f"Columns {one!r} and {other!r} of {table.name} differ in unit (DBH_FIELD)."
        )
    both = np.isfinite(first) & np.isfinite(second)
    is_flat = np.minimum(first, second) < LEAST_ROUNDNESS * np.maximum(first, second)
    if not settings[headers.DBH.option]:
        is_numbered = table.header(other).terms[-1] in ("2", "b", "ii")
        has_grown = (
            is_numbered and both.sum() >= LEAST_TREES and _has_grown(first[both], second[both])
        )
        if has_grown or is_flat.sum() > both.sum() / 4:
            raise InputError(
                f"In {table.name}, the DBH could be column {one!r} or {other!r}, which look more "
                f"like {'two inventories' if has_grown else 'two stems'} than crossed readings. "
                f"Choose one, or for their mean give {one}+{other} (DBH_FIELD)."
            )
        if 0 < both.sum() < len(table) / 2:
            progress.warn(
                f"Column {other!r} of {table.name} was taken for a second caliper reading, in "
                f"{table.rows_named(both)}. If it is a second stem, choose {one!r} (DBH_FIELD)."
            )
    if is_flat.any():
        progress.warn(
            f"Columns {one!r} and {other!r} of {table.name} differ by more than a stem is oval in "
            f"{table.rows_named(is_flat)}. Their mean is kept: check them."
        )
    progress.info(f"{table.name}: the DBH is the mean of {one!r} and {other!r}.")
    return np.where(both, (first + second) / 2, np.fmax(first, second))


def _has_grown(first: Array, second: Array) -> bool:
    """Crossed readings fall either way, or the greater is taken first."""
    return bool(np.mean(second > first) > 0.7 and np.mean(second < first) <= 0.1)


def _with_crossed_cells(table: Table, name: str, progress: Progress) -> Array:
    """With the mean of a cell such as 32/30."""
    values, crossed = table.numbers(name), np.zeros(len(table), bool)
    for row in np.flatnonzero(np.isnan(values)):
        if found := TWO_IN_A_CELL.fullmatch(table.columns[name][row]):
            less, more = sorted(float(part.replace(",", ".")) for part in found.groups())
            if less >= LEAST_ROUNDNESS * more:
                values[row], crossed[row] = (less + more) / 2, True
    if crossed.any():
        progress.warn(
            f"Column {name!r} of {table.name} has two numbers in {table.rows_named(crossed)}. They "
            "were taken for crossed readings, and their mean for the DBH."
        )
    return values
