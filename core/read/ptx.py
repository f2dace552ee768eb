"""PTX: one scan after another, each with its pose and a line for every pulse."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array
from .scan_file import AGAIN, ScanFile, check_whole, finite
from .text_columns import NUMBER, Columns, take_points
from .text_lines import Lines, open_lines

# Columns; rows; the scanner's position and three axes; the four rows of the pose.
HEADER_WIDTHS = (1, 1, 3, 3, 3, 3, 4, 4, 4, 4)
COLUMNS = Columns(decimal_comma=True)


class PtxFile(ScanFile):
    """All the scans of a file, each moved by its pose."""

    def points(self) -> Iterator[tuple[Array, float]]:
        done = 0
        with open_lines(self.path) as lines:
            while line := lines.next_filled():
                count, pose = self._header(line, lines)
                end = done + count
                while done < end and (rows := take_points(lines, COLUMNS, end - done)) is not None:
                    done += len(rows)
                    xyz = finite(rows[rows.any(axis=1)].T)  # 0 0 0 is a pulse with no return
                    yield pose[:3, :3].T @ xyz + pose[3, :3, None], lines.share_read
                check_whole(self.path, done, end)

    def _header(self, first: str, lines: Lines) -> tuple[int, Array]:
        rows: list[list[str]] = []
        for width in HEADER_WIDTHS:
            cells = COLUMNS.cells((lines.next_filled() or "") if rows else first)
            fits = len(cells) == width and all(map(NUMBER.fullmatch, cells))
            if not fits or (width == 1 and not (cells[0].isdecimal() and len(cells[0]) < 12)):
                raise InputError(
                    f"Line {lines.number:,} of {self.path.name} is not part of a PTX scan's "
                    f"header. The file is cut short, damaged or of another kind. {AGAIN}"
                )
            rows.append(cells)
        pose = np.array(rows[6:], float)
        turn = pose[:3, :3]
        is_rigid = np.abs(pose).max() < 1e15 and np.allclose(turn @ turn.T, np.eye(3), atol=0.005)
        if not is_rigid or pose[:3, 3].any():
            raise InputError(
                f"The pose that ends in line {lines.number:,} of {self.path.name} is not a "
                "rotation and a shift. Export the registered scans again, or as LAS."
            )
        return int(rows[0][0]) * int(rows[1][0]), pose
