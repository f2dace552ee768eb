"""Layers as CSV, with no need of GDAL."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ..model.layers import Geometry, Layer
from ..system.projection import parse_crs
from .output_checks import staged

GEOMETRY_COLUMNS = {
    Geometry.NONE: [],
    Geometry.POINT: ["x", "y"],
    Geometry.POINT_Z: ["x", "y", "z"],
    Geometry.LINE: ["wkt"],
    Geometry.POLYGON: ["wkt"],
}


def spreadsheet_safe(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def write_csv(path: Path, layer: Layer) -> None:
    """Write the fields, then the geometry. Unknown values are empty."""
    names = [field.name for field in layer.fields] + GEOMETRY_COLUMNS[layer.geometry]
    # A tenth of a millimetre, in metres or in degrees.
    decimals = 9 if layer.crs_wkt and parse_crs(layer.crs_wkt).is_geographic else 4
    rows = [
        [*values, *_geometry_cells(layer, row, decimals)] for row, values in enumerate(layer.rows())
    ]
    # Excel needs the byte-order mark to read UTF-8, but it trips simple readers of plain ASCII.
    is_ascii = all(str(cell).isascii() for row in [names, *rows] for cell in row)
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with staged(path) as partial, partial.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows(map(spreadsheet_safe, row) for row in [names, *rows])


def _geometry_cells(layer: Layer, row: int, decimals: int) -> list[Any]:
    count = len(GEOMETRY_COLUMNS[layer.geometry])
    if layer.wkb(row) is None:
        return [None] * count
    shape = np.round(layer.shapes[row], decimals)
    if shape.ndim == 1:
        return [float(value) if np.isfinite(value) else None for value in shape[:count]]
    vertices = [f"{x:.{decimals}f} {y:.{decimals}f}" for x, y in shape[:, :2]]
    if layer.geometry is Geometry.LINE:
        return [f"LINESTRING ({', '.join(vertices)})"]
    return [f"POLYGON (({', '.join([*vertices, vertices[0]])}))"]
