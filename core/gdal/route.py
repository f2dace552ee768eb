"""What StemMap asks of GDAL, by whichever route it is reached. Faults are RuntimeErrors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ..model.layers import Layer, Raster

# Given no CRS at all, older GDAL versions mark a layer as being in degrees.
NO_CRS_WKT = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
# Newer versions make QGIS 3.22 warn, and hold nothing more of ours.
GEOPACKAGE_VERSION = "1.2"
GEOTIFF_OPTIONS = {"COMPRESS": "DEFLATE", "PREDICTOR": "3", "TILED": "YES"}
NO_DATA = -9999.0
STYLES = "layer_styles"  # QGIS's own table
STYLE_NAME = "StemMap"


@dataclass(frozen=True)
class Shapes:
    """A layer as read: flat WKB without curves, and the attributes by field."""

    wkb: Sequence[bytes | None]
    columns: Mapping[str, Sequence[Any]]
    crs_wkt: str | None


class Route(Protocol):
    """The modules `bindings` and `wheels` each are one."""

    def write_layers(self, path: Path, layers: Sequence[Layer], description: str) -> None:
        """Write a new GeoPackage."""

    def store_style(self, path: Path, table: str, qml: str) -> None:
        """Have QGIS open a layer in this style, unless the user has saved a default."""

    def merge_geopackages(self, sources: Sequence[Path], target: Path) -> None:
        """Copy all layers and styles or none, over those of the same names.

        In place: if the file were replaced, QGIS would go on saving edits to the old one.
        """

    def layer_names(self, path: Path) -> list[str]:
        """The layers of a vector file that have geometry."""

    def read_shapes(self, path: Path, layer: str) -> Shapes:
        """One of those layers."""

    def geotiff_bytes(self, raster: Raster, software: str) -> bytes:
        """A GeoTIFF of one band. The values are float32, with `NO_DATA` where unknown."""

    def tiff_crs_wkt(self, tiff: bytes) -> str:
        """The CRS that a TIFF's keys spell out; empty if they don't."""
