"""The lines of a text file of any size and usual encoding, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ..errors import InputError
from ..system.text_codecs import marked_codec, unmarked_utf16
from .scan_file import AGAIN, disk_faults_named

MAX_LINE_LETTERS = 10_000
BLOCK_LETTERS = 2_000_000


class Lines:
    """Hands out lines without their ends. `number` is that of the last one handed out."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self.path, self.number = path, 0
        self._file, self._size = file, max(path.stat().st_size, 1)
        self._waiting: list[str] = []
        self._at, self._rest, self._unended = 0, "", False

    @property
    def share_read(self) -> float:
        """How far through the file this is."""
        return self._file.buffer.tell() / self._size

    @property
    def ended_in_mid_line(self) -> bool:
        """Whether the file's last line was handed out, and had no line end."""
        return self._unended and self._is_spent

    @property
    def _is_spent(self) -> bool:
        return self._at == len(self._waiting)

    def take(self, most: int = BLOCK_LETTERS) -> list[str]:
        """Up to `most` lines; none only at the end of the file."""
        if self._is_spent:
            self._waiting, self._at = self._next_block(), 0
        lines = self._waiting[self._at : self._at + most]
        self._at += len(lines)
        self.number += len(lines)
        return lines

    def next_filled(self) -> str | None:
        """The next line that isn't blank, if there is one."""
        while lines := self.take(1):
            if line := lines[0].strip():
                return line
        return None

    def _next_block(self) -> list[str]:
        block = self._file.read(BLOCK_LETTERS)
        if "\0" in block:
            raise InputError(f"{self.path.name} is not plain text, or is damaged. {AGAIN}")
        # Files that were joined end to end have marks in the middle.
        lines = (self._rest + block).replace("\ufeff", "").replace("\x1a", "").split("\n")
        if max(map(len, lines)) > MAX_LINE_LETTERS:
            raise InputError(
                f"{self.path.name} has a line of over {MAX_LINE_LETTERS:,} letters. Export the "
                "scan as LAS, or as text with a point a line."
            )
        self._rest = lines.pop()
        if len(block) < BLOCK_LETTERS and self._rest:
            lines.append(self._rest)
            self._unended, self._rest = True, ""
        return lines


@contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    """The lines of a file. Only numbers are read, so a code page's other letters don't matter."""
    with disk_faults_named(path), path.open(encoding=_encoding(path), errors="replace") as file:
        yield Lines(path, file)


def first_line(path: Path) -> str:
    """How a file begins, even if the rest is not text."""
    with disk_faults_named(path), path.open(encoding=_encoding(path), errors="replace") as file:
        return file.read(200).strip().partition("\n")[0].strip()


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(16)
    return marked_codec(start) or unmarked_utf16(start) or "utf-8"
