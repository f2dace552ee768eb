"""The rows of each worksheet of an XLSX or ODS file."""

from __future__ import annotations

import io
import zipfile
import zlib
from xml.parsers.expat import ExpatError

from ...errors import InputError
from ...progress import Progress
from . import ods, xlsx
from .cells import SAVE_AS, Row

DAMAGE = (zipfile.BadZipFile, zlib.error, ExpatError, EOFError, OverflowError, RuntimeError)


def workbook_rows(content: bytes, name: str, progress: Progress) -> dict[str, list[Row]]:
    """By the file's content, whatever its name."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            read = ods.read_ods if ods.CONTENT in archive.namelist() else xlsx.read_xlsx
            return {title: sheet.rows() for title, sheet in read(archive, progress).items()}
    except (*DAMAGE, LookupError, ValueError, OSError) as fault:
        raise InputError(f"{name} can't be read as a workbook ({fault}). {SAVE_AS}") from fault
