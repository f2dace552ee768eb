"""The trees and the candidates that the inspector steps through, worst first."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest

from ..algorithms.support.features import as_number, plain
from ..algorithms.support.tree_columns import declared_fields, stems_of_columns
from ..core.geometry.arrays import Xy
from ..core.model import fields
from ..core.model.fields import Fields
from ..core.model.frame import Frame
from ..core.model.stems import Stems, are_beside
from ..core.review.typed_values import PROVISIONAL

FOR_ORDER = (
    fields.DBH,
    fields.DBH_SE,
    fields.HEIGHT_SE,
    fields.QUALITY,
    fields.NOTE,
    fields.REVIEWED,
)


class Stop(NamedTuple):
    """A feature, at `xy` in the trees' CRS. `dbh_cm` is 0 if unknown.

    It `is_settled` once a tree is reviewed, or a candidate has a new tree on it.
    """

    is_candidate: bool
    fid: int
    xy: tuple[float, float]
    dbh_cm: float
    is_good: bool
    is_settled: bool


def field_indexes(layer: Any, wanted: Fields) -> dict[str, int]:
    """By their declared names, of those that the layer has."""
    indexes = {
        field.name: layer.fields().lookupField(name)
        for name, field in declared_fields(layer, wanted).items()
    }
    return {name: index for name, index in indexes.items() if index >= 0}


def cells_of(layer: Any, fid: int, wanted: Fields) -> dict[str, Any]:
    """One feature's values, by their declared names."""
    if layer is None:
        return {}
    feature = layer.getFeature(fid)
    indexes = field_indexes(layer, wanted) if feature.isValid() else {}
    return {name: plain(feature[index]) for name, index in indexes.items()}


def read_stops(trees: Any, candidates: Any, unit_m: float) -> list[Stop]:
    """Doubtful trees, then candidates, then good trees. `unit_m` is that of the coordinates."""
    stems = _table(trees, FOR_ORDER)
    stems = stems.select(stems.worst_first())
    is_good, is_reviewed = stems.quality == "good", stems.column("reviewed") == 1
    stops = _stops(False, stems, stems.column("dbh_cm"), is_good, is_reviewed)
    if candidates is None:
        return stops
    others = _table(candidates, ())
    rough_cm = [
        cells_of(candidates, int(fid), fields.CANDIDATES).get("rough_dbh_cm")
        for fid in others.tree_id
    ]
    is_new = np.array([PROVISIONAL in note for note in stems.texts("note")], bool)
    added = stems.select(is_new | np.isnan(stems.column("dbh_cm")))
    is_taken = are_beside(*(Stems(each.tree_id, each.xyz * unit_m) for each in (others, added)))
    doubtful = int(np.sum(~is_good))
    between = _stops(True, others, [*map(as_number, rough_cm)], [False] * len(others), is_taken)
    return stops[:doubtful] + between + stops[doubtful:]


def places(stops: Sequence[Stop]) -> Xy:
    """Their rows of XY."""
    return np.array([stop.xy for stop in stops]).reshape(-1, 2)


def _stops(is_candidate: bool, stems: Stems, *columns: Iterable[Any]) -> list[Stop]:
    rows = zip(stems.tree_id.tolist(), stems.xyz.tolist(), *columns, strict=True)
    return [
        Stop(is_candidate, fid, (x, y), float(np.nan_to_num(dbh_cm)), bool(good), bool(settled))
        for fid, (x, y, _), dbh_cm, good, settled in rows
    ]


def _table(layer: Any, wanted: Fields) -> Stems:
    """Of the features that have a point, with the feature's id as the `tree_id`."""
    indexes = field_indexes(layer, wanted)
    request = QgsFeatureRequest().setSubsetOfAttributes([*indexes.values()])
    features = [each for each in layer.getFeatures(request) if not each.geometry().isEmpty()]
    points = [feature.geometry().vertexAt(0) for feature in features]
    return stems_of_columns(
        np.array([feature.id() for feature in features], np.int64),
        np.array([(point.x(), point.y(), 0.0) for point in points]).reshape(-1, 3),
        {name: [plain(each[index]) for each in features] for name, index in indexes.items()},
        Frame(),
    )
