"""Any point layer as a list of trees."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.geometry.arrays import Array
from ...core.inventory.sheets.layers import table_stems
from ...core.inventory.sheets.table import Table
from ...core.model.frame import Frame
from ...core.model.stems import Stems
from ...core.options import Settings
from .features import features_in, plain
from .run import Run


def read_table(run: Run, source: Any, frame: Frame) -> tuple[Table, Array]:
    """A layer's attributes, and its points in the frame: NaN where there is none."""
    names = source.fields().names()
    rows, xy = [], []
    for feature in features_in(source, frame.crs_wkt, run.context):
        run.progress.check()
        rows.append([plain(value) for value in feature.attributes()])
        xy.append(_position(feature, source))
    columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    local = frame.to_local(np.array(xy, float).reshape(-1, 2))
    return Table.of_values(source.sourceName(), columns, len(rows)), local


def read_trees(run: Run, source: Any, frame: Frame, settings: Settings | None = None) -> Stems:
    """A layer's trees. `settings` may choose its columns and their units."""
    refuse_matches(source)
    table, xy = read_table(run, source, frame)
    xyz = np.column_stack([xy, np.full(len(xy), np.nan)])
    return table_stems(table, xyz, settings or Settings(), run.progress)


def refuse_matches(source: Any) -> None:
    """It holds the mapped and the reference trees together."""
    if {"status", "ref_id", "dbh_err_cm"} <= {name.lower() for name in source.fields().names()}:
        raise InputError(
            f"{source.sourceName()} is a layer of matches, which holds the missed reference trees "
            "too. Choose the stem map itself, or the reference trees."
        )


def _position(feature: Any, source: Any) -> tuple[float, float]:
    points = [(point.x(), point.y()) for point in islice(feature.geometry().vertices(), 2)]
    if len(points) > 1:
        raise InputError(
            f"A feature of {source.sourceName()} is not a single point. Use a layer with one "
            "point for each tree (Multipart to singleparts, or Centroids, makes one)."
        )
    return points[0] if points else (np.nan, np.nan)
