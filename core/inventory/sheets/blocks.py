"""Cut a worksheet into its lists of trees: side by side, and one below another under titles."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from . import headers, numbers
from .cells import Row
from .header_rows import HeaderFinder, HeaderRows
from .headers import parse_header
from .vocabulary import UNSPACED

# More empty rows than a screen shows: what follows, unless it is trees, is no part of the list.
STRAY_GAP_ROWS = 30
LABELLED_NUMBER = re.compile(r"([^\W\d][^\d:=;,]*)[:=\s]\s*(-?\d+(?:[.,]\d+)?)")


@dataclass
class Block:
    """Rows of trees under one header, with the plot and the centre that the rows above it name."""

    names: list[str]
    plot: str = ""
    centre: tuple[str, str] | None = None
    rows: list[Row] = field(default_factory=list)


@dataclass
class Layout:
    """A worksheet's blocks, and the rows that are in none."""

    header_number: int
    blocks: list[Block] = field(default_factory=list)
    headings: list[Row] = field(default_factory=list)
    summaries: list[Row] = field(default_factory=list)
    strays: list[Row] = field(default_factory=list)


def lay_out(rows: Sequence[Row], finder: HeaderFinder) -> Layout:
    """Of rows that each hold something."""
    header = finder.find(rows)
    layout = Layout(rows[header.stop - 1][0] if rows else 0)
    for columns in _side_by_side(header, finder):
        own = [(number, row[columns]) for number, row in rows if any(row[columns])]
        _Cutter(finder, layout).cut(own, header if columns == slice(None) else finder.find(own))
    return layout


def _side_by_side(header: HeaderRows, finder: HeaderFinder) -> list[slice]:
    """The columns of each list, where the header repeats from left to right."""
    names = [name.casefold() for name in header.names]
    first = next((name for name in names if name), "")
    starts = [place for place, name in enumerate(names) if name == first]
    parts = [slice(*ends) for ends in pairwise([*starts, None])]
    lists = {tuple(filter(None, names[part])) for part in parts}
    is_repeated = len(parts) > 1 and len(lists) == 1
    return parts if is_repeated and finder.at([(0, [*lists.pop()])], 0).fit[0] else [slice(None)]


