"""Run Map stems on a corrected map, so that its own layers show the new results."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..algorithms.support.places import Place, layer_place
from ..algorithms.support.stored_run import store_description
from ..core.errors import InputError
from ..core.read.sources import scan_files
from . import edits
from .stem_layers import COMPANIONS, StemLayers

TEMPORARY = "TEMPORARY_OUTPUT"


class Log(QgsProcessingFeedback):
    """Keeps what the user should read."""

    def __init__(self) -> None:
        super().__init__()
        self.summary, self.warnings, self.errors = "", list[str](), list[str]()

    def pushInfo(self, info: str) -> None:
        self.summary = info

    def pushWarning(self, warning: str) -> None:
        self.warnings.append(warning)

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.errors.append(error)


class MeasuringAgain(QObject):
    """Saves the edits, and locks the layers until it has `ended`, with lines for the user.

    A layer in a file has that file replaced. A temporary one is filled anew.
    """

    ended = pyqtSignal(list)

    def __init__(self, layers: StemLayers, scans: Sequence[Path]) -> None:
        super().__init__()
        self._layers, self._log, self._context = layers, Log(), QgsProcessingContext()
        self._context.setProject(layers.project)
        shown = {"OUTPUT": layers.trees, **{key: layers.companion(key) for key in COMPANIONS}}
        shown = {key: layer for key, layer in shown.items() if layer is not None}
        parameters = self._inputs(_one_scan(scans), shown) | self._outputs(shown)
        for layer in shown.values():
            edits.save(layer)
        for layer in shown.values():  # editing one table of a GeoPackage upsets the others' readers
            layer.dataProvider().reloadData()
        self._ids = {key: layer.id() for key, layer in shown.items()}
        self._locked = [layer.id() for layer in shown.values() if not layer.readOnly()]
        self._lock(True)
        algorithm = QgsApplication.processingRegistry().algorithmById("stemmap:mapstems")
        self.task = QgsProcessingAlgRunnerTask(algorithm, parameters, self._context, self._log)
        self.task.setDependentLayers([*shown.values()])
        self.task.executed.connect(self._finish)

    def _inputs(self, scan: Path, shown: dict[str, Any]) -> dict[str, str]:
        for layer in shown.values():
            if layer.subsetString():
                raise InputError(f"{layer.name()} has a filter. Clear it, and measure again.")
        given = {"INPUT": str(scan), "STEMS": self._layers.trees.id()}
        given |= {"OPEN_CANDIDATES": shown["CANDIDATES"].id()} if "CANDIDATES" in shown else {}
        for key, source in self._layers.inputs.items():
            is_there = self._layers.project.mapLayer(source) is not None
            if key in ("PLOTS", "REFERENCE") and (
                is_there or Path(source.partition("|")[0]).is_file()
            ):
                given[key] = source
        return given

    def _outputs(self, shown: dict[str, Any]) -> dict[str, str]:
        if folder := self._layers.folder:
            return {"OUTPUT_FOLDER": str(folder)}
        outputs = {"REPORT": str(self._layers.report or TEMPORARY)}
        for key, layer in shown.items():
            place = layer_place(layer)
            if layer.providerType() == "memory":
                outputs[key] = TEMPORARY
            elif layer.providerType() == "ogr" and place:
                outputs[key] = _with_table(layer, place).source
            else:
                raise InputError(
                    f"{layer.name()} is not in a file that can be replaced. Give the trees to Map "
                    "stems, as Corrected trees."
                )
        return outputs

    def _lock(self, is_locked: bool) -> None:
        for layer in map(self._layers.project.mapLayer, self._locked):
            if layer is not None:
                layer.setReadOnly(is_locked)

    def _finish(self, succeeded: bool, results: dict[str, Any]) -> None:
        self._lock(False)
        project, log = self._layers.project, self._log
        if not succeeded:
            self.ended.emit([*(log.errors[:1] or ["Cancelled."]), "Your edits are saved."])
            return
        for key, layer_id in self._ids.items():
            layer = project.mapLayer(layer_id)
            if layer is not None and layer.providerType() == "memory":
                _refill(layer, QgsProcessingUtils.mapLayerFromString(results[key], self._context))
        if project.mapLayer(self._ids["OUTPUT"]) is not None:
            self._layers.note_report(results["REPORT"])
        self.ended.emit([log.summary, *log.warnings])


def _one_scan(scans: Sequence[Path]) -> Path:
    if len(scans) == 1:
        return scans[0]
    if set(scan_files([scans[0].parent])) != set(scans):
        raise InputError("Put the map's scans in a folder of their own, and choose it as the scan.")
    return scans[0].parent


def _with_table(layer: Any, place: Place) -> Place:
    """A source may leave out a GeoPackage's only table."""
    if place.table or layer.storageType() != "GPKG":
        return place
    provider = layer.dataProvider()
    return Place(place.path, provider.subLayers()[0].split(provider.sublayerSeparator())[1])


def _refill(layer: Any, new: Any) -> None:
    """The layer keeps its place, its style and its joins."""
    provider = layer.dataProvider()
    provider.addAttributes([f for f in new.fields() if layer.fields().lookupField(f.name()) < 0])
    layer.updateFields()
    columns, rows = provider.fields(), []
    for feature in new.getFeatures():
        rows.append(QgsFeature(columns))
        rows[-1].setGeometry(feature.geometry())
        rows[-1].setAttributes([feature[name] for name in columns.names()])
    earlier = layer.allFeatureIds()
    if provider.addFeatures(rows)[0]:
        provider.deleteFeatures(earlier)
    store_description(layer, new.metadata().abstract())
    layer.updateExtents()
    layer.reload()
    layer.triggerRepaint()
