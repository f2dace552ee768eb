"""E57, through the optional pye57: several scans, each with its pose."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..geometry.arrays import Array
from ..system.dependencies import missing
from ..system.projection import parse_crs
from .scan_file import AGAIN, ScanFile, check_whole, finite

CHUNK_POINTS = 500_000
CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ", "cartesianInvalidState")
SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation", "sphericalInvalidState")


class E57File(ScanFile):
    """Read with pye57's lower layer: its upper one holds a whole scan in memory."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        try:
            from pye57 import libe57
        except ImportError:
            raise missing("pye57", f"reading {path.name} and other E57 files") from None
        self._library = libe57
        with self._opened() as image:
            root, key = image.root(), "coordinateMetadata"
            self._crs_text = root[key].value() if root.isDefined(key) else ""

    def crs_wkt(self) -> str | None:
        # Free text, which PROJ would match to any CRS of a similar name.
        if "[" not in self._crs_text and not self._crs_text.upper().startswith("EPSG:"):
            return None
        try:
            return parse_crs(self._crs_text).wkt
        except InputError:
            return None

    def points(self) -> Iterator[tuple[Array, float]]:
        with self._opened() as image:
            listed = image.root()["data3D"]
            scans = [listed[index] for index in range(len(listed))]
            done, total = 0, sum(scan["points"].childCount() for scan in scans)
            for scan in scans:
                turn, shift = _pose(scan)
                for xyz, count in self._scan_points(image, scan["points"]):
                    done += count
                    yield finite(turn @ finite(xyz) + shift[:, None]), done / total
        check_whole(self.path, done, total)

    def _scan_points(self, image: Any, points: Any) -> Iterator[tuple[Array, int]]:
        if not points.childCount():
            return
        fields = self._library.StructureNode(points.prototype())
        names = CARTESIAN if fields.isDefined(CARTESIAN[0]) else SPHERICAL
        values = np.zeros((4, min(CHUNK_POINTS, points.childCount())))
        buffers = self._library.VectorSourceDestBuffer()
        for name, row in zip(
            names if fields.isDefined(names[3]) else names[:3], values, strict=False
        ):
            buffers.append(self._library.SourceDestBuffer(image, name, row, len(row), True, True))
        with closing(points.reader(buffers)) as reader:
            while count := reader.read():
                xyz = values[:3, :count]
                # Some scanners give a pulse with no return a range of 0, and no flag.
                returned = xyz.any(axis=0) if names is CARTESIAN else xyz[0] > 0
                xyz = finite(xyz[:, returned & (values[3, :count] == 0)])
                yield (xyz if names is CARTESIAN else _cartesian(*xyz)), count

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with closing(self._library.ImageFile(str(self.path), "r")) as image:
                yield image
        except (self._library.E57Exception, RuntimeError, ValueError, AttributeError) as fault:
            cause = str(fault).strip().partition("\n")[0][:120]
            raise InputError(
                f"{self.path.name} can't be read as E57 ({cause}). It may be cut short or "
                f"damaged. {AGAIN}"
            ) from fault


def _cartesian(distance: Array, azimuth_rad: Array, elevation_rad: Array) -> Array:
    level = distance * np.cos(elevation_rad)
    up = distance * np.sin(elevation_rad)
    return np.array([level * np.cos(azimuth_rad), level * np.sin(azimuth_rad), up])


def _pose(scan: Any) -> tuple[Array, Array]:
    """A scan's rotation matrix and shift. By name: files differ in the order of the parts."""

    def part(name: str, keys: str) -> list[float]:
        if not scan.isDefined(f"pose/{name}"):
            return [0.0] * len(keys)
        return [float(scan["pose"][name][key].value()) for key in keys]

    quaternion = part("rotation", "xyzw")
    turn = Rotation.from_quat(quaternion).as_matrix() if any(quaternion) else np.eye(3)
    return turn, np.array(part("translation", "xyz"))
