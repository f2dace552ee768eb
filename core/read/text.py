"""XYZ, TXT, CSV and PTS: text with a point a line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..geometry.arrays import Array
from .scan_file import ScanFile, check_whole, finite
from .text_columns import COMMENT, check_last_line, find_columns, not_a_point
from .text_lines import Lines, open_lines

HEAD_LINES = 300
# Each scan of a PTS file begins with its number of points.
COUNT = re.compile(r"\s*(\d{1,18})[\s,;]*", re.ASCII)


class TextFile(ScanFile):
    """Titles, headers, comments and other columns are passed over; a broken point is refused."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with open_lines(path) as lines:
            head = lines.take(HEAD_LINES)
        self._columns, self._first = find_columns(head, path.name)
        self._above = {line.strip() for line in head[: self._first]}
        self._is_counted = path.suffix.lower() == ".pts"
        self.remark = "X, Y and Z are read from columns {}, {} and {}.".format(
            *(column + 1 for column in self._columns.xyz)
        )

    def points(self) -> Iterator[tuple[Array, float]]:
        with open_lines(self.path) as lines:
            found, promised = 0, sum(map(self._count, lines.take(self._first)))
            while block := lines.take():
                rows = self._columns.all_points(block)
                if rows is None:
                    rows = self._line_by_line(lines, block)
                    promised += sum(map(self._count, block))
                check_last_line(lines, block, self._columns)
                found += len(rows)
                yield finite(rows.T), lines.share_read
        check_whole(self.path, found, promised)

    def _count(self, line: str) -> int:
        match = COUNT.fullmatch(line) if self._is_counted else None
        return int(match[1]) if match else 0

    def _line_by_line(self, lines: Lines, block: list[str]) -> Array:
        points = []
        for row, line in enumerate(block):
            bare = line.strip()
            if not bare or bare.startswith(COMMENT) or (self._is_counted and COUNT.fullmatch(line)):
                continue
            if point := self._columns.point(line):
                points.append(point)
            elif bare not in self._above and re.search(r"\d", bare):
                raise not_a_point(lines, block, row)
        return np.array(points, float).reshape(-1, 3)
