"""Values that are no measurements: codes for "missing", slips of the pen, and elevations."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array, Floats, Xy
from ...progress import Progress
from . import numbers
from .table import Table

# As crews and data loggers fill a field. Any of them could be a true value too.
CODES = (9.99, 99, 99.9, 99.99, 888, 999, 999.9, 999.99, 8888, 9999, 9999.9, 99999, 999999)
# How far beyond the range of the other values, in lengths of that range, a code must lie. A tree
# of 99 cm or 99 ft is common, and coordinates can be anything; a tree of just 99.9 is rare.
CLEAR_MARGIN, RARE_MARGIN = 1.0, 0.2
# A lost decimal mark makes a value ten times too large, and so three times the next at least.
SLIP_FACTOR = 3.0
LEAST_TREES = 5  # for a stand to show what is usual in it
# Height in metres over DBH in centimetres. Stems buckle under their own weight near 2.
MAX_SLENDERNESS = 3.0
# Height grows about as the square root of DBH, so in logarithms it spreads half as much; even in
# old, even-aged stands, a fifth.
LEAST_HEIGHT_SPREAD = 0.1


def checked_numbers(
    table: Table, name: str, progress: Progress, values: Array | None = None
) -> Array:
    """A column as numbers, or these `values` of it, with a warning for the cells that are none."""
    values, cells = table.numbers(name) if values is None else values, table.columns[name]
    unread = np.isnan(values)
    unread[unread] = [not numbers.is_missing(cells[row]) for row in np.flatnonzero(unread)]
    first = cells[int(unread.argmax())][:40] if unread.any() else ""
    return unknown_where(
        unread, values, table, name, f"is not a number in {{}} ({first!r})", progress
    )


def positive_numbers(
    table: Table, name: str, progress: Progress, values: Array | None = None
) -> Array:
    """A column of sizes. Zero or less, and rows of nines, often stand for "not measured"."""
    values = checked_numbers(table, name, progress, values)
    values = unknown_where(values <= 0, values, table, name, "is zero or less in {}", progress)
    return without_codes(values, table, name, progress)


def without_codes(
    values: Array, table: Table, name: str, progress: Progress, is_coordinate: bool = False
) -> Array:
    """Unknown where a value looks like a code, and also stands apart from the others."""
    is_code = np.isin(np.abs(values), CODES)
    others = values[np.isfinite(values) & ~is_code]
    is_common = is_coordinate | (np.abs(values) == 99)
    if len(others) < 3:
        is_code &= ~is_common & (np.abs(values) > max([99, *others * (1 + RARE_MARGIN)]))
    else:
        low, high = others.min() if is_coordinate else 0, others.max()
        margin = np.where(is_common, CLEAR_MARGIN, RARE_MARGIN) * (high - low)
        is_code &= (values < low - margin) | (values > high + margin)
    what = (
        f"has {values[is_code.argmax()]:g}, a code for a missing value, in {{}}"
        if len(values)
        else ""
    )
    return unknown_where(is_code, values, table, name, what, progress)


def unknown_where(
    rows: Array, values: Array, table: Table, name: str, what: str, progress: Progress
) -> Array:
    """Drop some values, and say so. `what` has {} for the rows."""
    if rows.any():
        said = what.replace("{}", table.rows_named(rows), 1)
        progress.warn(f"Column {name!r} of {table.name} {said}. It is left unknown there.")
    return np.where(rows, np.nan, values)


def warn_of_slips(values: Array, table: Table, name: str, progress: Progress) -> None:
    """Name the few values that are far above all the rest. They are kept: giants exist."""
    ordered = np.sort(values[values > 0])[::-1]
    if len(ordered) < LEAST_TREES:
        return
    top = ordered[: max(len(ordered) // 5, 1) + 1]
    if len(gaps := np.flatnonzero(top[:-1] > SLIP_FACTOR * top[1:])):
        progress.warn(
            f"Column {name!r} of {table.name} is over {SLIP_FACTOR:g} times as large in "
            f"{table.rows_named(values >= top[gaps[-1]])} as in any other. It is kept: check it "
            "for a lost decimal mark or another unit."
        )


def warn_of_slender_trees(
    dbh_cm: Floats, height_m: Floats, table: Table, progress: Progress
) -> None:
    """Name the trees that could not stand. Saplings can, whose DBH is taken near their top."""
    if (slender := (height_m > MAX_SLENDERNESS * dbh_cm) & (height_m > 5)).any():
        progress.warn(
            f"In {table.rows_named(slender)} of {table.name}, the tree is too thin for its height. "
            "Both are kept: check them for a slip or another unit."
        )


def are_elevations(heights: Array, diameters: Array, xy: Xy | None) -> bool:
    """Whether heights ignore the trees' sizes, and either barely vary or lie on one slope."""
    known = (heights > 0) & (diameters > 0)
    log_height, log_dbh = np.log(heights[known]), np.log(diameters[known])
    if known.sum() < LEAST_TREES or not np.ptp(log_height) or log_dbh.std() < 0.1:
        return False
    if np.corrcoef(log_height, log_dbh)[0, 1] > 0.6:
        return False
    if log_height.std() < LEAST_HEIGHT_SPREAD * log_dbh.std():
        return True
    if xy is None or (known := known & np.isfinite(xy).all(axis=1)).sum() < 2 * LEAST_TREES:
        return False
    across, up = xy[known] - xy[known].mean(axis=0), heights[known] - heights[known].mean()
    off_plane = up - across @ np.linalg.lstsq(across, up, rcond=None)[0]
    return bool(off_plane.var() < 0.1 * up.var())
