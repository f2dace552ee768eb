"""The dialogs' widget for a scan: a file, a folder, a point cloud layer, or a model's input."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from processing.gui.wrappers import DIALOG_MODELER, WidgetWrapper
from qgis.core import (
    QgsPointCloudLayer,
    QgsProcessingModelChildParameterSource,
    QgsProject,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QToolButton, QWidget

from ..algorithms.support.features import plain
from ..algorithms.support.parameters import tr
from .scan_dialogs import ask_for_file, ask_for_folder

MODEL_INPUTS = ["file", "pointcloud", "layer", "string"]
STEP_OUTPUTS = ["outputFile", "outputFolder", "outputPointCloud", "outputLayer", "outputString"]


class ScanWidgetWrapper(WidgetWrapper):
    """Starts empty. Its list has the project's point clouds, or in a model, what can be linked."""

    def createWidget(self) -> QWidget:
        widget, self.combo = QWidget(), QComboBox()
        self.combo.setEditable(True)
        self.combo.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.combo.setCompleter(None)
        self.combo.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.combo.setMinimumContentsLength(16)
        self.combo.lineEdit().setPlaceholderText(tr("A file, or a folder of scans"))
        self._choices: dict[str, Any] = {}
        if self.dialogType == DIALOG_MODELER:
            model, step = self.dialog.model, self.dialog.childId
            for source in model.availableSourcesForChild(step, MODEL_INPUTS, STEP_OUTPUTS):
                self._offer(source)
        else:
            for layer in QgsProject.instance().mapLayers().values():
                if isinstance(layer, QgsPointCloudLayer):
                    self._add(layer.name(), layer.id())
        self.combo.setCurrentIndex(-1)
        self.combo.editTextChanged.connect(lambda: self.widgetValueHasChanged.emit(self))
        row = QHBoxLayout(widget)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.combo, 1)
        for label, ask in ((tr("File…"), ask_for_file), (tr("Folder…"), ask_for_folder)):
            row.addWidget(button := QToolButton(text=label))
            button.clicked.connect(
                lambda _=False, ask=ask: self.setValue(ask(widget) or self.value())
            )
        return widget

    def setValue(self, value: Any) -> None:
        if isinstance(value, QgsProcessingModelChildParameterSource):
            text = self._offer(value)  # also an expression, which must outlast OK
        else:
            value = value.id() if hasattr(value, "id") else plain(value)
            named = (
                name for name, own in self._choices.items() if isinstance(own, str) and own == value
            )
            text = next(named, str(value or ""))
        self.combo.setEditText(text)

    def value(self) -> Any:
        text = self.combo.currentText()
        if text in self._choices:
            return self._choices[text]
        text = text.strip().strip('"')  # as Windows copies a path, and below, as one is dropped
        return (str(Path(QUrl(text).toLocalFile())) if text.startswith("file:") else text) or None

    def _offer(self, source: Any) -> str:
        for name, own in self._choices.items():
            if own == source:
                return name
        return self._add(source.friendlyIdentifier(self.dialog.model), source)

    def _add(self, name: str, value: Any) -> str:
        while name in self._choices:
            name += " "
        self._choices[name] = value
        self.combo.addItem(name)
        return name
