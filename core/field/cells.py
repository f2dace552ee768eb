"""The raw cells of a text file or a workbook."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..databases import is_database
from ..errors import InputError
from ..gdal.raising import gdal_raising
from ..progress import Progress
from ..text_codecs import marked_codec, unmarked_utf16

# A row's number in its file, and its cells.
Row = tuple[int, list[str]]

SEPARATORS = ("\t", ";", ",", "|", " ")
MAX_BYTES = 100e6  # a million trees; anything larger is a scan chosen by mistake
SAVE_AS = "Save the sheet as XLSX, ODS or CSV."


def file_bytes(path: Path) -> bytes:
    """The whole file, if it can be a field sheet."""
    if is_database(path):
        raise InputError(
            f"{path.name} is a GeoPackage or another database, not a sheet. A layer of points "
            "needs no import: give it as the reference trees."
        )
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(
                f"{path.name} is over {MAX_BYTES / 1e6:g} MB, too large for a field sheet. "
                "Choose the table of trees."
            )
        return path.read_bytes()
    except OSError as fault:
        raise InputError(
            f"{path} can't be read ({fault.strerror}). Choose an existing file, and close it in "
            "other programs."
        ) from fault


def decode(data: bytes, name: str, encoding: str, progress: Progress) -> str:
    """The text of a file, by its byte-order mark, the user's encoding or its bytes."""
    marked = marked_codec(data) or (None if encoding else unmarked_utf16(data[:2000]))
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"{encoding!r} is not an encoding (ENCODING). Give one such as cp1252."
        ) from None
    except UnicodeError:
        if marked or encoding:
            raise InputError(
                f"{name} is not text in {marked or encoding} (ENCODING). {SAVE_AS}"
            ) from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            progress.warn(
                f"{name} is not Unicode, and was read as Western European (cp1252). If its "
                "accented letters look wrong, set the encoding (ENCODING)."
            )
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name} is not a text table, XLSX or ODS. {SAVE_AS}")
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\0\x1a")


def text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """The rows of delimited text. With a space, any run of blanks separates."""
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(
        (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=separator != "\t",
    )
    number = 1
    try:
        for cells in reader:
            # An open quote swallows the rows after it.
            if any(cell.count("\n") and _holds_rows(cell, separator, len(cells)) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error as fault:
        raise InputError(
            f"Row {number} of {name} can't be read ({fault}). Correct that row. Or: {SAVE_AS}"
        ) from fault


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    later_lines = cell.split("\n")[1:]
    return any(
        line.count(separator) >= max(width - 1, 2) and sum(map(str.isdigit, line)) >= 2
        for line in later_lines
    )


def workbook_rows(path: Path) -> dict[str, list[Row]]:
    """The rows of each worksheet of an XLSX or ODS file."""
    with gdal_raising() as osgeo:
        return _workbook_rows(osgeo.gdal, path)


def _workbook_rows(gdal: Any, path: Path) -> dict[str, list[Row]]:
    # Every cell as text and no header: the header is found as in a text file.
    config = {f"OGR_{kind}_HEADERS": "DISABLE" for kind in ("XLSX", "ODS")}
    config |= {f"OGR_{kind}_FIELD_TYPES": "STRING" for kind in ("XLSX", "ODS")}
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in config}
    try:
        for key, value in config.items():
            gdal.SetThreadLocalConfigOption(key, value)
        book = gdal.OpenEx(str(path), gdal.OF_VECTOR, allowed_drivers=["XLSX", "ODS"])
        return {
            sheet.GetName(): [
                (
                    row.GetFID(),
                    [row.GetFieldAsString(i).strip() for i in range(row.GetFieldCount())],
                )
                for row in sheet
            ]
            for sheet in map(book.GetLayer, range(book.GetLayerCount()))
        }
    except RuntimeError as fault:
        raise InputError(f"{path.name} can't be read as a workbook ({fault}). {SAVE_AS}") from fault
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)
