"""Digests of scans and of the code, by which a cache or a finished plot is known to still hold."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path

from ..progress import Progress
from ..read.scan_file import disk_faults_named
from ..read.sources import scan_files
from ..system.databases import is_database

BLOCK_BYTES = 2**22


def file_digest(path: Path, progress: Progress) -> str:
    """Of all the bytes: copying tools and sync clients keep a file's size and time."""
    digest = hashlib.sha256()
    with disk_faults_named(path):
        if path.is_file() and not is_database(path):  # reading will refuse anything else
            with path.open("rb") as file:
                while block := file.read(BLOCK_BYTES):
                    progress.check()
                    digest.update(block)
    return digest.hexdigest()


def sampled_digest(path: Path) -> str:
    """Of the size, the start and the end: at once, and the same for a file that was moved."""
    with disk_faults_named(path):
        if not path.is_file() or is_database(path):
            return ""
        with path.open("rb") as file:
            size, start = path.stat().st_size, file.read(BLOCK_BYTES)
            file.seek(max(size - BLOCK_BYTES, 0))
            return hashlib.sha256(b"%d" % size + start + file.read()).hexdigest()


def scan_digests(paths: Iterable[str | Path], progress: Progress) -> list[tuple[str, str]]:
    """The name and the digest of each file behind some paths."""
    return [(path.name, file_digest(path, progress)) for path in scan_files(paths)]


def _code_digest() -> str:
    digest, core = hashlib.sha256(), Path(__file__).parents[1]
    for name in sorted(path.relative_to(core).as_posix() for path in core.rglob("*.py")):
        # git on Windows changes the line ends.
        digest.update(name.encode() + (core / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


# Taken on import, since an update may replace the files under the running code.
CODE_DIGEST = _code_digest()
