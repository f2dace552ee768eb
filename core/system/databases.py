"""Tell SQLite databases without opening them.

On Linux and macOS, closing any handle of a file drops all the locks that the process has on it,
among them those by which QGIS guards a GeoPackage that it has open.
"""

from __future__ import annotations

from pathlib import Path

SUFFIXES = (".gpkg", ".sqlite", ".sqlite3", ".db", ".spatialite", ".mbtiles")
LEAST_PAGE_BYTES = 512


def is_database(path: Path) -> bool:
    """Whether a file has a database's name, and is made of whole pages."""
    if path.suffix.lower() not in SUFFIXES or not path.is_file():
        return False
    pages, rest = divmod(path.stat().st_size, LEAST_PAGE_BYTES)
    return pages > 0 and not rest


def is_geopackage(path: Path) -> bool:
    """Whether there is a GeoPackage by this name, and not just any file."""
    return path.suffix.lower() == ".gpkg" and is_database(path)
