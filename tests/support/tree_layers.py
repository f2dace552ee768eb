"""Small tree lists and QGIS layers for the tests of the field workflow."""

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

from stemmap.algorithms.support.features import plain
from stemmap.core.model.stems import Stems


def stems(xy, **values):
    xy = np.array(xy, float).reshape(-1, 2)
    columns = {name: np.array(column, float) for name, column in values.items()}
    return Stems(np.arange(1, len(xy) + 1), np.column_stack([xy, np.zeros(len(xy))]), columns)


def layer(kind, shapes, crs="EPSG:3067", name="trees", **columns):
    """A memory layer of WKT shapes. A column's type is that of its first known value."""
    made = QgsVectorLayer(_uri(kind, crs, columns), name, "memory")
    if not crs:
        made.setCrs(type(made.crs())())
    features = []
    for row, shape in enumerate(shapes):
        feature = QgsFeature(made.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape or ""))
        feature.setAttributes([np.array(column).tolist()[row] for column in columns.values()])
        features.append(feature)
    assert made.dataProvider().addFeatures(features)[0]
    return made


def points(xy, crs="EPSG:3067", name="trees", **columns):
    return layer("Point", [f"POINT({x:.10f} {y:.10f})" for x, y in xy], crs, name, **columns)


def box(west, south, east, north):
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return f"POLYGON(({', '.join(f'{x} {y}' for x, y in corners)}))"


def rows(source):
    """Each feature as a dict, with its position under "xy"."""
    source = QgsVectorLayer(source) if isinstance(source, str) else source
    return [
        dict(
            zip(source.fields().names(), map(plain, feature.attributes()), strict=True),
            xy=next(((point.x(), point.y()) for point in feature.geometry().vertices()), None),
        )
        for feature in source.getFeatures()
    ]


def _uri(kind, crs, columns):
    types = {int: "integer", float: "double", str: "string"}
    parts = [f"crs={crs}"] if crs else []
    for name, column in columns.items():
        known = [value for value in np.array(column).tolist() if value is not None] or [0.0]
        parts.append(f"field={name}:{types[type(known[0])]}")
    return f"{kind}?{'&'.join(parts)}"
