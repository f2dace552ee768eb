"""The `Route` through pyogrio and rasterio, whose wheels carry GDAL."""

from __future__ import annotations

import os
import sqlite3
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..model.layers import Geometry, Layer, Raster
from .route import (
    GEOPACKAGE_VERSION,
    GEOTIFF_OPTIONS,
    NO_CRS_WKT,
    NO_DATA,
    STYLE_NAME,
    STYLES,
    Shapes,
)

GEOMETRY_NAMES = {
    Geometry.NONE: None,
    Geometry.POINT: "Point",
    Geometry.POINT_Z: "Point Z",
    Geometry.LINE: "LineString",
    Geometry.POLYGON: "Polygon",
}
DTYPES: dict[type, Any] = {int: np.int32, float: np.float64, str: object}
LOCKED_S = 5  # as long as GDAL waits for another program
MAKE_STYLES = """
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    description TEXT, owner TEXT, ui TEXT, useAsDefault BOOLEAN, update_time DATETIME);
INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier, srs_id)
    VALUES ('layer_styles', 'attributes', 'layer_styles', 0);
"""
DROP_STYLE = "DELETE FROM layer_styles WHERE f_table_name = :table AND styleName = :name"
ADD_STYLE = """
INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, f_geometry_column,
    styleName, styleQML, styleSLD, description, owner, ui, useAsDefault)
SELECT '', '', :table, column_name, :name, :qml, '', '', '', '',
    NOT EXISTS (SELECT 1 FROM layer_styles WHERE f_table_name = :table AND useAsDefault)
FROM gpkg_geometry_columns WHERE table_name = :table
"""


def write_layers(path: Path, layers: Sequence[Layer], description: str) -> None:
    for layer in layers:
        rows = list(layer.rows())
        columns, unknown = [], []
        for index, field in enumerate(layer.fields):
            values = [row[index] for row in rows]
            unknown.append(np.array([value is None for value in values], bool))
            known = [field.kind() if value is None else value for value in values]
            columns.append(np.array(known, DTYPES[field.kind]))
        kind = GEOMETRY_NAMES[layer.geometry]
        wkb = np.array([layer.wkb(row) for row in range(len(rows))], object) if kind else None
        names = [field.name for field in layer.fields]
        about = {"fields": names, "geometry_type": kind, "crs": layer.crs_wkt or NO_CRS_WKT}
        _write_layer(path, layer.name, about, wkb, columns, unknown, description)


def store_style(path: Path, table: str, qml: str) -> None:
    values = {"table": table, "name": STYLE_NAME, "qml": qml}
    with _database(path) as package, package:
        package.executescript(MAKE_STYLES)
        package.execute(DROP_STYLE, values)
        package.execute(ADD_STYLE, values)


def merge_geopackages(sources: Sequence[Path], target: Path) -> None:
    # pyogrio commits layer by layer. So it works on a copy, which SQLite writes back in one step.
    merged = sources[0].with_name("merged-" + target.name)
    merged.unlink(missing_ok=True)
    try:
        _copy_database(target, merged)
        for source in sources:
            _copy_layers(source, merged)
        _copy_database(merged, target)
    finally:
        merged.unlink(missing_ok=True)


def layer_names(path: Path) -> list[str]:
    with _raising() as (pyogrio, _):
        return [str(name) for name, kind in pyogrio.list_layers(str(path)) if kind]


def read_shapes(path: Path, layer: str) -> Shapes:
    with _raising() as (pyogrio, _):
        about, _, wkb, columns = pyogrio.raw.read(str(path), layer=layer, force_2d=True)
    columns, unknown = _with_unknown(columns, about)
    by_name = {
        name: np.ma.array(own, mask=gaps).tolist()
        for name, own, gaps in zip(about["fields"], columns, unknown, strict=True)
    }
    return Shapes(wkb.tolist(), by_name, about["crs"])


