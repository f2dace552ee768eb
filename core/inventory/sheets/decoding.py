"""The text of a sheet, whose code page may show only in which one makes words of its headers."""

from __future__ import annotations

import re
from contextlib import suppress

from ...errors import InputError
from ...progress import Progress
from ...system.text_codecs import marked_codec, unmarked_utf16
from .cells import SAVE_AS
from .headers import parse_header
from .vocabulary import Vocabulary

# What spreadsheets save as plain "CSV" around the world, the likeliest first.
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "cp1254": "Turkish",
    "mac_roman": "Macintosh Western",
    "cp850": "MS-DOS Western",
}
HEADER_WITHIN_LETTERS = 5000


def decode(data: bytes, name: str, encoding: str, words: Vocabulary, progress: Progress) -> str:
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
        text = "\0." if b"\0" in data.rstrip(b"\0") else _by_headers(data, name, words, progress)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name} is not a text table, XLSX or ODS. {SAVE_AS}")
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\0\x1a")


def _by_headers(data: bytes, name: str, words: Vocabulary, progress: Progress) -> str:
    texts = {"cp1252": data.decode("cp1252", "replace")}
    for codec in [*CODE_PAGES][1:]:
        with suppress(UnicodeError):
            texts[codec] = data.decode(codec)
    scores = {codec: _known_headers(text, words) for codec, text in texts.items()}
    best = max(scores, key=scores.__getitem__)
    read_as = f"{name} is not Unicode, and was read as {CODE_PAGES[best]} ({best})."
    if any(scores[other] == scores[best] and texts[other] != texts[best] for other in texts):
        progress.warn(f"{read_as} If its accented letters look wrong, set the encoding (ENCODING).")
    else:
        progress.info(read_as)
    return texts[best]


def _known_headers(text: str, words: Vocabulary) -> int:
    """How many letters beyond ASCII stand in cells that are wholly made of known words."""
    cells = set(re.split(r"[\r\n\t;,|]", text[:HEADER_WITHIN_LETTERS]))
    count = 0
    for cell in (cell for cell in cells if not cell.isascii()):
        terms = parse_header(cell.strip('" '), words).terms
        if any(len(term) > 1 for term in terms) and all(term in words.known for term in terms):
            count += sum(letter.isalpha() and not letter.isascii() for letter in cell)
    return count
