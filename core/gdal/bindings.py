"""Add layers and styles to a GeoPackage that may hold the user's own, and be open in QGIS."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..gdal_access import gdal_raising

# QGIS's own table of styles.
STYLES = "layer_styles"
STYLE_COLUMNS = (
    "f_table_catalog",
    "f_table_schema",
    "f_table_name",
    "f_geometry_column",
    "styleName",
    "styleQML",
    "styleSLD",
    "description",
    "owner",
    "ui",
)
STYLE_NAME = "StemMap"


def is_geopackage(path: Path) -> bool:
    """Whether there is a GeoPackage by this name, and not just any file."""
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def store_style(path: Path, table: str, qml: str) -> None:
    """Have QGIS open a layer in this style."""
    with _transaction(path) as (ogr, package):
        _put_style(ogr, package, table, qml)


def merge_geopackages(sources: Sequence[Path], target: Path) -> None:
    """Copy all layers or none, over those of the same names.

    In place: if the file were replaced, QGIS would go on saving edits to the old one.
    """
    with _transaction(target) as (ogr, package):
        for path in sources:
            source = ogr.Open(str(path))
            try:
                for layer in source:
                    if layer.GetName() != STYLES:
                        _copy_layer(ogr, layer, package)
                for style in _style_rows(source):
                    _put_style(ogr, package, style["f_table_name"], style["styleQML"])
            finally:
                _close(source)


@contextmanager
def _transaction(path: Path) -> Iterator[tuple[Any, Any]]:
    with gdal_raising() as osgeo:
        package = osgeo.ogr.Open(str(path), 1)
        if package is None:
            raise RuntimeError("it can't be opened for writing")
        try:
            package.StartTransaction()
            yield osgeo.ogr, package
            package.CommitTransaction()
        except BaseException:
            with suppress(RuntimeError):  # SQLite has rolled back by itself if the disk is full
                package.RollbackTransaction()
            raise
        finally:
            _close(package)


def _close(package: Any) -> None:
    """Now, though a traceback may refer to it: Windows can't move or delete an open file."""
    # If Close reports a fault, the bindings would close the freed dataset again when collected.
    package.thisown = False
    (getattr(package, "Close", None) or package.Destroy)()  # Close came with GDAL 3.8


def _copy_layer(ogr: Any, layer: Any, package: Any) -> None:
    options = ["OVERWRITE=YES", f"DESCRIPTION={layer.GetMetadataItem('DESCRIPTION') or ''}"]
    if layer.GetGeometryColumn():
        options.append(f"GEOMETRY_NAME={layer.GetGeometryColumn()}")
    copy = package.CreateLayer(layer.GetName(), layer.GetSpatialRef(), layer.GetGeomType(), options)
    for field in layer.schema:
        copy.CreateField(field)
    for feature in layer:
        row = ogr.Feature(copy.GetLayerDefn())
        row.SetFrom(feature)
        row.SetFID(feature.GetFID())
        copy.CreateFeature(row)


def _styles_table(package: Any) -> Any:
    return next((layer for layer in package if layer.GetName() == STYLES), None)


def _style_rows(package: Any) -> list[Any]:
    styles = _styles_table(package)
    return [] if styles is None else list(styles)


def _put_style(ogr: Any, package: Any, table: str, qml: str) -> None:
    """A default style that the user has saved stays the default."""
    styles = _styles_table(package)
    if styles is None:
        styles = package.CreateLayer(STYLES, None, ogr.wkbNone, ["FID=id"])
        for name in STYLE_COLUMNS:
            styles.CreateField(ogr.FieldDefn(name, ogr.OFTString))
        flag = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
        flag.SetSubType(ogr.OFSTBoolean)
        styles.CreateField(flag)
        styles.CreateField(ogr.FieldDefn("update_time", ogr.OFTDateTime))
    is_default = True
    for old in list(styles):
        if old["f_table_name"] == table and old["styleName"] == STYLE_NAME:
            styles.DeleteFeature(old.GetFID())
        elif old["f_table_name"] == table and old["useAsDefault"]:
            is_default = False
    row = ogr.Feature(styles.GetLayerDefn())
    values = dict.fromkeys(STYLE_COLUMNS, "") | {
        "f_table_name": table,
        "f_geometry_column": package.GetLayerByName(table).GetGeometryColumn(),
        "styleName": STYLE_NAME,
        "styleQML": qml,
    }
    for name, value in values.items():
        row.SetField(name, value)
    row.SetField("useAsDefault", int(is_default))
    styles.CreateFeature(row)
