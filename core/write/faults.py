"""What to tell a user whose file can't be written."""

from __future__ import annotations

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import OutputError

MAX_CAUSE_LETTERS = 120  # GDAL quotes whole SQL statements, with the cause at the end
FULL_BELOW_BYTES = 2**20  # SQLite gives back what it could not commit


@contextmanager
def faults_named(path: Path) -> Iterator[None]:
    """Turn the faults of the system, GDAL and lazrs into an `OutputError` of one line."""
    try:
        yield
    except (OSError, RuntimeError) as fault:
        if getattr(fault, "errno", None) == errno.ENOSPC or _is_full(path.parent):
            raise OutputError(
                f"{path} can't be written: the disk is full. Free some room, or choose another "
                "folder."
            ) from fault
        cause = " ".join(str(getattr(fault, "strerror", None) or fault).split())
        if len(cause) > MAX_CAUSE_LETTERS:
            cause = "…" + cause[-MAX_CAUSE_LETTERS:]
        raise OutputError(
            f"{path} can't be written ({cause}). Close it in other programs, check that the disk "
            "has room, or choose another name."
        ) from fault


def _is_full(folder: Path) -> bool:
    """On a full disk, GDAL tells of missing tables, or of nothing."""
    with suppress(OSError):
        usage = shutil.disk_usage(folder)
        return usage.used > 0 and usage.free < FULL_BELOW_BYTES
    return False
