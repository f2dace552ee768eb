"""StemMap's own fields among a layer's, as a table of stems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.geometry.arrays import Array, Integers, Points
from ...core.model import fields
from ...core.model.doubts import Doubts
from ...core.model.fields import SHAPEFILE_NAME_LENGTH, Field
from ...core.model.frame import Frame
from ...core.model.hand_values import LIMITS, hand_value
from ...core.model.stems import Stems
from .features import as_number


def declared_fields(layer: Any, declared: fields.Fields = fields.TREES) -> dict[str, Field]:
    """By the names that they have in the layer's format."""
    is_shapefile = layer is not None and layer.storageType() == "ESRI Shapefile"
    return {f.name[: SHAPEFILE_NAME_LENGTH if is_shapefile else None]: f for f in declared}


def stems_of_columns(
    tree_id: Integers, xyz: Points, columns: Mapping[str, Sequence[Any]], frame: Frame
) -> Stems:
    """`columns` are by their declared names. Refuses a hand value that no tree can have."""
    values: dict[str, Array] = {}
    for field in (f for f in fields.TREES if f is not fields.TREE_ID and f.name in columns):
        cells = columns[field.name]
        if field in LIMITS:
            pairs = zip(cells, tree_id, strict=True)
            values[field.name] = np.array([hand_value(field, c, f" of tree {i}") for c, i in pairs])
        elif field.kind is str:
            values[field.name] = np.array([c if c is None else str(c) for c in cells], object)
        else:
            values[field.name] = np.array([*map(as_number, cells)], float)
    if "z_ground" in values:
        values["z_ground"] = (values["z_ground"] - frame.origin[2]) * frame.metres_per_unit[2]
    quality, note = (values.pop(name, [None] * len(xyz)) for name in ("quality", "note"))
    return Stems(tree_id, xyz, values, [*map(Doubts.from_layer, quality, note)])
