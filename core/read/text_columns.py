"""How lines of text hold points: their separator, decimal mark and columns."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array
from .scan_file import AGAIN
from .text_lines import Lines

# In the order of preference. None is any run of blanks.
SEPARATORS = (";", "\t", "|", ",", None)
AXIS_NAMES = (
    ("x", "e", "east", "easting", "lon", "long", "longitude"),
    ("y", "n", "north", "northing", "lat", "latitude"),
    ("z", "elevation", "elev", "altitude", "alt", "height", "h"),
)
NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
NO_VALUE = re.compile(r"|[-+]?(nan(\(ind\))?|inf(inity)?|1\.#\w+)|#?n/?a|null|none", re.IGNORECASE)
GROUPING = str.maketrans("", "", " \xa0\u202f'’")
GROUPED = re.compile(r"\d(,\d{3}\.|\.\d{3},)\d")
COMMENT = ("#", "//")


@dataclass(frozen=True)
class Columns:
    """`xyz` are the columns of the coordinates, among `width`."""

    separator: str | None = None
    decimal_comma: bool = False
    xyz: tuple[int, ...] = (0, 1, 2)
    width: int = 3

    def cells(self, line: str) -> list[str]:
        """A line's cells, with numbers spelled as Python spells them."""
        if self.separator and '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        cells = [cell.strip().strip('"').replace("−", "-") for cell in cells]
        if self.separator not in (",", None):
            cells = [cell.translate(GROUPING) for cell in cells]
        if self.decimal_comma:
            cells = [cell.replace(",", ".") for cell in cells]
        return cells

    def point(self, line: str) -> list[float] | None:
        """A line's X, Y and Z, NaN where marked as unknown; None if it holds no point."""
        cells = self.cells(line)
        if len(cells) <= max(self.xyz):
            return None
        point = []
        for cell in (cells[column] for column in self.xyz):
            is_number = NUMBER.fullmatch(cell)
            if not is_number and not NO_VALUE.fullmatch(cell):
                return None
            point.append(float(cell) if is_number else np.nan)
        return point

    def all_points(self, block: list[str]) -> Array | None:
        """Rows of XYZ, quickly, if each line of a block is plainly a point or is empty."""
        if not any(map(str.strip, block)):
            return np.zeros((0, 3))
        text = "\n".join(block)
        if self.decimal_comma:
            if self.separator == ",":
                return None
            block = text.replace(",", ".").split("\n")
        try:
            points = np.loadtxt(
                block,
                comments=None,
                delimiter=self.separator,
                usecols=self.xyz,
                ndmin=2,
                quotechar='"',
            )
        except ValueError:
            return None
        # An open quotation mark swallows the lines after it.
        return None if '"' in text and len(points) < len(block) else points


def not_a_point(lines: Lines, block: list[str], row: int) -> InputError:
    """The refusal of a row of the block that was taken last."""
    return InputError(
        f"Line {lines.number - len(block) + row + 1:,} of {lines.path.name} is not a point: "
        f"{block[row].strip()[:60]!r}. The file may be cut short or damaged. Correct that line, "
        "or export the scan again."
    )


def take_points(lines: Lines, columns: Columns, most: int) -> Array | None:
    """The next rows of XYZ where every line must be a point; None at the end of the file."""
    block = lines.take(most)
    if not block:
        return None
    points = columns.all_points(block)
    if points is None:
        rows = {row: columns.point(line) for row, line in enumerate(block) if line.strip()}
        for row, point in rows.items():
            if point is None:
                raise not_a_point(lines, block, row)
        points = np.array(list(rows.values()), float)
    check_last_line(lines, block, columns)
    return points


def check_last_line(lines: Lines, block: list[str], columns: Columns) -> None:
    """Refuse a file that stops without a line end, in a line shorter than those before it."""
    if not (lines.ended_in_mid_line and re.search(r"\d", block[-1])):
        return
    *earlier, last = [columns.cells(line) for line in block[-50:] if line.strip()]
    if not earlier or block[-1].lstrip().startswith(COMMENT):
        return
    decimals = {len(cells[-1].partition(".")[2]) for cells in earlier}
    cut_number = len(decimals) == 1 and len(last[-1].partition(".")[2]) < min(decimals)
    if len(last) < min(map(len, earlier)) or (cut_number and len(earlier) > 20):
        raise InputError(f"{lines.path.name} ends in the middle of line {lines.number:,}. {AGAIN}")


