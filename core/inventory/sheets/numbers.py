"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "-", "--", "—", ".", "?"}
MISSING |= {"n.d.", "n.m.", "k.a.", "#nv", "s/d", "---", "/", "ー", "―"}
# Far beyond any measure, and small enough that sums and squares of it stay finite.
LARGEST = 1e100
OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return plain_text(cell).casefold() in MISSING


def parse(cell: str, decimal: str) -> float | None:
    """The cell's value if it is a number with this decimal mark, and thousands marks or none."""
    text = plain_text(cell)
    point, group = re.escape(decimal), f"[{OTHER_MARK[decimal]} '’]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?({whole}({point}\d*)?|{point}\d+)([eE][+-]?\d+)?", text):
        return None
    value = float(re.sub(group, "", text).replace(",", "."))
    return value if abs(value) < LARGEST else None


@lru_cache(maxsize=2**16)
def readings(cell: str) -> Mapping[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    return {mark: value for mark in ".," if (value := parse(cell, mark)) is not None}


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    return {mark for cell in set(cells) if len(found := readings(cell)) == 1 for mark in found}


def plain_text(cell: str) -> str:
    """Without typographic minus signs and spaces, or a spreadsheet's marks for text."""
    text = (
        unicodedata.normalize("NFKC", re.sub("[º˚]", "°", cell))
        .strip()
        .replace("−", "-")
        .replace("–", "-")
    )
    return text.removeprefix("'")
