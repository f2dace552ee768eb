"""LAS and LAZ files: the header first, then chunks."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, MissingDependencyError, StemMapError
from ..geometry.arrays import Array
from ..progress import Progress
from ..system.dependencies import missing
from .las_crs import stated_crs_wkt
from .las_layout import check_plain_points, check_records, largest_laz_chunk
from .scan_file import AGAIN, ScanFile, check_whole, disk_faults_named

CHUNK_POINTS = 500_000
NOISE_CLASSES = (7, 18)
# Records can be 64 kB long, and lazrs decodes a whole compressed chunk on each core.
MAX_CHUNK_BYTES = 200_000_000


def is_recent_laspy(version: str) -> bool:
    """Whether this version of laspy can decode some fields and skip the rest."""
    return tuple(map(int, re.findall(r"\d+", version)[:2])) >= (2, 5)


def import_laspy() -> Any:
    """The laspy module, or an error that says how to get it."""
    try:
        import laspy
    except ImportError:
        raise missing("laspy", "reading LAS files") from None
    if not is_recent_laspy(laspy.__version__):
        raise MissingDependencyError(
            f"laspy {laspy.__version__} is too old. Update it with: pip install --upgrade laspy"
        )
    return laspy


def require_laz(path: Path) -> None:
    """Refuse a LAZ file if nothing here can compress or decompress one."""
    if not import_laspy().LazBackend.Lazrs.is_available():
        raise missing("lazrs", f"{path.name} and other compressed (LAZ) files")


class LasFile(ScanFile):
    """A LAS, LAZ or COPC file."""

    def __init__(self, path: str | Path) -> None:
        if not Path(path).is_file():
            raise InputError(f"There is no file {path}. Choose a LAS or LAZ file.")
        super().__init__(path)
        laspy = import_laspy()
        self._backend = None
        with self._faults_named():
            check_records(self.path)
            with self._open() as reader:
                self.header = header = reader.header
            self.point_count = int(header.point_count)
            if not header.are_points_compressed:
                check_plain_points(self.path, header)
            elif self.point_count:
                require_laz(self.path)
                if (
                    largest_laz_chunk(self.path, header) * header.point_format.size
                    > MAX_CHUNK_BYTES
                ):
                    self._backend = laspy.LazBackend.Lazrs
        steps = np.abs(header.scales)
        if not ((steps > 0) & (steps < 1e6) & (np.abs(header.offsets) < 1e15)).all():
            raise InputError(f"The header of {self.path.name} has no usable scale. {AGAIN}")
        self.corner = np.array(header.mins if self.point_count else [np.inf] * 3, float)

    def crs_wkt(self) -> str | None:
        with self._faults_named():
            return stated_crs_wkt(self.header)

    def points(self) -> Iterator[tuple[Array, float]]:
        done = 0
        for points in self.chunks():
            done += len(points)
            keep = usable(points)
            yield coordinates(points if keep.all() else points[keep]), done / self.point_count

    def chunks(self, every_field: bool = False) -> Iterator[Any]:
        """The points as laspy records. Only positions and classes, unless `every_field`."""
        fields = import_laspy().DecompressionSelection
        wanted = fields.base() | fields.Z | fields.CLASSIFICATION | fields.FLAGS
        step = min(CHUNK_POINTS, MAX_CHUNK_BYTES // self.header.point_format.size)
        with self._faults_named():
            reader = self._open(decompression_selection=fields.all() if every_field else wanted)
        with reader:
            for done in range(0, self.point_count, step):
                expected = min(step, self.point_count - done)
                with self._faults_named():
                    points = reader.read_points(expected)
                if len(points) < expected:
                    check_whole(self.path, done + len(points), self.point_count)
                yield points

    def whole_records(self, progress: Progress) -> Iterator[Any]:
        """The chunks with every field, for a copy."""
        done = 0
        for points in self.chunks(every_field=True):
            progress.update(done / self.point_count)
            done += len(points)
            yield points

    def _open(self, **options: Any) -> Any:
        with ExitStack() as on_fault:
            file = on_fault.enter_context(self.path.open("rb"))
            reader = import_laspy().open(file, laz_backend=self._backend, **options)
            _name_fields_apart(reader.header)
            on_fault.pop_all()  # the reader closes the file
        return reader

    @contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            with disk_faults_named(self.path):
                yield
        except (StemMapError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as fault:  # a panic in lazrs is not an Exception
            raise InputError(
                f"{self.path.name} can't be read as LAS or LAZ ({fault}). It may be cut short, "
                "damaged or of another kind: export the scan again as LAS 1.2 to 1.4 or LAZ."
            ) from fault


def _name_fields_apart(header: Any) -> None:
    """Some programs repeat an extra field's name, or leave it out, which numpy can't hold."""
    fields = header.point_format.dimensions
    taken = {"", *header.point_format.standard_dimension_names}
    for at, field in enumerate(fields):
        if not field.is_standard and field.name in taken:
            fields[at] = field._replace(name=f"{field.name[:26]}_{at}")
            header.add_extra_dims([])  # rewrites the record of names, for a copy
        taken.add(field.name)


def coordinates(points: Any) -> Array:
    """X, Y and Z of a chunk, 3 by N."""
    xyz = np.empty((3, len(points)))
    for axis, name in enumerate("XYZ"):
        np.multiply(points.array[name], points.scales[axis], out=xyz[axis])
        xyz[axis] += points.offsets[axis]
    return xyz


def usable(points: Any) -> Array:
    """Which points of a chunk are neither withheld nor classed as noise."""
    classes = np.asarray(points.classification)
    noise = (classes == NOISE_CLASSES[0]) | (classes == NOISE_CLASSES[1])
    return ~noise & (np.asarray(points.withheld) == 0)
