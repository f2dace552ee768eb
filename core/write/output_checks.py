"""Check outputs before the work, and never leave a partial file under a finished name."""

from __future__ import annotations

import errno
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, OutputError
from ..progress import Progress
from ..read.sources import scan_files
from ..system.databases import is_database, is_geopackage
from .faults import faults_named
from .journal import DRAFT_PREFIX, move, recover
from .side_files import STALE_SUFFIXES, foreign_indexes, side_files


def same_file(one: Path, other: Path) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())


def with_members(inputs: Iterable[Path]) -> list[Path]:
    """The inputs, and the scans in any folder or virtual point cloud among them."""
    paths = list(inputs)
    for path in paths.copy():
        with suppress(InputError):  # reading will say what is wrong with it
            paths += [member for member in scan_files([path]) if member != path]
    return paths


def recover_results(outputs: Iterable[Path], inputs: Iterable[Path], progress: Progress) -> None:
    """Finish what a killed run left beside these. Refuses an input that was half replaced."""
    inputs = list(inputs)
    for recovery in recover(path.absolute().parent for path in [*outputs, *inputs]):
        for path in inputs:
            if any(same_file(path, result) for result in recovery.results):
                raise InputError(
                    f"{recovery.message} {path.name} is one of them: load it anew, and run again."
                )
        progress.warn(recovery.message)


def check_outputs(
    outputs: Iterable[Path], inputs: Iterable[Path] = (), progress: Progress | None = None
) -> None:
    """Refuse an output that is an input, is given twice or can't be written. Makes its folder."""
    inputs, earlier = with_members(inputs), list[Path]()
    for path in outputs:
        for lost in [path, *side_files(path)]:
            if any(same_file(lost, source) for source in inputs):
                raise OutputError(
                    f"{lost} is an input and would be overwritten. Choose another name."
                )
        if any(same_file(path, other) for other in earlier):
            raise OutputError(f"Two outputs would be written to {path}. Give each its own name.")
        earlier.append(path)
        with faults_named(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            # One attempt: on Windows, tempfile retries a refused folder almost without end.
            probe = _partial_name(path)
            probe.touch()
            probe.unlink()
            if path.exists():
                _check_replaceable(path)
        for index in foreign_indexes(path):
            (progress or Progress()).warn(
                f"QGIS will draw {path.name} from {index.name}, which holds other points. If that "
                "is only QGIS's copy of an earlier cloud, delete it; otherwise rename either."
            )


def _check_replaceable(path: Path) -> None:
    if not is_database(path):
        path.open("r+b").close()
    elif not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    if os.name == "nt" and not is_geopackage(path):  # a GeoPackage is changed in place
        for each in [path, *side_files(path)]:
            each.rename(each)  # Windows lets an open file be written, but not be renamed


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A temporary name to write to. It becomes `path` if the block ends without an error."""
    partial = _partial_name(path)
    try:
        with faults_named(path):
            yield partial
            # Or a power cut could leave the new name on an empty file.
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            move(partial, path)
            for suffix in STALE_SUFFIXES:
                path.with_name(path.name + suffix).unlink(missing_ok=True)
    finally:
        with suppress(OSError):
            partial.unlink()


def _partial_name(path: Path) -> Path:
    # The suffix stays, since GDAL's drivers go by it.
    return path.with_name(f"{DRAFT_PREFIX}{uuid.uuid4().hex[:8]}{path.suffix}")
