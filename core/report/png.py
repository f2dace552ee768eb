"""A small image of few colours, to embed in a page."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Array


def png_uri(image: Array, palette: Sequence[tuple[int, int, int]]) -> str:
    """`image` has rows of places in the `palette`."""
    height, width = image.shape
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),
        b"PLTE" + np.array(palette, np.uint8).tobytes(),
        # Each row starts with the number of its filter, which is none.
        b"IDAT" + zlib.compress(np.pad(image.astype(np.uint8), [(0, 0), (1, 0)]).tobytes()),
        b"IEND",
    )
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
