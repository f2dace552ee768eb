"""What XLSX and ODS share: zipped XML, and cells that may be merged or lie far apart.

GDAL's drivers would serve, but they tell nothing of merged cells, and fail on a stray one far down.
"""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ...progress import Progress
from .cells import Row

# A million trees of ten columns; a few kilobytes of ZIP can unpack to far more.
MAX_CELLS = 10_000_000
MAX_XML_BYTES = 1_000_000_000
MAX_TABLE_COLUMNS = 500
BLOCK_BYTES = 2**18
# An element's start with its attributes, or its end (None) with the text since the last tag.
Event = tuple[str, dict[str, str] | None, str]


def events(archive: zipfile.ZipFile, member: str, progress: Progress) -> Iterator[Event]:
    """The starts and ends of a member's elements, by local name, and the text before each."""
    if archive.getinfo(member).file_size > MAX_XML_BYTES:
        raise ValueError("it is too large for a field sheet")
    found: list[Event] = []
    text: list[str] = []

    def note(name: str, attributes: dict[str, str] | None = None) -> None:
        own = attributes and {key.rpartition(":")[2]: value for key, value in attributes.items()}
        found.append((name.rpartition(":")[2], own, "".join(text)))
        text.clear()

    def refuse(*_: object) -> None:
        raise ValueError("it has a document type, which no spreadsheet writes")

    parser = expat.ParserCreate()
    parser.StartElementHandler = parser.EndElementHandler = note
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, refuse
    with archive.open(member) as file:
        while block := file.read(BLOCK_BYTES):
            progress.check()
            parser.Parse(block)
            yield from found
            found.clear()
    parser.Parse(b"", True)
    yield from found


@dataclass
class Worksheet:
    """The cells that hold something, by row (from 1) and column (from 0)."""

    cells: dict[int, dict[int, str]] = field(default_factory=dict)
    merged: list[tuple[range, range]] = field(default_factory=list)
    _count: int = 0

    def put(self, rows: range, columns: range, text: str) -> None:
        """Fill a block of cells, unless there is nothing to fill it with."""
        if text := text.strip():
            self._spend(len(rows) * len(columns))
            for row in rows:
                self.cells.setdefault(row, {}).update(dict.fromkeys(columns, text))

    def rows(self) -> list[Row]:
        """With a merged cell's value in each of its cells, as a reader sees it."""
        used = sorted({column for row in self.cells.values() for column in row})
        last_row = max(self.cells, default=0)
        for rows, columns in self.merged if used else []:
            text = self.cells.get(rows.start, {}).get(columns.start, "")
            rows = range(rows.start, min(rows.stop, last_row + 1))
            self.put(rows, range(columns.start, min(columns.stop, used[-1] + 1)), text)
        # A stray cell far to the right comes to stand just beyond the table.
        far = [column for column in used if column >= MAX_TABLE_COLUMNS]
        moved = {column: MAX_TABLE_COLUMNS + place for place, column in enumerate(far)}
        listed = []
        for number, cells in sorted(self.cells.items()):
            row = {moved.get(column, column): text for column, text in cells.items()}
            self._spend((max(row) + 1 - len(row)) // 10)
            listed.append((number, [row.get(column, "") for column in range(max(row) + 1)]))
        return listed

    def _spend(self, cells: int) -> None:
        self._count += cells
        if self._count > MAX_CELLS:
            raise ValueError("it is too large for a field sheet")
