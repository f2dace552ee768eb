"""Small scan files for the tests, and reading back what is made of them."""

import os
from contextlib import contextmanager

import laspy
import numpy as np
import pyproj
from qgis.core import QgsVectorLayer

from stemmap.algorithms.support.features import plain

CORNER = np.array([455_000.0, 6_320_000.0, 200.0])


def slope_points(count=4000, seed=0):
    """Points on 10 by 8 m of a plane, in whole millimetres about `CORNER`."""
    xy = np.random.default_rng(seed).uniform(0, [10, 8], (count, 2))
    xy[0] = 0
    return np.round(np.column_stack([xy, xy @ [0.2, 0.1]]), 3) + CORNER


def save_scan(path, xyz, crs=None, version="1.4", point_format=6, extra=(), **fields):
    """Write a LAS or LAZ file with laspy alone. `extra` holds names and types of extra fields."""
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = np.full(3, 0.001), np.floor(xyz[0]) if len(xyz) else np.zeros(3)
    header.add_extra_dims([laspy.ExtraBytesParams(*field) for field in extra])
    if crs:
        header.add_crs(pyproj.CRS(crs))
    scan = laspy.LasData(header)
    scan.x, scan.y, scan.z = xyz.T
    for name, values in fields.items():
        scan[name] = values
    scan.write(path)
    return path


def overwrite_bytes(path, offset, replacement):
    """Change a file in place, as a faulty exporter would have written it."""
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(replacement)


@contextmanager
def unnoticed(path):
    """For a change after which a file has the size and the time that it had."""
    before = path.stat()
    yield
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


def columns(layer):
    """A QGIS layer, or its path, as arrays by field, with "xyz" if it has points. NULL is NaN."""
    layer = layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(str(layer))
    assert layer.isValid()
    features = list(layer.getFeatures())
    table = {
        field.name(): np.array(
            [plain(feature[field.name()]) for feature in features],
            float if field.isNumeric() else object,
        )
        for field in layer.fields()
    }
    vertices = [next(iter(feature.geometry().vertices()), None) for feature in features]
    xyz = [(v.x(), v.y(), v.z()) if v is not None else [np.nan] * 3 for v in vertices]
    return table | {"xyz": np.array(xyz).reshape(-1, 3)}


def nearest_rows(xyz, true_xyz):
    """For each position, the row of the nearest true one."""
    return np.linalg.norm(xyz[:, None, :2] - true_xyz[:, :2], axis=2).argmin(axis=1)
