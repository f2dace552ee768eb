"""The encoding of a text file, where its first bytes tell it."""

from __future__ import annotations

import codecs

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_codec(start: bytes) -> str | None:
    """The codec that a byte-order mark names."""
    return next((codec for mark, codec in BYTE_ORDER_MARKS if start.startswith(mark)), None)


def unmarked_utf16(start: bytes) -> str | None:
    """The codec of UTF-16 without a mark, in which most Latin letters have a zero byte."""
    if start.count(0) <= len(start) / 4:
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
