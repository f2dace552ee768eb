"""A true scale for a map that has no CRS, whose metres QGIS would take for degrees."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsUnitTypes

from ...core.gdal.route import NO_CRS_WKT
from .features import crs_wkt


def give_true_scale(project: Any, layer: Any) -> None:
    """Put the project in plain metres, if neither this layer nor any other has a CRS."""
    layers = [each for each in (layer, *project.mapLayers().values()) if each.isSpatial()]
    is_metric = project.crs().mapUnits() == QgsUnitTypes.DistanceUnit.DistanceMeters
    if layer.isSpatial() and not is_metric and not any(crs_wkt(each.crs()) for each in layers):
        project.setCrs(QgsCoordinateReferenceSystem.fromWkt(NO_CRS_WKT))
        project.setEllipsoid("NONE")
