"""Where the stages hand a scan on when each is a call of qgis_process."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication

from ...core.handover import Handover


def profile_handover() -> Handover:
    """In the profile's cache."""
    return Handover(Path(QgsApplication.qgisSettingsDirPath(), "cache", "stemmap"))


def needed_handover() -> Handover | None:
    """None where QGIS runs on, and so keeps the scan in memory."""
    return profile_handover() if QgsApplication.platform() == "qgis_process" else None