class _Cutter:
    """Walks down one list."""

    def __init__(self, finder: HeaderFinder, layout: Layout) -> None:
        self._finder, self._layout = finder, layout
        self._measures: list[int] = []
        self._plot_column: int | None = None
        self._running: set[str] = set()

    def cut(self, rows: Sequence[Row], header: HeaderRows) -> None:
        # A word that starts row after row is a value, such as a crew's Max, and no total.
        firsts = (next(filter(None, row)) for _, row in rows)
        self._running = {first for first, second in pairwise(firsts) if first == second}
        block = self._start(header.names, rows[: header.start])
        header_rows = [_trimmed(row) for _, row in rows[header.start : header.stop]]
        heading: list[Row] = []  # from a plot's title on, until its trees begin
        at, is_adrift = header.stop, False
        while at < len(rows):
            (number, row), step = rows[at], 1
            is_adrift |= number - rows[at - 1][0] > STRAY_GAP_ROWS
            if self._is_tree(row):
                if heading:
                    block = self._start(block.names, heading)
                block.rows.append(rows[at])
                heading, is_adrift = [], False
            elif again := self._header_at(rows, at, header_rows):
                if not heading and block.rows and self._is_caption(block.rows[-1][1]):
                    heading = [block.rows.pop()]
                block = self._start(again.names, heading, block)
                heading, is_adrift, step = [], False, again.stop - at
            elif self._is_summary(row):
                self._layout.summaries.append(rows[at])
            elif self._plot_in(row) or (heading and not numbers.readings(_filled(row)[0])):
                heading.append(rows[at])
            elif is_adrift:
                self._layout.strays.append(rows[at])
            else:
                if heading:
                    block, heading = self._start(block.names, heading), []
                block.rows.append(rows[at])
            at += step
        self._layout.strays += heading

    def _start(
        self, names: list[str], heading: Sequence[Row], before: Block | None = None
    ) -> Block:
        roles = [self._finder.roles_of(name) for name in names]
        self._measures = [at for at, own in enumerate(roles) if set(own) & set(headers.MEASURES)]
        self._plot_column = None  # so that a title above the header is known wherever it stands
        plots = [plot for _, row in heading if (plot := self._plot_in(row))]
        captions = [_filled(row)[0] for _, row in heading if self._is_caption(row)]
        self._plot_column = next((at for at, own in enumerate(roles) if headers.PLOT in own), None)
        plot = min(plots, key=lambda name: not re.search(r"\d", name)) if plots else ""
        block = Block(names, plot or "".join(captions[-1:]), self._centre_in(heading))
        if before and not heading:  # the header of a new page
            block.plot, block.centre = before.plot, before.centre
        self._layout.blocks.append(block)
        self._layout.headings += heading
        return block

    def _is_tree(self, row: Sequence[str]) -> bool:
        """Whether it has two measures, and starts as neither a total nor a title."""
        measures = sum(at < len(row) and bool(re.search(r"\d", row[at])) for at in self._measures)
        first = _filled(row)[0]
        if measures < min(len(self._measures), 2) or len(_filled(row)) < min(len(row), 2):
            return False
        if measures == len(self._measures) and numbers.readings(first):
            return True
        is_header = any(map(self._finder.roles_of, row[1:])) and self._finder.roles_of(first)
        return not (is_header or self._is_summary(row) or self._plot_in(row))

    def _header_at(self, rows: Sequence[Row], at: int, known: list[list[str]]) -> HeaderRows | None:
        """The header again, or one for the same things in another order."""
        if [_trimmed(row) for _, row in rows[at : at + len(known)]] == known:
            again = self._finder.at(rows, at)
            return HeaderRows(at, at + len(known), again.names, again.fit)
        if any(map(numbers.readings, rows[at][1])) or self._plot_in(rows[at][1]):
            return None
        other = self._finder.at(rows, at)
        is_title = other.stop > at + 1 and self._finder.at(rows, at + 1).fit >= other.fit
        return other if other.fit.has_position and not is_title else None

    def _is_summary(self, row: Sequence[str]) -> bool:
        """A total or a mean: so named in its first cell, or in any cell of a row with gaps."""
        cells, words = _filled(row), self._finder.words
        has_gaps = any(at >= len(row) or not row[at] for at in self._measures)
        for cell in cells[: 3 if has_gaps else 1]:
            is_word = cell not in self._running and not numbers.readings(cell)
            terms = parse_header(cell, words).terms if is_word else ()
            is_about = len(terms) == 1 or (has_gaps and cell == cells[0])
            if terms and is_about and any(words.has(terms[at], "total", "mean") for at in (0, -1)):
                return True
        return False

    def _is_caption(self, row: Sequence[str]) -> bool:
        return len(_filled(row)) == 1 and not numbers.readings(_filled(row)[0])

    def _plot_in(self, row: Sequence[str]) -> str:
        """The plot that a title names, as "Plot 3", "Probekreis Nr.: 3" or "Plot", "3" do."""
        cells = _filled(row)
        if numbers.readings(cells[0]) and self._plot_column is None:
            return ""
        if self._plot_column is not None:  # then only a row with nothing else is a title
            own = row[self._plot_column] if self._plot_column < len(row) else ""
            return own if cells == [own] else ""
        label, rest = self._split_title(cells[0])
        name = re.split("[,;(，]", rest.strip(" :：=.#") or "".join(cells[1:2]))[0].split()
        if not (label and name):
            return ""
        # "Plot North" names a plot, but "Plot radius", "12" and "Plot size 400" don't.
        is_alone = len(name) == 1 and len(cells) == (1 if rest else 2)
        return name[0].rstrip(":") if is_alone or re.search(r"\d|^.$", name[0]) else ""

    def _split_title(self, cell: str) -> tuple[str, str]:
        """The longest start of a cell that is a word for the plot, and the rest."""
        for length in range(min(len(cell), 30), 1, -1):
            label, rest = cell[:length], cell[length:]
            is_in_word = re.fullmatch(rf"[^\W\d_{UNSPACED}]{{2}}", label[-1] + rest[:1])
            if is_in_word or re.search(r"\d", label):
                continue
            if parse_header(label, self._finder.words).rank(headers.PLOT.section) is not None:
                return label, rest
        return "", cell

    def _centre_in(self, heading: Sequence[Row]) -> tuple[str, str] | None:
        text = " ".join(cell for _, row in heading for cell in _filled(row))
        found = {
            role: number
            for label, number in LABELLED_NUMBER.findall(text)
            for role in self._finder.roles_of(label.split()[-1])
        }
        x = found.get(headers.CENTRE_X) or found.get(headers.X)
        y = found.get(headers.CENTRE_Y) or found.get(headers.Y)
        return (x, y) if x and y else None


def _filled(row: Sequence[str]) -> list[str]:
    """The cells that hold something; a merged one once."""
    return [*_without_repeats(cell for cell in row if cell)]


def _without_repeats(cells: Iterator[str]) -> Iterator[str]:
    before = None
    for cell in cells:
        if cell != before or numbers.readings(cell):
            yield cell
        before = cell


def _trimmed(row: Sequence[str]) -> list[str]:
    return [cell.casefold() for cell in row[: max(at for at, cell in enumerate(row) if cell) + 1]]
