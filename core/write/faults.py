"""What to tell a user whose file can't be written."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import OutputError

MAX_CAUSE_LETTERS = 120  # GDAL quotes whole SQL statements, with the cause at the end


@contextmanager
def faults_named(path: Path) -> Iterator[None]:
    """Turn the faults of the system, GDAL and lazrs into an `OutputError` of one line."""
    try:
        yield
    except (OSError, RuntimeError) as fault:
        cause = " ".join(str(getattr(fault, "strerror", None) or fault).split())
        if len(cause) > MAX_CAUSE_LETTERS:
            cause = "…" + cause[-MAX_CAUSE_LETTERS:]
        raise OutputError(
            f"{path} can't be written ({cause}). Close it in other programs, check that the disk "
            "has room, or choose another name."
        ) from fault
