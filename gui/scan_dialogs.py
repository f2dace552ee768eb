"""Ask the user for a scan, starting where Processing was last."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsSettings
from qgis.PyQt.QtWidgets import QFileDialog, QWidget

from ..algorithms.support.parameters import tr
from ..algorithms.support.scan_input import SCAN_FILTER

LAST_FOLDER = "/Processing/LastInputPath"


def ask_for_file(parent: QWidget) -> str:
    """Empty if the user cancels."""
    filters = f"{SCAN_FILTER};;All files (*.*)"
    return _noted(QFileDialog.getOpenFileName(parent, tr("Scan"), _last(), filters)[0])


def ask_for_folder(parent: QWidget) -> str:
    """Empty if the user cancels."""
    return _noted(QFileDialog.getExistingDirectory(parent, tr("Folder of scans"), _last()))


def _last() -> str:
    return str(QgsSettings().value(LAST_FOLDER, ""))


def _noted(path: str) -> str:
    if path:
        QgsSettings().setValue(LAST_FOLDER, str(Path(path).parent))
    return path
