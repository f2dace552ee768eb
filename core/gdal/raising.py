"""GDAL's Python bindings, which QGIS ships and a plain Python may lack."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from ..errors import MissingDependencyError


@cache
def has_bindings() -> bool:
    """Whether this Python has them."""
    try:
        from osgeo import gdal  # noqa: F401
    except ImportError:
        return False
    return True


@contextmanager
def gdal_raising() -> Iterator[Any]:
    """The `osgeo` package, raising RuntimeError on failure within the block only.

    Other QGIS plugins share the bindings, and may count on their returning None.
    """
    if not has_bindings():
        raise MissingDependencyError(
            "Reading rasters needs GDAL's own Python bindings. Use the Python that comes with "
            "QGIS, or install them (python3-gdal from apt, or gdal from conda)."
        )
    import osgeo
    from osgeo import gdal, ogr, osr

    with ExitStack() as restore:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # GDAL 3.7 on
                restore.enter_context(module.ExceptionMgr(useExceptions=True))
            elif not module.GetUseExceptions():
                module.UseExceptions()
                restore.callback(module.DontUseExceptions)
        yield osgeo
