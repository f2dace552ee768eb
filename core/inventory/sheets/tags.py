"""The trees' ids, which are names even where they look like numbers."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ...geometry.arrays import Array
from ...options import Settings
from ...progress import Progress
from . import headers
from .table import Table


def tree_ids(table: Table, settings: Settings, progress: Progress) -> tuple[str | None, Array]:
    """The id column and its values; without one, the trees are numbered from 1."""
    if not (name := id_column(table, settings)):
        return None, np.arange(1, len(table) + 1)
    progress.info(f"{table.name}: tree id from {name!r}.")
    return name, table.tags(name)


def id_column(table: Table, settings: Settings) -> str | None:
    """The likeliest column that tells most of a plot's trees apart, or else the likeliest."""
    found = table.candidates(headers.ID, settings)
    if settings[headers.ID.option]:
        return found[0]
    # A bare "Name" is a GNSS receiver's name of the point, or else the species or the crew.
    found = [
        n for n in found if "name" not in table.header(n).terms or not _repeats(table, n).any()
    ]
    telling = (name for name in found if _repeats(table, name, settings).mean() < 0.5)
    return next(telling, found[0]) if len(found) > 1 else next(iter(found), None)


def warn_of_repeats(table: Table, name: str, settings: Settings, progress: Progress) -> None:
    """Numbers that start again are the only sign of plots that the sheet doesn't name."""
    repeats, cells = _repeats(table, name, settings), table.columns[name]
    # The stems of one tree share its tag, but they follow each other.
    repeats[1:] &= np.array(cells[1:], object) != np.array(cells[:-1], object)
    if repeats.any():
        progress.warn(
            f"Column {name!r} of {table.name} repeats earlier ids in {table.rows_named(repeats)}. "
            "If the sheet holds several plots, they may lie on top of each other: name their "
            f"column (PLOT_FIELD). Its columns are: {table.listing}."
        )


def _repeats(table: Table, name: str, settings: Settings | None = None) -> Array:
    """Which rows have an id that an earlier one has; given the settings, one of the same plot."""
    within = table.plot_columns(settings) if settings else []
    seen: Counter[tuple[str, ...]] = Counter()
    repeats = np.zeros(len(table), bool)
    for row, key in enumerate(zip(*(table.columns[own] for own in [name, *within]), strict=True)):
        repeats[row] = bool(key[0]) and seen[key] > 0
        seen[key] += 1
    return repeats
