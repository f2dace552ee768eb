"""A sheet of several plots: each row's plot and centre, and whether the plots lie on each other."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...geometry.arrays import Array, Xy
from ...options import Settings
from ...progress import Progress
from . import headers
from .options import ONLY_PLOT
from .table import Table

# Plots lie on each other if this share of the trees is nearest to a tree of another plot. Of two
# on one centre, half are; of plots that only touch, a few along the edge.
PILED_SHARE = 0.3


def with_plots_filled(table: Table, settings: Settings, progress: Progress) -> Table:
    """Where each plot is named only in its first row, as a merged cell is saved, name it in all."""
    columns = dict(table.columns)
    for name in table.plot_columns(settings):
        named = [cell for cell in columns[name] if cell]
        is_once_each = all(one != other for one, other in pairwise(named))
        if columns[name][0] and is_once_each and len(named) < len(table):
            columns[name] = list(accumulate(columns[name], _or_above))
            progress.info(f"{table.name}: an empty cell of {name!r} takes the plot above it.")
    return replace(table, columns=columns)


def only_chosen_plot(table: Table, settings: Settings) -> Table:
    """The rows of ONLY_PLOT, if it is set."""
    if not (wanted := settings[ONLY_PLOT].strip()):
        return table
    found = table.candidates(headers.PLOT, settings)
    cells = table.columns[found[0]] if found else []
    rows = [row for row, cell in enumerate(cells) if headers.same_name(cell, wanted)]
    if not rows:
        plots = ", ".join([*dict.fromkeys(cells)][:30]) or "none: name their column (PLOT_FIELD)"
        raise InputError(
            f"{table.name} has no plot {wanted!r} (ONLY_PLOT). Its plots are: {plots}."
        )
    columns = {name: [own[row] for row in rows] for name, own in table.columns.items()}
    return replace(table, columns=columns, row_numbers=[table.row_numbers[row] for row in rows])


def with_centres_filled(centres: Xy, table: Table, settings: Settings) -> Array:
    """A row with no centre takes the last one given in its plot."""
    last: dict[int, Array] = {}
    filled = centres.copy()
    for row, plot in enumerate(_plot_numbers(table, table.plot_columns(settings)).tolist()):
        if np.isfinite(centres[row]).all():
            last[plot] = centres[row]
        elif plot in last:
            filled[row] = last[plot]
    return filled


def warn_of_piled_plots(
    xy: Xy, centres: Xy | None, table: Table, settings: Settings, progress: Progress
) -> None:
    """Warn if plots share a centre, or without `centres`, if their trees stand among each other."""
    known = np.isfinite(xy).all(axis=1)
    names = table.plot_columns(settings)
    for count, name in enumerate(names, 1):
        named = known & (np.array(table.columns[name], object) != "")
        plots = _plot_numbers(table, names[:count])[named]
        if len(set(plots)) < 2:
            continue
        if centres is not None and count == 1:
            is_piled = len(np.unique(centres[named], axis=0)) < len(set(plots))
        else:
            is_piled = _are_mingled(xy[named], plots)
        if is_piled:
            progress.warn(
                f"Column {name!r} of {table.name} names several plots, and they are placed on top "
                "of each other. Name their centres' columns (CENTRE_X_FIELD, CENTRE_Y_FIELD), or "
                "import one plot at a time (PLOT_FIELD, ONLY_PLOT)."
            )
            return


def _or_above(above: str, cell: str) -> str:
    return cell or above


def _plot_numbers(table: Table, names: list[str]) -> Array:
    keys = (
        zip(*(table.columns[name] for name in names), strict=True) if names else [()] * len(table)
    )
    numbers: dict[tuple[str, ...], int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def _are_mingled(xy: Xy, plots: Array) -> bool:
    """By the trees' neighbours; or, as crews number trees round a plot, by an origin in common."""
    nearest = cKDTree(xy).query(xy, 2)[1]
    has_company = np.bincount(plots)[plots] > 1
    is_foreign = (plots[nearest] != plots[:, None]).any(axis=1)[has_company]
    if len(is_foreign) and is_foreign.mean() > PILED_SHARE:
        return True
    # Each plot's trees reach about as far from 0, 0 as every other's only if that is its centre.
    reach = np.zeros(plots.max() + 1)
    np.maximum.at(reach, plots, np.hypot(*xy.T))
    surrounds_origin = (xy.min(axis=0) < 0).all() and (xy.max(axis=0) > 0).all()
    return bool(surrounds_origin and reach.max() < 2 * reach[np.unique(plots)].min())
