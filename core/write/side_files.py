"""The files that describe an output, and would pass for those of the one that replaces it."""

from __future__ import annotations

import struct
from contextlib import suppress
from pathlib import Path

from ..read.sources import qgis_indexes

# GDAL's statistics and overviews, and SQLite's log.
STALE_SUFFIXES = (".aux.xml", ".ovr", "-wal", "-shm")
SHAPEFILE_EXTRAS = (".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")


def side_files(target: Path) -> list[Path]:
    """Those that exist, and must go when `target` is replaced."""
    paths = [target.with_name(target.name + end) for end in STALE_SUFFIXES]
    if target.suffix.lower() == ".shp":
        paths += map(target.with_suffix, SHAPEFILE_EXTRAS)
    indexes = [path for path in qgis_indexes(target) if _was_made_from(path, target)]
    return [path for path in paths if path.is_file()] + indexes


def foreign_indexes(target: Path) -> list[Path]:
    """What QGIS would draw in place of a cloud, but may be a scan of the user's own."""
    paths = qgis_indexes(target)
    return [path for path in paths if path.exists() and not _was_made_from(path, target)]


def _was_made_from(index: Path, cloud: Path) -> bool:
    with suppress(OSError, struct.error):
        if index.is_dir():
            return cloud.is_file() and (index / "ept.json").is_file()
        is_later = index.stat().st_mtime >= cloud.stat().st_mtime
        return is_later and _point_count(index) == _point_count(cloud)
    return False


def _point_count(path: Path) -> int:
    with path.open("rb") as file:
        header = file.read(255)
    minor_version = struct.unpack_from("B", header, 25)[0]
    layout, at = ("<Q", 247) if minor_version >= 4 else ("<I", 107)
    return int(struct.unpack_from(layout, header, at)[0])
