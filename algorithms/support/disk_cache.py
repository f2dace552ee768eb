"""The profile's caches: for stages that are each a call of qgis_process, and for the inspector."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication

from ...core.engine.disk_cache import DiskCache


def profile_cache() -> DiskCache:
    """In the profile's cache."""
    return DiskCache(Path(QgsApplication.qgisSettingsDirPath(), "cache", "stemmap"))


def needed_disk_cache() -> DiskCache | None:
    """None where QGIS runs on, and so keeps the scan in memory."""
    return profile_cache() if QgsApplication.platform() == "qgis_process" else None


def inspections_folder() -> Path:
    """Where the tree inspector finds the scans that were mapped."""
    return Path(QgsApplication.qgisSettingsDirPath(), "cache", "stemmap", "inspector")