def find_columns(head: Sequence[str], name: str) -> tuple[Columns, int]:
    """The columns of a file that begins with these lines, and the index of its first point."""
    forms = [Columns(separator, comma) for separator in SEPARATORS for comma in (False, True)]
    columns, rows = max(((form, _numeric_rows(form, head)) for form in forms), key=_likelihood)
    if (
        not (rows and columns.separator == ",")
        and sum(map(bool, map(GROUPED.search, head))) > len(head) / 2
    ):
        raise InputError(
            f"The numbers of {name} have thousands separators. Export it again without them."
        )
    if not rows:
        raise InputError(
            f"{name} has no lines of X, Y and Z. Choose a scan, or export it again as LAS, or as "
            "text with a point a line."
        )
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    table = [cells for cells in rows.values() if len(cells) == width]
    first = next(at for at, cells in rows.items() if len(cells) == width)
    xyz = _named_columns(columns, head[:first], width, name) or _likely_columns(table)
    columns = replace(columns, xyz=xyz, width=width)
    while first and columns.point(head[first - 1]):  # with other columns, or an unknown value
        first -= 1
    return columns, first


def _numeric_rows(form: Columns, head: Sequence[str]) -> dict[int, list[str]]:
    rows = {at: form.cells(line) for at, line in enumerate(head) if line.lstrip()[:1] not in "#/"}
    return {at: cells for at, cells in rows.items() if _numbers_in(cells) >= 3}


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _likelihood(reading: tuple[Columns, dict[int, list[str]]]) -> tuple[int, float]:
    """The right separator leaves the most lines of numbers, and the fewest other cells."""
    rows = [[cell for cell in cells if cell] for cells in reading[1].values()]
    return len(rows), sum(map(_numbers_in, rows)) / max(sum(map(len, rows)), 1)


def _named_columns(
    form: Columns, above: Sequence[str], width: int, name: str
) -> tuple[int, ...] | None:
    for line in reversed(above):
        bare = re.sub(r"\[[^\[\]]*\]|\([^()]*\)", "", line.lower()).lstrip("#/% ")
        bare = re.sub(r"(points?|pos(ition)?|coord(inate)?s?)[ _.:]?(?=[xyz]\b)", "", bare)
        for header in (form, Columns(","), Columns()):
            names = [re.sub(r"[ _.-]?(m|coord\w*)$", "", cell) for cell in header.cells(bare)]
            found = [[names.index(word) for word in axis if word in names] for axis in AXIS_NAMES]
            if not all(found):
                continue
            xyz = tuple(places[0] for places in found)
            if len(names) == width:
                return xyz
            if form.separator == "," and width >= len(names) + 3:
                raise InputError(
                    f"{name} has more cells in a line than its header names: commas seem to be "
                    "both separator and decimal mark. Export it with decimal points."
                )
            if xyz != (0, 1, 2):
                raise InputError(
                    f"The header of {name} names {len(names)} columns, but its lines have "
                    f"{width}. Correct the header, or export only X, Y and Z."
                )
    return None


def _likely_columns(table: list[list[str]]) -> tuple[int, ...]:
    """The first three columns of numbers, after a point's number, or its row and column."""
    by_column = dict(enumerate(zip(*table, strict=True)))
    counts = {at: _numbers_in(list(cells)) for at, cells in by_column.items()}
    enough = min(sorted(counts.values())[-3], len(table) / 2)
    numeric = [at for at, count in counts.items() if count >= enough]
    whole = [all(cell.isdecimal() for cell in by_column[at]) for at in numeric]
    for skipped in (1, 2):
        if whole[: skipped + 3] == [True] * skipped + [False] * 3:
            return tuple(numeric[skipped : skipped + 3])
    if whole[0] and len(numeric) > 3 and len(table) > 2:
        numbers = [float(cell) for cell in by_column[numeric[0]]]
        if numbers == [numbers[0] + step for step in range(len(numbers))]:
            return tuple(numeric[1:4])
    return tuple(numeric[:3])
