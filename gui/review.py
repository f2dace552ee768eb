"""The review of one stem map: where it stands, and what can be done to the tree at hand."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsUnitTypes
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..algorithms.support.features import crs_wkt
from ..core.geometry.arrays import Xy
from ..core.model import fields
from ..core.model.fields import Field
from ..core.model.hand_values import LIMITS, hand_value
from ..core.model.layers import trees_layer
from ..core.model.stems import Stems
from ..core.review.inspection import Inspection
from . import edits
from .stem_layers import StemLayers
from .stops import Stop, cells_of, places, read_stops

SIGNALS = ("layerModified", "editingStopped", "afterRollBack", "dataChanged", "subsetStringChanged")


class Review(QObject):
    """It has `changed` when its layers have, by whatever hand, or when it goes to another stop."""

    changed = pyqtSignal()
    edited = pyqtSignal(object)  # the layer, which QGIS's own undo should then act on

    def __init__(self, layers: StemLayers) -> None:
        super().__init__()
        self.layers, self.with_good = layers, False
        self.stops: list[Stop] = []
        self.current: Stop | None = None
        self._is_picked = False  # on the map, which should then stay where it is
        self._history: list[tuple[str, Stop | None]] = []
        self._watched: list[Any] = []
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self.reload)
        self.reload()

    @property
    def crs_wkt(self) -> str | None:
        """That of the stops' places."""
        return crs_wkt(self.layers.trees.crs())

    def reload(self) -> None:
        """Read the layers again, and stay at the same place: saving changes the features' ids."""
        self.close()
        trees, candidates = self.layers.trees, self.layers.companion("CANDIDATES")
        for layer in (layer for layer in (trees, candidates) if layer is not None):
            signals = [*(getattr(layer, name) for name in SIGNALS), layer.undoStack().indexChanged]
            self._watched += [(own, own.connect(self._reload_soon)) for own in signals]
        self.stops = read_stops(trees, candidates, self._unit_m())
        if (was := self.current) is not None:
            same = (s for s in self.stops if s[:2] == was[:2] and s.xy == was.xy)
            self.current = next(same, None) or self.nearest(was.xy, 0.1 / self._unit_m())
        self.changed.emit()

    def close(self) -> None:
        """Stop following the layers."""
        self._timer.stop()
        for signal, connection in self._watched:
            with suppress(TypeError, RuntimeError):  # the layer has gone
                signal.disconnect(connection)
        self._watched = []

    def to_check(self) -> list[Stop]:
        """Those that are left, from the current one on, and then from the start."""
        start = self.stops.index(self.current) + 1 if self.current in self.stops else 0
        ahead = self.stops[start:] + self.stops[:start]
        return [stop for stop in ahead if not stop.is_settled and self._is_wanted(stop)]

    def go_to(self, stop: Stop | None, is_picked: bool = False) -> None:
        """Show a stop, or none."""
        self.current, self._is_picked = stop, is_picked
        self.changed.emit()

    def go_on(self) -> None:
        """To the next that is not settled."""
        self.go_to(next(iter(self.to_check()), None))

    def go_back(self) -> None:
        """To the one before, even if it is settled."""
        end = self.stops.index(self.current) if self.current in self.stops else len(self.stops)
        self.go_to(next(filter(self._is_wanted, reversed(self.stops[:end])), self.current))

    def nearest(self, xy: tuple[float, float], reach: float) -> Stop | None:
        """The stop whose point or ring is within reach, in the layer's units."""
        stops = [stop for stop in self.stops if not (stop.is_candidate and stop.is_settled)]
        radii = np.array([stop.dbh_cm for stop in stops]) / 200 / self._unit_m()
        apart = np.hypot(*(places(stops) - xy).T)
        # Zoomed in, a tree's symbol is a ring of 1.3 times its size.
        apart[apart > 1.3 * radii + reach] = np.inf
        return stops[apart.argmin()] if np.isfinite(apart).any() else None

    def tree_places(self) -> Xy:
        """Without the candidates."""
        return places([stop for stop in self.stops if not stop.is_candidate])

    def cells(self, stop: Stop) -> dict[str, Any]:
        """Its feature's values."""
        wanted = fields.CANDIDATES if stop.is_candidate else fields.TREES
        return cells_of(self._layer_of(stop), stop.fid, wanted)

    def accept(self, stop: Stop) -> None:
        """Mark a tree as reviewed. When stepping, go on."""
        self._edit(stop, lambda layer: edits.set_value(layer, stop.fid, fields.REVIEWED, 1))
        if not self._is_picked:
            self.go_on()

    def reject(self, stop: Stop) -> None:
        """Delete a tree or a candidate. When stepping, go on."""
        following = next((each for each in self.to_check() if each != stop), None)
        following = None if self._is_picked else following
        self._edit(stop, lambda layer: edits.delete(layer, stop.fid), following)
        self.go_to(self.current if following else None, self._is_picked)

    def enter(self, stop: Stop, field: Field, typed: str) -> None:
        """Set one of the user's own fields. Empty clears it."""
        value = field.plain(hand_value(field, typed) if field in LIMITS else typed.strip() or None)
        if value != self.cells(stop).get(field.name):
            self._edit(stop, lambda layer: edits.set_value(layer, stop.fid, field, value))

    def add(self, stem: Stems, inspection: Inspection) -> None:
        """Put a measured stem among the trees, and go to it."""
        name = np.array([self.layers.scan_name() or None], object)
        tree = trees_layer(stem.with_values(scan_file=name), inspection.voxels.frame)
        tree = replace(tree, shapes=inspection.to_map(np.nan_to_num(stem.xyz), self.crs_wkt))
        new = Stop(False, 0, (tree.shapes[0][0], tree.shapes[0][1]), 0, False, False)
        last_id = self.layers.record.last_id
        self._edit(new, lambda layer: edits.add_tree(layer, tree, last_id))

    def can_undo(self) -> bool:
        """Whether the layer that was edited last has a step to take back."""
        return self._to_undo()[0].undoStack().canUndo()

    def undo(self) -> None:
        """Take that step back, and go to where it was made."""
        layer, stop = self._to_undo()
        del self._history[-1:]
        layer.undoStack().undo()
        layer.triggerRepaint()
        self.current = stop or self.current
        self.reload()

    def _to_undo(self) -> tuple[Any, Stop | None]:
        while self._history:
            layer = self.layers.project.mapLayer(self._history[-1][0])
            if layer is not None and layer.undoStack().canUndo():
                return layer, self._history[-1][1]
            self._history.pop()
        return self.layers.trees, None

    def _edit(self, stop: Stop, change: Callable[[Any], None], then: Stop | None = None) -> None:
        layer = self._layer_of(stop)
        change(layer)
        self._history.append((layer.id(), stop))
        self.current = then or stop
        self.reload()
        self.edited.emit(layer)

    def _layer_of(self, stop: Stop) -> Any:
        return self.layers.companion("CANDIDATES") if stop.is_candidate else self.layers.trees

    def _is_wanted(self, stop: Stop) -> bool:
        return self.with_good or not stop.is_good

    def _reload_soon(self) -> None:
        self._timer.start()

    def _unit_m(self) -> float:
        crs, metres = self.layers.trees.crs(), QgsUnitTypes.DistanceUnit.DistanceMeters
        return (
            float(QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), metres))
            if crs_wkt(crs)
            else 1.0
        )
