"""Style the layers that QGIS loads after a run, and give them their place in the project."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

from qgis.core import (
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from ...core.styles import TREES_LEVEL, Style
from .layer_tree import LEVEL, group_for, stack
from .local_crs import give_true_scale
from .places import layer_place
from .stored_run import store_description

INPUTS = "stemmap/inputs"
# QGIS owns a post-processor, but forgets its Python half unless that is referred to.
_waiting: list[Styler] = []


@dataclass
class Arrival:
    """What a run's layers share as they are loaded.

    Those of a scan go in a group of its name. `inputs` are what measuring again should be given.
    """

    scan_name: str = ""
    levels: set[int] = field(default_factory=set)
    description: str = ""
    is_named_by_file: bool = True
    inputs: dict[str, str] = field(default_factory=dict)
    group: Any = None


@dataclass
class Conclusion:
    """The end of a run's log, said again after the long list of results that QGIS adds to it."""

    summary: str
    warnings: list[str]
    repeated: bool = False

    def repeat(self, feedback: Any) -> None:
        """Once, however many layers are loaded."""
        if not self.repeated:
            self.repeated = True
            feedback.pushInfo(self.summary)
            for warning in self.warnings:
                feedback.pushWarning(warning)


def style_on_load(
    context: Any, result: str, style: Style, conclusion: Conclusion, arrival: Arrival
) -> None:
    """Have a result styled, if the user chose to load it."""
    if context.willLoadLayerOnCompletion(result):
        details = context.layerToLoadOnCompletionDetails(result)
        styler = Styler(style, details.project, conclusion, arrival)
        _waiting[:] = [*(each for each in _waiting if not sip.isdeleted(each)), styler]
        details.setPostProcessor(styler)


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Runs on the main thread, once the layer is in the project."""

    def __init__(
        self, style: Style, project: Any, conclusion: Conclusion, arrival: Arrival
    ) -> None:
        super().__init__()
        self._style, self._project = style, project
        self._conclusion, self._arrival = conclusion, arrival

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        style, arrival = self._style, self._arrival
        self._conclusion.repeat(feedback)
        document = QDomDocument()
        document.setContent(style.text)
        layer.importNamedStyle(document)
        layer.setCustomProperty(LEVEL, style.level)
        if isinstance(layer, QgsVectorLayer):
            store_description(layer, arrival.description)
        if style.level == TREES_LEVEL:
            layer.setCustomProperty(INPUTS, json.dumps(arrival.inputs))
        layer.triggerRepaint()
        if arrival.is_named_by_file:
            _name_after_file(layer)
        node = self._project.layerTreeRoot().findLayer(layer.id()) if self._project else None
        if node is None:
            return
        node.setItemVisibilityChecked(style.shown)
        node.setExpanded(style.has_legend)
        if arrival.scan_name and arrival.group is None:
            arrival.group = group_for(node, arrival.scan_name, arrival.levels)
        stack(node, style.level, node.parent() if arrival.group is None else arrival.group)
        give_true_scale(self._project, layer)


def _name_after_file(layer: Any) -> None:
    """Or every plot of a batch would be just "Trees"."""
    place = layer_place(layer)
    if place and not place.path.is_relative_to(QgsProcessingUtils.tempFolder()):
        own = place.table or place.path.stem
        if own.lower() != layer.name().lower():
            layer.setName(f"{layer.name()} ({own})")
