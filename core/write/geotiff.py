"""Rasters as GeoTIFF."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import OutputError
from ..gdal import gdal_route
from ..gdal.route import NO_DATA
from ..model.layers import Raster
from .output_checks import staged


def check_geotiff_name(path: Path) -> None:
    """Refuse a name that promises another format."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        raise OutputError(f"Rasters are written as GeoTIFF. Give {path.name} the extension .tif.")


def write_geotiff(path: Path, raster: Raster, provenance: str) -> None:
    """Write one band of 32-bit floats, which hold whole millimetres at any elevation on Earth."""
    values = np.where(np.isnan(raster.values), NO_DATA, raster.values).astype(np.float32)
    # Built in memory: on a full disk, libtiff would print its own lines, and might not fail.
    with staged(path) as partial:
        partial.write_bytes(gdal_route().geotiff_bytes(replace(raster, values=values), provenance))
