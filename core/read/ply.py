"""PLY, as text or binary: the vertices of a cloud or a mesh."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array
from .scan_file import ScanFile, check_whole, disk_faults_named, finite
from .text_columns import Columns, take_points
from .text_lines import open_lines

MAX_HEADER_BYTES = 1_000_000
CHUNK_BYTES = 16_000_000
BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
TYPES |= {"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"}
TYPES |= {f"{u}int{8 * size}": f"{u or 'i'}{size}" for u in ("", "u") for size in (1, 2, 4, 8)}
LIST = "list"


@dataclass
class _Element:
    name: str
    count: int
    names: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)


class PlyFile(ScanFile):
    """Faces, colours and all else but the vertices' x, y and z are passed over."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with disk_faults_named(path), path.open("rb") as file:
            start = file.read(MAX_HEADER_BYTES)
        self._order, elements = self._parse_header(start)
        names = [element.name for element in elements]
        if "vertex" not in names or not {*"xyz"} <= {*elements[names.index("vertex")].names}:
            raise self._refusal("it has no vertices with x, y and z")
        *self._before, self._vertices = elements[: names.index("vertex") + 1]
        self._xyz = tuple(map(self._vertices.names.index, "xyz"))
        # Lists make records differ in length, which hides whatever follows them.
        ahead = self._vertices.types[: max(self._xyz) + 1]
        if self._order:
            ahead = [kind for each in (*self._before, self._vertices) for kind in each.types]
        if LIST in ahead:
            raise self._refusal("it has lists ahead of its points")
        end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(\r?\n|\r)", start)
        self._header_bytes = end.end() if end else len(start)
        # With plain line ends elsewhere, a line feed after a carriage return is a point's byte.
        if end and end[1] == b"\r\n" and b"\n" not in start[: end.start() + 1]:
            self._header_bytes -= 1

    def points(self) -> Iterator[tuple[Array, float]]:
        return self._binary_points() if self._order else self._text_points()

    def _parse_header(self, start: bytes) -> tuple[str, list[_Element]]:
        order, elements = None, list[_Element]()
        # Without its zeros, a header in UTF-16 reads as ASCII.
        for line in start.replace(b"\0", b"").strip().lower().splitlines()[1:]:
            match line.decode("ascii", "replace").split():
                case ["end_header"] if order is not None:
                    return order, elements
                case ["format", form, _] if form in BYTE_ORDERS:
                    order = BYTE_ORDERS[form]
                case ["element", name, count] if count.isdecimal() and len(count) < 19:
                    elements.append(_Element(name, int(count)))
                case ["property", kind, *_, name] if elements and (kind in TYPES or kind == LIST):
                    elements[-1].names.append(name)
                    elements[-1].types.append(TYPES.get(kind, LIST))
                case ["format" | "element" | "property" | "end_header", *_]:
                    raise self._refusal(f"its header has {line[:60].decode('ascii', 'replace')!r}")
        raise self._refusal("its header has no end")

    def _refusal(self, cause: str) -> InputError:
        return InputError(
            f"{self.path.name} can't be read as PLY: {cause}. Export the scan again, as a point "
            "cloud in PLY or LAS."
        )

    def _record(self, element: _Element) -> np.dtype[np.void]:
        return np.dtype([(f"f{at}", self._order + kind) for at, kind in enumerate(element.types)])

    def _binary_points(self) -> Iterator[tuple[Array, float]]:
        record, count = self._record(self._vertices), self._vertices.count
        skipped = sum(self._record(each).itemsize * each.count for each in self._before)
        step = CHUNK_BYTES // record.itemsize
        with disk_faults_named(self.path), self.path.open("rb") as file:
            size = self.path.stat().st_size
            room = size - file.seek(min(self._header_bytes + skipped, size))
            check_whole(self.path, room // record.itemsize, count)
            for done in range(0, count, step):
                wanted = min(step, count - done)
                data = file.read(wanted * record.itemsize)
                if len(data) < wanted * record.itemsize:
                    check_whole(self.path, done + len(data) // record.itemsize, count)
                rows = np.frombuffer(data, record)
                with np.errstate(invalid="ignore"):  # a signalling NaN
                    xyz = np.array([rows[f"f{column}"] for column in self._xyz], float)
                yield finite(xyz), (done + wanted) / count

    def _text_points(self) -> Iterator[tuple[Array, float]]:
        columns = Columns(decimal_comma=True, xyz=self._xyz)
        done, count = 0, self._vertices.count
        with open_lines(self.path) as lines:
            while (lines.next_filled() or "end_header").lower() != "end_header":
                pass
            skipped = sum(element.count for element in self._before)
            while skipped and (block := lines.take(skipped)):
                skipped -= sum(1 for line in block if line.strip())
                yield np.zeros((3, 0)), 0.0
            while done < count and (rows := take_points(lines, columns, count - done)) is not None:
                done += len(rows)
                yield finite(rows.T), done / count
        check_whole(self.path, done, count)
