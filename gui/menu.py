"""StemMap's entries in QGIS's menus and toolbar."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.support.base import ICONS
from ..algorithms.support.features import crs_wkt
from ..algorithms.support.local_crs import drop_stand_in, give_true_scale
from ..algorithms.support.manual import manual_url
from ..algorithms.support.parameters import tr
from ..algorithms.support.stored_run import stored_record
from .inspector import Inspector
from .stem_layers import is_stem_map

MENU = "StemMap"


class Menu:
    """The inspector is made when it is first asked for."""

    def __init__(self, iface: Any) -> None:
        self._iface, window = iface, iface.mainWindow()
        self.inspector: Inspector | None = None
        self.inspect = QAction(QIcon(str(ICONS / "inspector.svg")), tr("Tree inspector"), window)
        self.inspect.setCheckable(True)
        self.inspect.triggered.connect(self._open_inspector)
        self._manual = QAction(tr("Manual"), window)
        self._manual.triggered.connect(lambda: QDesktopServices.openUrl(QUrl(manual_url("index"))))
        for action in (self.inspect, self._manual):
            iface.addPluginToMenu(MENU, action)
        iface.addToolBarIcon(self.inspect)
        # After QGIS has given the project the CRS of its first layer.
        self._timer = QTimer(window, singleShot=True, interval=100)
        self._timer.timeout.connect(_scale_stem_maps)
        QgsProject.instance().layersAdded.connect(self._check_scale)

    def remove(self) -> None:
        """As the plugin is unloaded."""
        QgsProject.instance().layersAdded.disconnect(self._check_scale)
        self._timer.stop()
        self._iface.removeToolBarIcon(self.inspect)
        for action in (self.inspect, self._manual):
            self._iface.removePluginMenu(MENU, action)
        if self.inspector is not None:
            self.inspector.end()
            self.inspector.tool.remove()
            self._iface.removeDockWidget(self.inspector)
            self.inspector.deleteLater()

    def _check_scale(self, layers: list[Any]) -> None:
        for layer in filter(_is_unplaced, layers):  # before the project can take their stand-in
            drop_stand_in(layer)
        self._timer.start()

    def _open_inspector(self) -> None:
        if self.inspector is None:
            self.inspector = Inspector(self._iface.mapCanvas(), QgsProject.instance())
            self.inspector.tool.setAction(self.inspect)
            self.inspector.layer_edited.connect(self._iface.setActiveLayer)
            area = Qt.DockWidgetArea.RightDockWidgetArea
            self._iface.addTabifiedDockWidget(area, self.inspector, [], True)
        self.inspector.begin(self._iface.activeLayer())
        self.inspect.setChecked(True)


def _scale_stem_maps() -> None:
    """Also those that were opened from a file."""
    project = QgsProject.instance()
    for layer in filter(_is_unplaced, project.mapLayers().values()):
        give_true_scale(project, layer)


def _is_unplaced(layer: Any) -> bool:
    """Whether it is one of StemMap's, and has no CRS."""
    if not isinstance(layer, QgsVectorLayer) or crs_wkt(layer.crs()):
        return False
    return is_stem_map(layer) or stored_record(layer) is not None
