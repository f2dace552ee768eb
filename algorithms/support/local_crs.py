"""A true scale for a map that has no CRS, whose metres QGIS would take for degrees."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsUnitTypes

from .features import crs_wkt

# QGIS reports errors in a project whose CRS is not on the earth. By its name, StemMap takes this
# one for no CRS, also in a layer that was drawn in such a project.
PLAIN_METRES = (
    'PROJCRS["Undefined Cartesian SRS in metres",BASEGEOGCRS["WGS 84",DATUM["World Geodetic System '
    '1984",ELLIPSOID["WGS 84",6378137,298.257223563]],ANGLEUNIT["degree",0.0174532925199433]],'
    'CONVERSION["None",METHOD["Equidistant Cylindrical"],PARAMETER["Latitude of 1st standard '
    'parallel",1]],CS[Cartesian,2],AXIS["X",east],AXIS["Y",north],LENGTHUNIT["metre",1]]'
)


def drop_stand_in(layer: Any) -> None:
    """QGIS can't reproject from a GeoPackage's stand-in for no CRS, and then draws nothing."""
    if layer.crs().isValid() and not crs_wkt(layer.crs()):
        layer.setCrs(QgsCoordinateReferenceSystem())
        layer.triggerRepaint()


def give_true_scale(project: Any, layer: Any) -> None:
    """Put the project in plain metres while no layer has a CRS, and then in that layer's."""
    if not layer.isSpatial():
        return
    drop_stand_in(layer)
    is_metric = project.crs().mapUnits() == QgsUnitTypes.DistanceUnit.DistanceMeters
    placed = [
        each for each in project.mapLayers().values() if each.isSpatial() and crs_wkt(each.crs())
    ]
    if not placed and not is_metric:
        _assign(project, QgsCoordinateReferenceSystem.fromWkt(PLAIN_METRES))
        project.setEllipsoid("NONE")
    elif is_metric and not crs_wkt(project.crs()):
        for each in [each for each in placed if not each.crs().isGeographic()][:1]:
            _assign(project, each.crs())


def _assign(project: Any, crs: QgsCoordinateReferenceSystem) -> None:
    """By way of none, or the map would reproject its view, and the layers with no CRS leave it."""
    project.setCrs(QgsCoordinateReferenceSystem())
    project.setCrs(crs, True)
