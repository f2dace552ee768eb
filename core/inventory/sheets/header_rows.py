"""Find the header among a sheet's first rows. It may take up to three, with cells that span."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from ...options import Settings
from . import headers, numbers
from .cells import Row
from .headers import Role, parse_header, unit_named
from .vocabulary import Vocabulary

HEADER_WITHIN_ROWS = 60
MAX_HEADER_ROWS = 3
MAX_COLUMNS = 500


class Fit(NamedTuple):
    """How much of a tree list some names make; the greater is the better header."""

    has_position: bool = False
    roles: int = 0
    details: int = 0  # units, and the numbers of caliper readings


@dataclass(frozen=True)
class HeaderRows:
    """The rows from `start` up to `stop`, and the one name that they give each column."""

    start: int
    stop: int
    names: list[str]
    fit: Fit


@dataclass(frozen=True)
class HeaderFinder:
    """By the vocabulary, and by the columns that the user has named."""

    words: Vocabulary
    settings: Settings

    def find(self, rows: Sequence[Row]) -> HeaderRows:
        """The best of the first rows; of equals the shortest, and then the first."""
        choices = [
            header
            for start in range(min(len(rows), HEADER_WITHIN_ROWS))
            if (header := self.at(rows, start)).fit.roles
        ]
        if not choices:
            return HeaderRows(0, 1, rows[0][1] if rows else [], Fit())
        return max(choices, key=lambda header: (header.fit, header.start - header.stop))

    def at(self, rows: Sequence[Row], start: int) -> HeaderRows:
        """The header that starts at a row, with those below it that add to it."""
        names = rows[start][1]
        best = HeaderRows(start, start + 1, names, self._fit(names))
        # A title has one cell, or pairs of labels and values.
        if len(set(names) - {""}) < 2 or any(map(_is_value, names)):
            return best
        for stop in range(start + 2, min(start + MAX_HEADER_ROWS, len(rows)) + 1):
            lower = rows[stop - 1][1]
            if not self._may_continue(names, lower):
                break
            names = self._joined(names, lower)
            fit = self._fit(names)
            if fit > best.fit or (fit == best.fit and self._only_explains(lower)):
                best = HeaderRows(start, stop, names, fit)
        return best

    def roles_of(self, name: str) -> list[Role]:
        """Those that a column of this name could have."""
        if not name or numbers.readings(name):
            return []
        header = parse_header(name, self.words)
        return [
            role
            for role in headers.ROLES
            if header.rank(role.section) is not None
            or any(
                headers.same_name(name, own) for own in headers.chosen_names(role, self.settings)
            )
        ]

    def _fit(self, names: Sequence[str]) -> Fit:
        named = {name: fit for name in names[:MAX_COLUMNS] if (fit := self.roles_of(name))}
        roles = {role for own in named.values() for role in own}
        sizes = [
            parse_header(name, self.words)
            for name, own in named.items()
            if set(own) & set(headers.MEASURES)
        ]
        return Fit(
            any({first, second} <= roles for first, second in headers.POSITION_PAIRS),
            len(roles),
            sum(bool(header.unit) + bool(header.reading) for header in sizes),
        )

    def _may_continue(self, upper: Sequence[str], lower: Sequence[str]) -> bool:
        """False for a row of values, though it may hold only 1 and 2 as a header's can."""
        for above, cell in zip_longest(upper, lower, fillvalue=""):
            is_size = bool(set(self.roles_of(above)) & {headers.DBH, headers.GIRTH, headers.HEIGHT})
            if _is_value(cell) or (numbers.readings(cell) and self.roles_of(above) and not is_size):
                return False
        return True

    def _only_explains(self, row: Sequence[str]) -> bool:
        in_brackets = (
            numbers.is_missing(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in row
        )
        return all(in_brackets) or any(unit_named(cell, self.words) for cell in row)

    def _joined(self, upper: Sequence[str], lower: Sequence[str]) -> list[str]:
        pairs = list(zip_longest(upper, lower, fillvalue=""))
        # In a text file, a merged cell is its first cell and empty ones after it.
        for place in range(1, len(pairs)):
            (left, left_below), (above, below) = pairs[place - 1 : place + 1]
            if not above and below and left_below not in ("", left):
                pairs[place] = left, below
        names = [self._name(above, below) for above, below in pairs]
        found = {role for name in names for role in self.roles_of(name)}
        spans = [above for above, _ in pairs]
        for place, (above, below) in enumerate(pairs):
            group, own = parse_header(above, self.words), set(self.roles_of(below))
            if own and not own & found and not group.mentions("other"):
                # Under a heading that we don't know, such as "Measurements (ft)".
                is_shared = group.unit and spans.count(above) > 1 and not self.roles_of(above)
                has_own = parse_header(below, self.words).unit
                names[place] = f"{below} ({group.unit})" if is_shared and not has_own else below
        return names

    def _name(self, above: str, below: str) -> str:
        if numbers.is_missing(below) or below == above:
            return above
        if unit_named(below, self.words):
            return f"{above} ({below.strip('()[]')})"
        return f"{above} {below}".strip()


def _is_value(cell: str) -> bool:
    """A number that can't be part of a header, as a reading's number or a year can."""
    is_label = cell in ("1", "2", "3", "1.", "2.") or (len(cell) == 4 and "1900" < cell < "2100")
    return not is_label and bool(numbers.readings(cell))
