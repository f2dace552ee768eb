"""What every scan format offers, and the refusals that they share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array, Points

AGAIN = "Copy or export the scan again."


class ScanFile:
    """One scan file. Anything wrong with it is an `InputError` that names it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with disk_faults_named(self.path):
            self.size_bytes = self.path.stat().st_size
        # The least X, Y and Z that a header claims: a guess, which may save a pass.
        self.corner: Array = np.full(3, np.nan)
        # What the reader had to decide for itself, for the log.
        self.remark = ""

    def crs_wkt(self) -> str | None:
        """The CRS that the file states, if it states a readable one."""
        return None

    def points(self) -> Iterator[tuple[Array, float]]:
        """By chunk: the usable points (3 by N, perhaps none), and the share of the file read."""
        raise NotImplementedError


def finite(xyz: Points) -> Array:
    """The points (3 by N) that are somewhere. Some programs write 1e38 for nowhere."""
    with np.errstate(invalid="ignore"):
        keep = (np.abs(xyz) < 1e15).all(axis=0)
    return np.ascontiguousarray(xyz if keep.all() else xyz[:, keep])


def check_whole(path: Path, found: int, promised: int) -> None:
    """Refuse a file that holds fewer points than it says."""
    if found < promised:
        raise InputError(f"{path.name} ends after {found:,} of its {promised:,} points. {AGAIN}")


@contextmanager
def disk_faults_named(path: Path) -> Iterator[None]:
    """Turn a locked file or a lost network drive into a refusal."""
    try:
        yield
    except OSError as fault:
        raise InputError(
            f"{path} can't be read ({fault.strerror or fault}). Close it in other programs, or "
            "copy it to this computer."
        ) from fault
