"""Features as a file, in any format that QGIS writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateTransformContext,
    QgsField,
    QgsFields,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ...core.errors import OutputError
from ...core.gdal.raising import gdal_raising
from ...core.progress import Progress
from ...core.write.table import spreadsheet_safe
from .features import Features, qgs_crs

# A full disk can cut these short as they are closed, with no error.
READ_BACK = ("GPKG", "ESRI Shapefile", "GeoJSON", "CSV")


def check_vector_name(path: Path) -> None:
    """Refuse a name that tells no format."""
    if not QgsVectorFileWriter.driverForExtension(path.suffix.lower()):
        raise OutputError(f"QGIS can't write layers as {path.suffix}. Name {path.name} .gpkg.")


def write_vector_file(
    path: Path,
    table: str,
    features: Features,
    provenance: str,
    encoding: str | None,
    progress: Progress,
) -> None:
    """Write a new file, in the format of its extension."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    driver = QgsVectorFileWriter.driverForExtension(path.suffix.lower())
    options.driverName, options.layerName = driver, table
    options.fileEncoding = encoding if encoding and encoding != "System" else "UTF-8"
    options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(driver)
    options.layerOptions = _layer_options(driver, features.wkb_type, provenance)
    crs = qgs_crs(features.crs_wkt)
    if driver == "GeoJSON" and not crs.authid().startswith(("EPSG:", "OGC:")):
        progress.warn(
            f"GeoJSON can only name a CRS by its EPSG code, so {path.name} will be taken to be in "
            "degrees. Assign it the right CRS, or none, or choose a GeoPackage."
        )
    fields = QgsFields(features.fields)
    if driver == "CSV":
        fields = QgsFields()
        for field in map(QgsField, features.fields):
            field.setName(spreadsheet_safe(field.name()))
            fields.append(field)
        for feature in features.rows:
            feature.setAttributes([*map(spreadsheet_safe, feature.attributes())])
    writer = QgsVectorFileWriter.create(
        str(path), fields, features.wkb_type, crs, QgsCoordinateTransformContext(), options
    )
    try:
        written = writer.hasError() == QgsVectorFileWriter.WriterError.NoError
        for feature in features.rows:
            progress.check()
            written = written and writer.addFeature(feature)
        cause = writer.errorMessage()
    finally:
        del writer  # closes the file
    if not written or (driver in READ_BACK and _count(path) < len(features.rows)):
        raise OutputError(
            f"{path} can't be written ({cause or 'it was cut short'}). Check that the disk has "
            "room, or choose another format."
        )


def _layer_options(driver: str, wkb_type: Any, provenance: str) -> list[str]:
    own = {}
    if driver in ("GPKG", "GeoJSON"):
        own["DESCRIPTION"] = provenance
    elif driver == "CSV" and QgsWkbTypes.flatType(wkb_type) == QgsWkbTypes.Type.Point:
        own["GEOMETRY"] = "AS_XYZ" if QgsWkbTypes.hasZ(wkb_type) else "AS_XY"
    elif driver == "CSV" and wkb_type != QgsWkbTypes.Type.NoGeometry:
        own["GEOMETRY"] = "AS_WKT"
    defaults = QgsVectorFileWriter.defaultLayerOptions(driver)
    kept = [option for option in defaults if option.partition("=")[0] not in own]
    return kept + [f"{name}={value}" for name, value in own.items()]


def _count(path: Path) -> int:
    """How many features can be read back; -1 if the file doesn't open."""
    with gdal_raising() as osgeo:
        try:
            dataset = osgeo.ogr.Open(str(path))
            return -1 if dataset is None else sum(1 for _ in dataset.GetLayer(0))
        except RuntimeError:
            return -1