def geotiff_bytes(raster: Raster, software: str) -> bytes:
    rows, columns = raster.values.shape
    layout = {"width": columns, "height": rows, "count": 1, "dtype": "float32", "nodata": NO_DATA}
    with _raising() as (_, rasterio), rasterio.MemoryFile() as file:
        place = {"transform": rasterio.Affine.from_gdal(*raster.geotransform)}
        place |= {"crs": rasterio.crs.CRS.from_wkt(raster.crs_wkt)} if raster.crs_wkt else {}
        with file.open(driver="GTiff", **layout, **place, **GEOTIFF_OPTIONS) as dataset:
            dataset.update_tags(TIFFTAG_SOFTWARE=software)
            dataset.write(raster.values, 1)
        return bytes(file.read())


def tiff_crs_wkt(tiff: bytes) -> str:
    with _raising() as (_, rasterio), rasterio.MemoryFile(tiff) as file, file.open() as dataset:
        return str(dataset.crs.to_wkt()) if dataset.crs else ""


def _write_layer(
    path: Path, name: str, about: Any, wkb: Any, columns: Any, unknown: Any, description: str
) -> None:
    with _raising() as (pyogrio, _):
        pyogrio.raw.write(
            str(path),
            wkb,
            columns,
            about["fields"],
            field_mask=unknown,
            layer=name,
            driver="GPKG",
            geometry_type=about["geometry_type"],
            crs=about["crs"],
            dataset_options={"VERSION": GEOPACKAGE_VERSION},
            layer_options={"DESCRIPTION": description},
        )


def _with_unknown(columns: Sequence[Any], about: Any) -> tuple[list[Any], list[Any]]:
    """Columns in their fields' types, and their NULLs: pyogrio reads those as NaN or None."""
    unknown = [np.array([v is None or v != v for v in own.tolist()], bool) for own in columns]
    typed = [
        np.nan_to_num(own).astype(dtype) if own.dtype != dtype and own.dtype.kind == "f" else own
        for own, dtype in zip(columns, about["dtypes"], strict=True)
    ]
    return typed, unknown


def _copy_layers(source: Path, target: Path) -> None:
    with _database(source) as package:
        layers = dict(package.execute("SELECT table_name, description FROM gpkg_contents"))
        query = "SELECT f_table_name, styleQML FROM layer_styles"
        styles = package.execute(query).fetchall() if layers.pop(STYLES, None) is not None else []
    for name, description in layers.items():
        with _raising() as (pyogrio, _):
            about, _, wkb, columns = pyogrio.raw.read(str(source), layer=name)
        about["crs"] = about["crs"] or NO_CRS_WKT
        _write_layer(target, name, about, wkb, *_with_unknown(columns, about), description)
    for table, qml in styles:
        store_style(target, table, qml)


def _copy_database(source: Path, target: Path) -> None:
    deadline = time.monotonic() + LOCKED_S

    def give_up_if_locked(status: int, *_: int) -> None:
        is_busy = status in (5, 6)  # SQLITE_BUSY and SQLITE_LOCKED, on which Python waits for ever
        if is_busy and time.monotonic() > deadline:
            raise RuntimeError("database is locked")

    with _database(source) as old, _database(target) as new:
        old.backup(new, progress=give_up_if_locked)


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, LOCKED_S)) as connection:
            yield connection
    except sqlite3.Error as fault:
        raise RuntimeError(fault) from fault


@contextmanager
def _raising() -> Iterator[tuple[Any, Any]]:
    """pyogrio and rasterio, with GDAL's remarks kept off the terminal."""
    pyogrio, rasterio = _imported()
    try:
        with warnings.catch_warnings(), rasterio.Env():
            warnings.simplefilter("ignore")
            yield pyogrio, rasterio
    except (RuntimeError, MemoryError):
        raise
    except Exception as fault:  # GDAL's own classes have no public base in either package
        raise RuntimeError(fault) from fault


@cache
def _imported() -> tuple[Any, Any]:
    # PostGIS's installer, for one, points these at its own PROJ files, which the wheels can't use.
    hidden = {
        name: os.environ.pop(name) for name in ("PROJ_DATA", "PROJ_LIB") if name in os.environ
    }
    try:
        import pyogrio.raw
        import rasterio
    finally:
        os.environ.update(hidden)
    return pyogrio, rasterio
