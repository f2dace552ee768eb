"""A user's STEMS layer: into a stage, and out again with the user's own fields."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsField

from ...core.errors import InputError
from ...core.geometry.arrays import Array
from ...core.model import fields
from ...core.model.cloud import Cloud
from ...core.model.doubts import Doubt, Doubts, Topic
from ...core.model.fields import SHAPEFILE_NAME_LENGTH, Field, Fields
from ...core.model.grid import Grid
from ...core.model.layers import trees_layer
from ...core.model.stems import Stems
from ...core.options import BREAST_HEIGHT
from .features import as_number, features_in, plain
from .run import Run

NO_POSITION = Doubts({Topic.DBH: (Doubt("the feature has no position"),)})
GREATEST_ID = 2_000_000_000  # leaves room for new ones in a 32-bit field
OWN_Z_M = 0.5  # on a slope, a leaning stem's foot is not on the ground below its point
# Users have columns of these names too. StemMap's own always come with the second field.
SHARED_NAMES = {
    fields.STATUS: fields.HEIGHT_SE,
    fields.CROWN_BASE: fields.HEIGHT_SE,
    fields.CROWN_WIDTH: fields.HEIGHT_SE,
    fields.POM: fields.D_POM,
    fields.D_POM: fields.POM,
}
STATUSES = {fields.TREE, fields.SNAG, fields.OTHER, None}


class GivenStems:
    """A row for each point of the layer, and for each feature that has none.

    `stems` has the rows with a position. The stage keeps their order, so `write` can merge by row.
    """

    def __init__(self, run: Run, cloud: Cloud, terrain: Grid) -> None:
        self._run, self._frame = run, cloud.frame
        source = run.source("STEMS")
        self._fields = _carried_fields(source, run.layer("STEMS"))
        self._rows: list[list[Any]] = []
        positions = []
        for feature in features_in(source, cloud.frame.crs_wkt, run.context):
            run.progress.check()
            attributes = feature.attributes()
            points = [(at.x(), at.y(), at.z()) for at in feature.geometry().vertices()]
            for position in points or [(np.nan, np.nan, np.nan)]:
                self._rows.append([plain(attributes[index]) for index in self._fields])
                positions.append(position)
        xyz = cloud.frame.to_local(np.array(positions, float).reshape(-1, 3))
        self._placed = np.isfinite(xyz[:, :2]).all(axis=1)
        _check_overlap(xyz[self._placed, :2], cloud, source.sourceName())
        # A digitised point has no Z, or 0; a copied one has another tree's.
        breast_z_m = terrain.at(np.nan_to_num(xyz)) + run.settings[BREAST_HEIGHT]
        xyz[:, 2] = np.where(np.abs(xyz[:, 2] - breast_z_m) < OWN_Z_M, xyz[:, 2], breast_z_m)
        tree_id, values = self._tree_ids(), self._known_values()
        quality, note = (values.pop(name, [None] * len(xyz)) for name in ("quality", "note"))
        self._all = Stems(tree_id, xyz, values, [*map(Doubts.from_layer, quality, note)])
        self.stems = self._all.select(self._placed)

    def write(self, key: str, measured: Stems, written: Fields) -> None:
        """Write every row: the fields `written` by the stage, and the rest as they came."""
        xyz = self._all.xyz.copy()
        xyz[self._placed] = measured.xyz
        values, named = {}, tuple(map(self._beside_the_users, written))
        for field, name in zip(written, (field.name for field in named), strict=True):
            values[name] = np.full(len(xyz), None if field.kind is str else np.nan)
            if field.name in measured.values:
                values[name][self._placed] = measured.values[field.name]
        placed = iter(measured.doubts_by_row)
        doubts = [next(placed) if has_place else NO_POSITION for has_place in self._placed]
        every = replace(self._all, xyz=xyz, values=values, doubts=doubts)
        layer = trees_layer(every, self._frame, named)
        kept = [at for at, name in enumerate(self._names()) if name not in values]
        carried = list(self._fields.values())
        self._run.write_layer(
            key,
            layer,
            [carried[at] for at in kept],
            [[row[at] for at in kept] for row in self._rows],
        )

    def summarise(self, measured: Stems, field: Field) -> None:
        """Log how many of the rows the stage could measure."""
        count = np.isfinite(measured.column(field.name)).sum()
        rest = " The note of each of the others says why not." if count < len(self._all) else ""
        self._run.progress.info(
            f"{field.label}: found for {count} of {len(self._all)} stems.{rest}"
        )

    def _beside_the_users(self, field: Field) -> Field:
        """Renamed, if the layer has a column of that name that StemMap did not write."""
        names, other = self._names(), f"scan_{field.name}"
        if field not in SHARED_NAMES or field.name not in names:
            return field
        is_ours = SHARED_NAMES[field].name in names and other not in names
        if is_ours and (field is not fields.STATUS or set(self._column(field.name)) <= STATUSES):
            return field
        self._run.progress.warn(f"Your field {field.name} is kept. The scan's is {other}.")
        return replace(field, name=other, label=f"{field.label} in the scan")

    def _names(self) -> list[str]:
        return [field.name().lower() for field in self._fields.values()]

    def _column(self, name: str) -> list[Any]:
        if name not in self._names():
            return [None] * len(self._rows)
        at = self._names().index(name)
        return [row[at] for row in self._rows]

    def _known_values(self) -> dict[str, Array]:
        """What earlier stages measured, for this one to build on."""
        values = {}
        for field in fields.TREES:
            if field is not fields.TREE_ID and field.name in self._names():
                column = self._column(field.name)
                if field.kind is str:
                    texts = [None if value is None else str(value) for value in column]
                    values[field.name] = np.array(texts, object)
                else:
                    values[field.name] = np.array([*map(as_number, column)], float)
        if "z_ground" in values:
            origin, unit_m = self._frame.origin[2], self._frame.metres_per_unit[2]
            values["z_ground"] = (values["z_ground"] - origin) * unit_m
        return values

    def _tree_ids(self) -> Array:
        """Each usable id where it first occurs; new ones above them for the other rows."""
        given = self._column("tree_id")
        numbers = np.array([*map(as_number, given)], float)
        usable = (numbers >= 1) & (numbers <= GREATEST_ID) & (numbers == np.round(numbers))
        ids = np.where(usable, numbers, 0).astype(np.int64)
        fresh = np.ones(len(ids), bool)
        fresh[np.unique(ids, return_index=True)[1]] = False
        fresh |= ~usable
        ids[fresh] = ids.max(initial=0) + 1 + np.arange(fresh.sum())
        if fresh.any() and "tree_id" in self._names():
            self._run.progress.warn(
                f"{fresh.sum()} stems had no tree_id, a repeated one, or one that is not a "
                f"positive whole number. They are numbered from {ids[fresh][0]}."
            )
        if any(value not in (None, "") for value, ok in zip(given, usable, strict=True) if not ok):
            # Labels such as "12b" tie the stems to the user's field sheet, so they stay.
            field = list(self._fields.values())[self._names().index("tree_id")]
            field.setName(_unused("given_id", self._names()))
            field.setAlias("")
        return ids


def _carried_fields(source: Any, layer: Any) -> dict[int, QgsField]:
    """The source's fields by index, under the names that they get in the output."""
    is_shapefile = layer is not None and layer.storageType() == "ESRI Shapefile"
    own = {f.name[: SHAPEFILE_NAME_LENGTH if is_shapefile else None]: f for f in fields.TREES}
    keys = layer.primaryKeyAttributes() if layer is not None else []
    names = [name.lower() for name in source.fields().names()]
    carried = {}
    for index, name in enumerate(names):
        field = QgsField(source.fields().at(index))
        if name in own:
            field.setName(own[name].name)
            field.setAlias(own[name].alias)
        elif name == "fid":  # a GeoPackage would take it for its row number, which must be unique
            if index in keys:
                continue
            field.setName(_unused("given_fid", names))
        carried[index] = field
    return carried


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _check_overlap(xy_m: Array, cloud: Cloud, name: str) -> None:
    within = ((xy_m > -1) & (xy_m < cloud.extent_m[:2] + 1)).all(axis=1)
    if len(xy_m) and not within.any():
        raise InputError(
            f"No point of the layer {name} lies within the scan. Check that it is of this site, "
            "and that it and the scan have the right CRS (STEMS, CRS)."
        )
