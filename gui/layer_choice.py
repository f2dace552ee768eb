"""Keep a list of the project's stem maps, and say which one the inspector should show."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QComboBox

from .stem_layers import is_stem_map


class LayerChoice(QObject):
    """A map that arrives is `chosen`, as the user has just made it. So is None, before one goes."""

    chosen = pyqtSignal(object)
    others_changed = pyqtSignal()

    def __init__(self, combo: QComboBox, project: Any) -> None:
        super().__init__(combo)
        self._combo, self._project = combo, project
        self._chosen_id: str | None = None
        self._is_following = False
        # Once a run's or a project's other layers have arrived too.
        self._timer = QTimer(self, singleShot=True, interval=200)
        self._timer.timeout.connect(self._list)
        project.layersAdded.connect(self._list_soon)
        project.layersWillBeRemoved["QStringList"].connect(self._let_go)
        combo.activated.connect(lambda row: self._choose(combo.itemData(row)))

    def follow(self, layer: Any) -> None:
        """Start, with this layer if it is a stem map."""
        self._is_following = True
        self._list(layer.id() if is_stem_map(layer) else None)

    def stop(self) -> None:
        """Choose none from now on."""
        self._is_following = False
        self._timer.stop()
        self._combo.clear()
        self._choose(None)

    def _list_soon(self) -> None:
        if self._is_following:
            self._timer.start()

    def _let_go(self, layer_ids: list[str]) -> None:
        if self._chosen_id in layer_ids:
            self._choose(None)
        self._list_soon()

    def _list(self, wanted_id: str | None = None) -> None:
        known = {self._combo.itemData(row) for row in range(self._combo.count())}
        nodes = [n for n in self._project.layerTreeRoot().findLayers() if is_stem_map(n.layer())]
        self._combo.clear()
        for node in nodes:
            self._combo.addItem(
                ": ".join(filter(None, [node.parent().name(), node.name()])), node.layerId()
            )
        ids = [node.layerId() for node in nodes]
        likely = [wanted_id, *(each for each in ids if each not in known), self._chosen_id, *ids]
        layer_id = next((each for each in likely if each in ids), None)
        self._combo.setCurrentIndex(ids.index(layer_id) if layer_id else -1)
        self._choose(layer_id, again=True)

    def _choose(self, layer_id: str | None, again: bool = False) -> None:
        if layer_id != self._chosen_id:
            self._chosen_id = layer_id
            self.chosen.emit(self._project.mapLayer(layer_id) if layer_id else None)
        elif again:
            self.others_changed.emit()
