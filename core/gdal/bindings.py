"""The `Route` through GDAL's own Python bindings."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..model.layers import Geometry, Layer, Raster
from .raising import gdal_raising
from .route import (
    GEOPACKAGE_VERSION,
    GEOTIFF_OPTIONS,
    NO_CRS_WKT,
    NO_DATA,
    STYLE_NAME,
    STYLES,
    Shapes,
)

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


def write_layers(path: Path, layers: Sequence[Layer], description: str) -> None:
    with gdal_raising() as osgeo:
        driver = osgeo.ogr.GetDriverByName("GPKG")
        package = driver.CreateDataSource(str(path), [f"VERSION={GEOPACKAGE_VERSION}"])
        try:
            for layer in layers:
                _add_layer(osgeo, package, layer, description)
            package.FlushCache()
        finally:
            _close(package)


def store_style(path: Path, table: str, qml: str) -> None:
    with _transaction(path) as (ogr, package):
        _put_style(ogr, package, table, qml)


def merge_geopackages(sources: Sequence[Path], target: Path) -> None:
    with _transaction(target) as (ogr, package):
        for path in sources:
            with _opened(path) as (_, source):
                for layer in source:
                    if layer.GetName() != STYLES:
                        _copy_layer(ogr, layer, package)
                for style in _style_rows(source):
                    _put_style(ogr, package, style["f_table_name"], style["styleQML"])


def layer_names(path: Path) -> list[str]:
    with _opened(path) as (ogr, dataset):
        return [layer.GetName() for layer in dataset if layer.GetGeomType() != ogr.wkbNone]


def read_shapes(path: Path, layer: str) -> Shapes:
    with _opened(path) as (ogr, dataset):
        table = dataset.GetLayerByName(layer)
        features, crs = list(table), table.GetSpatialRef()
        return Shapes(
            [_flat_wkb(ogr, feature.GetGeometryRef()) for feature in features],
            # By number: the bindings find a field's name by a search through all of them.
            {
                field.name: [feature.GetField(at) for feature in features]
                for at, field in enumerate(table.schema)
            },
            crs.ExportToWkt(["FORMAT=WKT2_2018"]) if crs else None,
        )


def geotiff_bytes(raster: Raster, software: str) -> bytes:
    rows, columns = raster.values.shape
    options = [f"{name}={value}" for name, value in GEOTIFF_OPTIONS.items()]
    with _memory_file() as (gdal, name):
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(name, columns, rows, 1, gdal.GDT_Float32, options)
        dataset.SetGeoTransform(raster.geotransform)
        if raster.crs_wkt:
            dataset.SetProjection(raster.crs_wkt)
        dataset.SetMetadataItem("TIFFTAG_SOFTWARE", software)
        dataset.GetRasterBand(1).SetNoDataValue(NO_DATA)
        # As bytes: GDAL's own array bridge breaks when numpy is newer than it.
        dataset.WriteRaster(0, 0, columns, rows, raster.values.tobytes())
        del dataset  # closes the file
        file = gdal.VSIFOpenL(name, "rb")
        try:
            return bytes(gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file))
        finally:
            gdal.VSIFCloseL(file)


def tiff_crs_wkt(tiff: bytes) -> str:
    with _memory_file() as (gdal, name):
        gdal.FileFromMemBuffer(name, tiff)
        return str(gdal.Open(name).GetProjection())


def _add_layer(osgeo: Any, package: Any, layer: Layer, description: str) -> None:
    ogr = osgeo.ogr
    crs = osgeo.osr.SpatialReference(layer.crs_wkt or NO_CRS_WKT)
    geometry = ogr.wkbPoint25D if layer.geometry is Geometry.POINT_Z else int(layer.geometry)
    table = package.CreateLayer(layer.name, crs, geometry, [f"DESCRIPTION={description}"])
    kinds = {int: ogr.OFTInteger, float: ogr.OFTReal, str: ogr.OFTString}
    for field in layer.fields:
        definition = ogr.FieldDefn(field.name, kinds[field.kind])
        definition.SetAlternativeName(field.alias)
        table.CreateField(definition)
    table.StartTransaction()
    for row, values in enumerate(layer.rows()):
        feature = ogr.Feature(table.GetLayerDefn())
        for index, value in enumerate(values):
            if value is not None:
                feature.SetField(index, value)
        if wkb := layer.wkb(row):
            feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
        table.CreateFeature(feature)
    table.CommitTransaction()


def _flat_wkb(ogr: Any, geometry: Any) -> bytes | None:
    if geometry is None:
        return None
    geometry = geometry.GetLinearGeometry()
    geometry.FlattenTo2D()
    return bytes(geometry.ExportToWkb(ogr.wkbNDR))


@contextmanager
def _memory_file() -> Iterator[tuple[Any, str]]:
    folder = f"/vsimem/{uuid.uuid4().hex}"
    with gdal_raising() as osgeo:
        try:
            yield osgeo.gdal, f"{folder}/raster.tif"
        finally:
            for name in osgeo.gdal.ReadDir(folder) or []:
                osgeo.gdal.Unlink(f"{folder}/{name}")


@contextmanager
def _opened(path: Path, to_write: bool = False) -> Iterator[tuple[Any, Any]]:
    with gdal_raising() as osgeo:
        dataset = osgeo.ogr.Open(str(path), int(to_write))
        if dataset is None:
            raise RuntimeError("it can't be opened" + " for writing" * to_write)
        try:
            yield osgeo.ogr, dataset
        finally:
            _close(dataset)


@contextmanager
def _transaction(path: Path) -> Iterator[tuple[Any, Any]]:
    with _opened(path, to_write=True) as (ogr, package):
        try:
            package.StartTransaction()
            yield ogr, package
            package.CommitTransaction()
        except BaseException:
            with suppress(RuntimeError):  # SQLite has rolled back by itself if the disk is full
                package.RollbackTransaction()
            raise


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
