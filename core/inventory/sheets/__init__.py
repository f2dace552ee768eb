"""Field sheets: from a table as a crew saved it to trees with positions and sizes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array
from ...model import fields
from ...model.layers import Geometry, Layer
from ...options import Settings
from ...progress import Progress
from ...system.projection import parse_crs
from . import headers
from .options import OPTIONS
from .positions import Placer
from .several_plots import only_chosen_plot, with_plots_filled
from .sheet import read_sheet
from .sizes import tree_sizes
from .table import Table, kind_of
from .tags import tree_ids, warn_of_repeats

__all__ = ["FIELDS", "OPTIONS", "import_field"]

# A GeoPackage keeps these two names for itself.
RESERVED = ("fid", "geom")
FIELDS: fields.Fields = (
    replace(fields.TREE_ID, help="The sheet's own; without one, the trees are numbered from 1."),
    replace(fields.DBH, decimals=None),
    replace(fields.HEIGHT, decimals=None),
    replace(fields.PLOT_ID, help="Only if the sheet has a plot column."),
)


def import_field(
    path: str | Path,
    settings: Settings,
    progress: Progress,
    crs: str | None = None,
    centre: tuple[float, float] | None = None,
) -> Layer:
    """A point for each row of a sheet whose coordinates, and the plot's `centre`, are in `crs`."""
    parsed_crs = parse_crs(crs) if crs else None
    table = read_sheet(Path(path), settings, progress.part(0, 0.3))
    table = only_chosen_plot(with_plots_filled(table, settings, progress), settings)
    id_name, ids = tree_ids(table, settings, progress)
    if id_name:
        warn_of_repeats(table, id_name, settings, progress)
    values = {"tree_id": ids, **tree_sizes(table, settings, progress)}
    taken = {"tree_id": id_name}
    if plots := table.candidates(headers.PLOT, settings):
        values["plot_id"] = np.array([cell or None for cell in table.columns[plots[0]]], object)
        taken["plot_id"] = plots[0]
    progress.update(0.4)
    start = None if centre is None else np.array(centre, float)
    xy = Placer(table, start, parsed_crs, settings, progress).positions(values["dbh_cm"])
    unplaced = ~np.isfinite(xy).all(axis=1)
    xy[unplaced] = np.nan
    if unplaced.all():
        raise InputError(
            f"No row of {table.name} has a position that can be read. Check the columns that the "
            "log names, or choose others (X_FIELD, Y_FIELD, DISTANCE_FIELD, AZIMUTH_FIELD)."
        )
    if unplaced.any():
        progress.warn(
            f"{table.name} has no usable position in {table.rows_named(unplaced)}. Such a row is "
            "kept in the table, without a point."
        )
    _keep_columns(table, values, taken, progress.part(0.6, 1))
    progress.info(f"{table.name}: {len(table)} rows, {np.sum(~unplaced)} with a position.")
    declared = {field.name: field for field in FIELDS}
    shown = tuple(
        replace(declared.get(name, fields.Field(name, str, name)), kind=kind_of(column))
        for name, column in values.items()
    )
    wkt = parsed_crs.wkt if parsed_crs else None
    return Layer("field_trees", Geometry.POINT, shown, values, xy, wkt)


def _keep_columns(
    table: Table, values: dict[str, Array], taken: Mapping[str, str | None], progress: Progress
) -> None:
    """Add the sheet's own columns. One whose name is in use is renamed, unless it is that field."""
    own = dict(values)
    for name in progress.each(list(table.columns)):
        is_tag = name in taken.values() or table.header(name).rank(headers.ID.section) is not None
        column, key = table.tags(name) if is_tag else table.typed(name), name.casefold()
        if key in own and (taken.get(key) == name or _same_sizes(table, name, own[key])):
            continue
        kept = name
        while kept.casefold() in {*RESERVED, *map(str.casefold, values)}:
            kept = f"src_{kept}"
        if kept != name:
            progress.info(f"{table.name}: column {name!r} is kept as {kept!r}.")
        values[kept] = column


def _same_sizes(table: Table, name: str, field: Array) -> bool:
    column = table.typed(name)
    if field.dtype != float or any(isinstance(value, str) for value in column):
        return False
    return bool(np.allclose(column.astype(float), field, rtol=0, atol=1e-8, equal_nan=True))
