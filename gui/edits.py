"""The inspector's changes to a layer, each one step of that layer's own undo."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPoint, QgsVectorLayerUtils

from ..algorithms.support.features import as_number, plain, qgs_field
from ..algorithms.support.tree_columns import declared_fields
from ..core.errors import OutputError
from ..core.model import fields
from ..core.model.fields import Field
from ..core.model.layers import Layer
from .stops import field_indexes

SHAPEFILE_LENGTHS = {int: 9, float: 12, str: 254}


def set_value(layer: Any, fid: int, field: Field, value: Any) -> None:
    """A layer of an earlier release gets the field first."""
    with _command(layer, f"Set {field.name}"):
        if field.name not in field_indexes(layer, (field,)):
            _add_field(layer, field)
        index = field_indexes(layer, (field,))[field.name]
        _require(layer, layer.changeAttributeValue(fid, index, _fitting(layer, index, value)))


def delete(layer: Any, fid: int) -> None:
    """Remove a feature."""
    with _command(layer, "Reject"):
        _require(layer, layer.deleteFeature(fid))


def add_tree(layer: Any, tree: Layer, last_id: int) -> None:
    """Add a table's one row, under an id that no tree has had."""
    values = dict(zip((field.name for field in tree.fields), next(tree.rows()), strict=True))
    indexes = field_indexes(layer, fields.TREES)
    used = (
        *layer.uniqueValues(indexes["tree_id"]),
        layer.dataProvider().maximumValue(indexes["tree_id"]),
    )
    values["tree_id"] = (
        int(max([last_id, *(n for n in map(as_number, map(plain, used)) if n > 0)])) + 1
    )
    if "scan_status" in layer.fields().names():  # `status` is then the user's
        del values["status"]
    geometry = QgsGeometry(QgsPoint(*map(float, tree.shapes[0]))).coerceToType(layer.wkbType())[0]
    with _command(layer, "Add a stem"):
        _require(layer, layer.addFeature(_feature(layer, geometry, indexes, values)))


def save(layer: Any) -> None:
    """Commit the edits, and stop editing."""
    if layer is not None and layer.isEditable() and not layer.commitChanges():
        raise OutputError(f"{layer.name()} can't be saved: {' '.join(layer.commitErrors())}")


def _add_field(layer: Any, field: Field) -> None:
    """QGIS saves the edits only if the field comes out just as it was asked for."""
    column = qgs_field(field)
    column.setName(next(iter(declared_fields(layer, (field,)))))
    column.setAlias("")
    if layer.storageType() == "ESRI Shapefile":
        column.setLength(SHAPEFILE_LENGTHS[field.kind])
        column.setPrecision(field.decimals or 0)
    _require(layer, layer.addAttribute(column))
    layer.setFieldAlias(layer.fields().lookupField(column.name()), field.alias)


def _feature(
    layer: Any, geometry: QgsGeometry, indexes: Mapping[str, int], values: Mapping[str, Any]
) -> QgsFeature:
    cells = {i: values[name] for name, i in indexes.items() if values.get(name) is not None}
    return QgsVectorLayerUtils.createFeature(layer, geometry, cells)


def _fitting(layer: Any, index: int, value: Any) -> Any:
    """As the column's type, which may be one of the user's. It must hold the whole value."""
    column = layer.fields().at(index)
    try:
        held = None if value is None else column.convertCompatible(value)
    except ValueError:
        held = None
    if value is not None and (held is None or (isinstance(value, float) and float(held) != value)):
        raise OutputError(
            f"The field {column.name()} is of a type or length that can't hold {value!r}. Change "
            "the field, or enter another value."
        )
    return held


def _require(layer: Any, succeeded: bool) -> None:
    if not succeeded:
        raise OutputError(f"{layer.name()} can't be edited. Save it as a GeoPackage, and use that.")


@contextmanager
def _command(layer: Any, name: str) -> Iterator[None]:
    _require(layer, layer.isEditable() or layer.startEditing())
    layer.beginEditCommand(name)
    try:
        yield
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()
    layer.triggerRepaint()
