"""The worksheets of an Excel workbook (ECMA-376), each cell as text."""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from ...progress import Progress
from .workbook_xml import Event, Worksheet, events

WORKBOOK = "xl/workbook.xml"
# The formats that a file need not spell out, as far as they change a cell's text here.
BUILT_IN_FORMATS = {"2": "0.00"} | {
    str(number): "y" for number in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
}


def read_xlsx(archive: zipfile.ZipFile, progress: Progress) -> dict[str, Worksheet]:
    """Each worksheet by its name."""

    def starts(member: str) -> list[tuple[str, dict[str, str]]]:
        return [(tag, own) for tag, own, _ in events(archive, member, progress) if own is not None]

    links = [own for tag, own in starts("xl/_rels/workbook.xml.rels") if tag == "Relationship"]
    member = {
        own["Id"]: posixpath.normpath(posixpath.join("/xl", own["Target"]))[1:] for own in links
    }
    of_kind = {own["Type"].rpartition("/")[2]: member[own["Id"]] for own in links}
    present, book = set(archive.namelist()), starts(WORKBOOK)
    strings, formats = [], []
    if of_kind.get("sharedStrings") in present:
        strings = [*_strings(events(archive, of_kind["sharedStrings"], progress))]
    if of_kind.get("styles") in present:
        formats = _formats(starts(of_kind["styles"]))
    is_1904 = any(own.get("date1904") in ("1", "true") for _, own in book)
    epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
    return {
        own["name"]: _worksheet(
            events(archive, member[own["id"]], progress), strings, formats, epoch
        )
        for tag, own in book
        if tag == "sheet"
    }


def _strings(stream: Iterator[Event]) -> Iterator[str]:
    for tag, attributes, _ in stream:
        if tag == "si" and attributes is not None:
            yield _rich_text(stream, "si")


def _rich_text(stream: Iterator[Event], until: str) -> str:
    """Without the pronunciation that Japanese Excel keeps with a word."""
    pieces, is_phonetic = [], False
    for tag, attributes, text in stream:
        if tag == until:
            break
        if tag == "rPh":
            is_phonetic = attributes is not None
        elif tag == "t" and attributes is None and not is_phonetic:
            pieces.append(text)
    return re.sub("_x000[AD]_", "\n", "".join(pieces))


def _formats(styles: list[tuple[str, dict[str, str]]]) -> list[str]:
    """The number format of each cell style, less its colours and literal text."""
    codes, formats, is_of_cells = dict(BUILT_IN_FORMATS), [], False
    for tag, own in styles:
        if tag == "numFmt":
            codes[own["numFmtId"]] = re.sub(r'"[^"]*"|\[[^]]*]|[\\_].', "", own["formatCode"])
        elif tag in ("cellXfs", "cellStyleXfs"):
            is_of_cells = tag == "cellXfs"
        elif tag == "xf" and is_of_cells:
            formats.append(codes.get(own.get("numFmtId", "0"), ""))
    return formats


def _worksheet(
    stream: Iterator[Event], strings: list[str], formats: list[str], epoch: datetime
) -> Worksheet:
    sheet, row, column, value = Worksheet(), 0, -1, ""
    cell: dict[str, str] = {}
    for tag, own, text in stream:
        if own is not None:
            if tag == "row":
                row, column = int(own.get("r", row + 1)), -1
            elif tag == "c":
                cell, value, column = own, "", _place(own["r"])[1] if "r" in own else column + 1
            elif tag == "is":
                value = _rich_text(stream, "is")
            elif tag == "mergeCell":
                corners = [*map(_place, own["ref"].split(":"))]
                (top, left), (bottom, right) = corners[0], corners[-1]
                sheet.merged.append((range(top, bottom + 1), range(left, right + 1)))
        elif tag == "f" and cell.get("t", "n") == "n":
            value = f"={text}"  # stays if the program that wrote it didn't work it out
        elif tag == "v" and text:
            kind, style = cell.get("t", "n"), int(cell.get("s", 0))
            if kind == "n":
                value = _shown(float(text), formats[style] if style < len(formats) else "", epoch)
            else:
                value = strings[int(text)] if kind == "s" else text
        elif tag == "c":
            sheet.put(range(row, row + 1), range(column, column + 1), value)
    return sheet


def _place(reference: str) -> tuple[int, int]:
    """The row from 1 and the column from 0 of a cell such as "B7"."""
    if not (parts := re.fullmatch(r"([A-Z]{1,3})(\d+)", reference.upper())):
        raise ValueError(f"{reference[:20]!r} names no cell")
    column = 0
    for letter in parts[1]:
        column = column * 26 + ord(letter) - ord("A") + 1
    return int(parts[2]), column - 1


def _shown(number: float, code: str, epoch: datetime) -> str:
    """A date as one, and a number with the zeros that its format adds, as to tags 007 and 3.10."""
    if re.search("[ymdhs]", code, re.IGNORECASE):
        with suppress(OverflowError, ValueError):
            moment = epoch + timedelta(seconds=round(number * 86400))
            return moment.isoformat(" ").removesuffix(" 00:00:00")
    plain = f"{number:.15g}"
    if zeros := re.fullmatch(r"(0+)(?:\.(0+))?", code):
        decimals = len(zeros[2] or "")
        padded = f"{number:0{len(code)}.{decimals}f}"
        return padded if float(padded) == float(plain) else plain
    return plain
