"""The two routes to GDAL: its own bindings, as in QGIS, and the wheels that pip installs."""

from __future__ import annotations

from functools import cache
from importlib import util

from ..system.dependencies import missing
from . import bindings, wheels
from .raising import has_bindings
from .route import Route


@cache
def has_route() -> bool:
    """Whether GeoPackages and rasters can be written."""
    return has_bindings() or all(util.find_spec(name) for name in ("pyogrio", "rasterio"))


def gdal_route() -> Route:
    """The bindings where there are any: a second GDAL in QGIS would not share its file locks."""
    if not has_route():
        raise missing("pyogrio rasterio", "GeoPackages and rasters")
    if has_bindings():
        return bindings
    return wheels
