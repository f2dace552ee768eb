"""The raw cells of a text file or a workbook."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...system.databases import is_database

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
