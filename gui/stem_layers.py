"""A stem map in the project: its trees, the layers that came with them, and its scan."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsVectorLayer, QgsWkbTypes

from ..algorithms.support.features import plain
from ..algorithms.support.layer_tree import LEVEL, SCAN
from ..algorithms.support.loading import INPUTS
from ..algorithms.support.places import Place, layer_place
from ..algorithms.support.stored_run import mapping_record
from ..core import styles
from ..core.review.run_record import RunRecord, ScanSearch

LOCATED = "stemmap/located_scan"
# The outputs that change with the trees: the level of their style, and their table in a folder.
COMPANIONS = {
    "CURVES": (styles.CURVES_LEVEL, "stem_curves"),
    "OUTLINES": (styles.OUTLINES_LEVEL, "stem_outlines"),
    "CROWNS": (styles.CROWNS_LEVEL, "crowns"),
    "CANDIDATES": (styles.CANDIDATES_LEVEL, "candidates"),
}


def is_stem_map(layer: Any) -> bool:
    """By its fields, so that a copy or an export is one too."""
    return (
        isinstance(layer, QgsVectorLayer)
        and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry
        and {"tree_id", "dbh_cm", "quality"} <= {name.lower() for name in layer.fields().names()}
    )


class StemLayers:
    """Looked up anew each time: the user may add and remove layers."""

    def __init__(self, project: Any, trees: Any) -> None:
        self.project, self.trees = project, trees

    @property
    def record(self) -> RunRecord:
        """Empty if the layer's format holds none."""
        return mapping_record(self.trees) or RunRecord()

    @property
    def inputs(self) -> dict[str, str]:
        """The plots, the reference and the report of the run that loaded the trees."""
        with suppress(ValueError, TypeError):
            return dict(json.loads(self.trees.customProperty(INPUTS) or "{}"))
        return {}

    @property
    def folder(self) -> Path | None:
        """That of OUTPUT_FOLDER or of the command line, if the trees are in one."""
        place = layer_place(self.trees)
        is_in_folder = place and (place.path.name, place.table) == ("stemmap.gpkg", "trees")
        return place.path.parent if place and is_in_folder else None

    @property
    def report(self) -> Path | None:
        """The latest, if it is still there."""
        path = self.folder / "report.html" if self.folder else Path(self.inputs.get("REPORT", ""))
        return path if path.suffix == ".html" and path.is_file() else None

    def note_report(self, path: str) -> None:
        """For the next time."""
        self.trees.setCustomProperty(INPUTS, json.dumps(self.inputs | {"REPORT": path}))

    def companion(self, key: str) -> Any:
        """The layer of another output of the same run, if it is loaded."""
        (level, table), place = COMPANIONS[key], layer_place(self.trees)
        if self.folder and place:
            wanted, layers = Place(place.path, table), self.project.mapLayers().values()
            return next((layer for layer in layers if layer_place(layer) == wanted), None)
        node = self.project.layerTreeRoot().findLayer(self.trees.id())
        if node is None or not node.parent().customProperty(SCAN):
            return None
        layers = (each.layer() for each in node.parent().findLayers() if each.layer() is not None)
        return next(
            (each for each in layers if str(each.customProperty(LEVEL)) == str(level)), None
        )

    def scan_name(self) -> str:
        """Empty if the layer does not know it."""
        if scans := self.record.scans:
            return scans[0].name
        index = self.trees.fields().lookupField("scan_file")
        names = [] if index < 0 else map(plain, self.trees.uniqueValues(index, 3))
        return next((str(name) for name in names if name), "")

    def scan_search(self) -> ScanSearch:
        """Where to look: beside the trees and the project too."""
        located, place = self.trees.customProperty(LOCATED), layer_place(self.trees)
        homes = [place.path.parent] if place else []
        homes += [Path(self.project.homePath())] if self.project.homePath() else []
        named = [Path(name)] if (name := self.scan_name()) else []
        folders = [*homes, *(home.parent for home in homes)]
        return ScanSearch(self.record.scans or named, Path(located) if located else None, folders)

    def locate(self, scan: str) -> None:
        """Have the project remember where the scan is now."""
        self.trees.setCustomProperty(LOCATED, scan)
        self.project.setDirty(True)
