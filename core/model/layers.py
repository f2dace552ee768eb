"""Results in map coordinates, as the QGIS sinks and the file writers take them."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..geometry.arrays import Array, Points
from . import fields
from .canopy import Canopy
from .curves import Curves
from .fields import Fields
from .frame import Frame
from .grid import Grid
from .polygons import Polygons
from .stems import Stems


class Geometry(IntEnum):
    """The kinds of geometry, by their ISO WKB codes."""

    POINT = 1
    LINE = 2
    POLYGON = 3
    NONE = 100
    POINT_Z = 1001


@dataclass(frozen=True)
class Layer:
    """A table with a shape a row. Unknown is NaN or None; a field with no column is all unknown.

    A shape is a point's XY or XYZ, a line's rows of XY, or a polygon's open ring. One with an
    unknown X or Y has no geometry. A plain table has no `shapes`.
    """

    name: str
    geometry: Geometry
    fields: Fields
    columns: Mapping[str, Array | Sequence[Any]]
    shapes: Array | Sequence[Array] = ()
    crs_wkt: str | None = None

    def __len__(self) -> int:
        return max([len(self.shapes), *map(len, self.columns.values())])

    def __getitem__(self, name: str) -> Array:
        """A field's values: floats with NaN, or for text, objects with None."""
        kind = {field.name: field.kind for field in self.fields}[name]
        return np.array(
            self.columns.get(name, [None] * len(self)), object if kind is str else float
        )

    def rows(self) -> Iterator[list[Any]]:
        """Each row's values, rounded, as plain Python values in the order of the fields."""
        columns = [self.columns.get(field.name, [None] * len(self)) for field in self.fields]
        for values in zip(*columns, strict=True):
            yield [field.plain(value) for field, value in zip(self.fields, values, strict=True)]

    def wkb(self, row: int) -> bytes | None:
        """A row's geometry as well-known binary, if it has one."""
        if self.geometry is Geometry.NONE:
            return None
        shape = np.asarray(self.shapes[row], "<f8")
        if not shape.size or not np.isfinite(shape[..., :2]).all():
            return None
        head = struct.pack("<BI", 1, self.geometry)
        if self.geometry is Geometry.POLYGON:
            shape = np.vstack([shape, shape[:1]])
            head += struct.pack("<II", 1, len(shape))
        elif self.geometry is Geometry.LINE:
            head += struct.pack("<I", len(shape))
        return head + shape[..., : 3 if self.geometry is Geometry.POINT_Z else 2].tobytes()


@dataclass(frozen=True)
class Raster:
    """`values[row, column]` from the north-west corner, NaN where unknown.

    A cell is `cell` wide and `cell * aspect` high. In degrees, it is square only on the ground.
    """

    values: Array
    west: float
    north: float
    cell: float
    crs_wkt: str | None = None
    aspect: float = 1.0

    @property
    def geotransform(self) -> tuple[float, ...]:
        """The cells' place, in GDAL's order."""
        return self.west, self.cell, 0.0, self.north, 0.0, -self.cell * self.aspect


def table_layer(name: str, shown: Fields, rows: Sequence[Mapping[str, Any]]) -> Layer:
    """A plain table. A field that a row lacks is unknown there."""
    columns = {field.name: [row.get(field.name) for row in rows] for field in shown}
    return Layer(name, Geometry.NONE, shown, columns)


def trees_layer(stems: Stems, frame: Frame, shown: Fields = fields.TREES) -> Layer:
    """The stems' centres at breast height."""
    z_ground = frame.elevation(stems.column("z_ground"))
    columns = {**stems.fields, "tree_id": stems.tree_id, "z_ground": z_ground}
    return _points("trees", shown, columns, stems.xyz, frame)


def candidates_layer(candidates: Stems, frame: Frame) -> Layer:
    """What may be a tree but is not in the map, at breast height."""
    return _points("candidates", fields.CANDIDATES, candidates.values, candidates.xyz, frame)


def curves_layer(curves: Curves, frame: Frame) -> Layer:
    """The measured sections' centres."""
    columns = {**curves.values, "tree_id": curves.tree_id}
    return _points("stem_curves", fields.CURVES, columns, curves.xyz, frame)


def tops_layer(stems: Stems, canopy: Canopy, frame: Frame) -> Layer:
    """The top of each tree that has one."""
    known = np.isfinite(canopy.tops_xyz).all(axis=1)
    columns = {field.name: stems.column(field.name)[known] for field in fields.TOPS}
    columns["tree_id"] = stems.tree_id[known]
    return _points("tops", fields.TOPS, columns, canopy.tops_xyz[known], frame)


def outlines_layer(outlines: Polygons, frame: Frame) -> Layer:
    """The cross-sections at breast height."""
    return _polygons("stem_outlines", fields.OUTLINES, outlines, frame)


def crowns_layer(crowns: Polygons, frame: Frame) -> Layer:
    """The crowns, seen from above."""
    return _polygons("crowns", fields.CROWNS, crowns, frame)


def elevation_raster(grid: Grid, frame: Frame) -> Raster:
    """A terrain or surface, as the map's elevations."""
    return height_raster(grid.with_values(frame.elevation(grid.values)), frame)


def height_raster(grid: Grid, frame: Frame) -> Raster:
    """A grid of heights above the ground, which stay in metres."""
    north_m = grid.corner_m[1] + len(grid.values) * grid.cell_m
    west, north = frame.to_map(np.array([grid.corner_m[0], north_m]))
    cell = grid.cell_m / frame.metres_per_unit[0]
    aspect = frame.metres_per_unit[0] / frame.metres_per_unit[1]
    return Raster(grid.values[::-1], float(west), float(north), cell, frame.crs_wkt, aspect)


def _points(
    name: str, shown: Fields, columns: Mapping[str, Array], xyz: Points, frame: Frame
) -> Layer:
    shapes = frame.to_map(np.asarray(xyz, float).reshape(-1, 3))
    return Layer(name, Geometry.POINT_Z, shown, columns, shapes, frame.crs_wkt)


def _polygons(name: str, shown: Fields, polygons: Polygons, frame: Frame) -> Layer:
    columns = {**polygons.values, "tree_id": polygons.tree_id}
    rings = [frame.to_map(np.asarray(ring, float)) for ring in polygons.rings]
    return Layer(name, Geometry.POLYGON, shown, columns, rings, frame.crs_wkt)
