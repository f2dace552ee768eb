"""The worksheets of an OpenDocument spreadsheet, each cell as text."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator

from ...progress import Progress
from .workbook_xml import Event, Worksheet, events

CONTENT = "content.xml"
CELLS = ("table-cell", "covered-table-cell")


def read_ods(archive: zipfile.ZipFile, progress: Progress) -> dict[str, Worksheet]:
    """Each worksheet by its name."""
    sheets: dict[str, Worksheet] = {}
    sheet, rows, column = Worksheet(), range(1, 1), 0
    stream = events(archive, CONTENT, progress)
    for tag, own, _ in stream:
        if own is None:
            continue
        if tag == "table":
            sheet, rows = sheets.setdefault(own.get("name", ""), Worksheet()), range(1, 1)
        elif tag == "table-row":
            rows, column = _run(rows.stop, own, "number-rows-repeated"), 0
        elif tag in CELLS:
            columns = _run(column, own, "number-columns-repeated")
            sheet.put(rows, columns, _value(own, _text(stream)))
            if own.keys() & {"number-rows-spanned", "number-columns-spanned"}:
                down = _run(rows.start, own, "number-rows-spanned")
                sheet.merged.append((down, _run(column, own, "number-columns-spanned")))
            column = columns.stop
    return sheets


def _run(start: int, attributes: dict[str, str], length_key: str) -> range:
    return range(start, start + int(attributes.get(length_key, 1)))


def _text(stream: Iterator[Event]) -> str:
    """What a cell shows, up to its end, without any comment on it."""
    pieces, is_comment, in_paragraph = [], False, False
    for tag, own, text in stream:
        if in_paragraph and not is_comment:
            pieces.append(text + " " * (tag in ("s", "tab", "line-break") and own is not None))
            pieces.append("\n" * (tag == "p"))
        if tag in CELLS:
            break
        if tag == "annotation":
            is_comment = own is not None
        elif tag == "p":
            in_paragraph = own is not None
    return "".join(pieces).strip()


def _value(cell: dict[str, str], shown: str) -> str:
    """A number in full, but with the zeros that its format adds, as to tags 007 and 3.10."""
    if "date-value" in cell:
        return cell["date-value"].replace("T", " ").removesuffix(" 00:00:00")
    if "value" not in cell or cell.get("value-type") == "error":
        return shown or cell.get("string-value", "")
    plain, padded = f"{float(cell['value']):.15g}", shown.replace(",", ".")
    is_padded = re.fullmatch(r"\d+(\.\d+)?", padded) and float(padded) == float(plain)
    return padded if is_padded else plain
