"""The plugin class, which adds the provider to Processing, and the inspector to the desktop."""

from __future__ import annotations

import sys
from importlib import util
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog
from qgis.PyQt.QtCore import QCoreApplication, QLocale, QTranslator

TRANSLATIONS = Path(__file__).parents[1] / "i18n"
# The Windows and macOS installers ship these. Some Linux packages of QGIS don't bring them.
REQUIRED = ("numpy", "scipy", "pyproj")
OLDEST_PYTHON = (3, 10)


class StemMapPlugin:
    """The desktop calls `initGui`; qgis_process calls only `initProcessing`, with no `iface`."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self.menu: Any = None
        self._translator = QTranslator()
        self._import_paths: set[str] = set()

    def initProcessing(self) -> None:
        if self._provider is not None:
            return
        if obstacle := _obstacle():
            self._tell(obstacle)
            return
        # Not at the top: these import what `_obstacle` looks for.
        from ..algorithms.support.disk_cache import profile_cache
        from ..algorithms.support.packages import packages_folder, use_packages
        from .bundled import BUNDLED, use_bundled_laspy
        from .provider import StemMapProvider

        self._import_paths = {str(BUNDLED), str(packages_folder())}
        use_packages()
        use_bundled_laspy()
        profile_cache().tidy()
        if self._translator.load(
            QLocale(QgsApplication.locale()), "stemmap", "_", str(TRANSLATIONS)
        ):
            QCoreApplication.installTranslator(self._translator)
        self._provider = StemMapProvider()
        QgsApplication.processingRegistry().addProvider(self._provider)
        self._provider.refreshAlgorithms()  # now the example models can find their steps

    def initGui(self) -> None:
        self.initProcessing()
        if self._provider is not None and self._iface is not None:
            from ..gui.menu import Menu

            self.menu = Menu(self._iface)

    def unload(self) -> None:
        if self.menu is not None:
            self.menu.remove()
            self.menu = None
        if self._provider is not None:
            from ..core.engine.scan_cache import forget

            QgsApplication.processingRegistry().removeProvider("stemmap")
            forget()
            QCoreApplication.removeTranslator(self._translator)
            sys.path[:] = [path for path in sys.path if path not in self._import_paths]
            self._provider = None

    def _tell(self, message: str) -> None:
        QgsMessageLog.logMessage(message, "StemMap", Qgis.MessageLevel.Critical)
        if self._iface is None:
            print(message, file=sys.stderr)
        else:
            self._iface.messageBar().pushCritical("StemMap", message)


def _obstacle() -> str | None:
    """Why StemMap can't run in this QGIS, if it can't."""
    if sys.version_info < OLDEST_PYTHON:
        return "StemMap needs Python 3.10 or later. Update QGIS, which brings a newer Python."
    if lacking := [name for name in REQUIRED if util.find_spec(name) is None]:
        return (
            f"This QGIS lacks {' and '.join(lacking)}, which StemMap computes with. Install "
            f"{' '.join(f'python3-{name}' for name in lacking)} with the package manager or "
            "OSGeo4W set-up that installed QGIS, and restart QGIS."
        )
    return None
