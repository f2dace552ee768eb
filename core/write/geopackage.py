"""Layers as one GeoPackage, with their QGIS styles."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..gdal import gdal_route
from ..model.layers import Geometry, Layer
from ..styles import vector_style
from .drafts import all_or_none
from .output_checks import staged


def write_geopackage(path: Path, layers: Sequence[Layer], provenance: str) -> None:
    """Write the layers. Any other layers of an existing GeoPackage are kept."""
    route = gdal_route()
    with all_or_none() as drafts, staged(drafts.of(path)) as partial:
        route.write_layers(partial, layers, provenance)
        for layer in layers:
            if layer.geometry is not Geometry.NONE:
                is_point = layer.geometry in (Geometry.POINT, Geometry.POINT_Z)
                aliases = {field.name: field.alias for field in layer.fields}
                route.store_style(partial, layer.name, vector_style(is_point, aliases).text)
