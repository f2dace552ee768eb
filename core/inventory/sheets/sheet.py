"""From a field sheet's file to one table of trees, whatever its separator and its layout."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ...errors import InputError
from ...options import Settings
from ...progress import Progress
from . import cells, headers
from .blocks import Block, lay_out
from .cells import Row
from .decoding import decode
from .header_rows import HEADER_WITHIN_ROWS, HeaderFinder
from .options import ALL_SHEETS, DECIMAL, ENCODING, SHEET
from .table import Table, listed
from .vocabulary import vocabulary
from .workbook import workbook_rows

MARKS = {"point": ".", "comma": ","}


def read_sheet(path: Path, settings: Settings, progress: Progress) -> Table:
    """The table of trees in a CSV, TSV, TXT, XLSX or ODS file."""
    data, finder = cells.file_bytes(path), HeaderFinder(vocabulary(settings), settings)
    is_workbook = data.startswith(b"PK\x03\x04")
    if is_workbook:
        sheets = _worksheets(workbook_rows(data, path.name, progress), path.name, finder, progress)
        blocks = [
            replace(block, plot=block.plot if len(sheets) == 1 or len(own) > 1 else title)
            for title, rows in sheets.items()
            for own in [_blocks(rows, path.name, finder, progress)]
            for block in own
        ]
    else:
        text = decode(data, path.name, settings[ENCODING].strip(), finder.words, progress)
        separator = max(cells.SEPARATORS, key=lambda mark: _text_score(text, mark, finder))
        rows = [row for row in cells.text_rows(text, separator, path.name) if any(row[1])]
        blocks = _blocks(rows, path.name, finder, progress)
        _check_widths(blocks, path.name, by_blanks=separator == " ")
    columns = _stacked(blocks, path.name, finder, progress)
    _add_plots(columns, blocks, path.name, finder, progress)
    numbers = [number for block in blocks for number, _ in block.rows]
    decimal = MARKS.get(settings[DECIMAL])
    return Table(path.name, columns, numbers, finder.words, decimal, has_numbers=is_workbook)


def _text_score(text: str, separator: str, finder: HeaderFinder) -> tuple[bool, int, int]:
    rows: list[Row] = []
    with suppress(InputError):  # judged by the rows before a fault, named if this separator wins
        filled = (row for row in cells.text_rows(text, separator, "") if any(row[1]))
        rows.extend(islice(filled, HEADER_WITHIN_ROWS))
    header = finder.find(rows)
    width = len(header.names)
    # Blanks split any header into words, so they win only where nothing else finds positions.
    if separator == " ":
        return header.fit.has_position, 0, min(width, 2) - 1
    return header.fit.has_position, header.fit.roles if width > 1 else 0, width


def _worksheets(
    sheets: dict[str, list[Row]], name: str, finder: HeaderFinder, progress: Progress
) -> dict[str, list[Row]]:
    wanted = finder.settings[SHEET].strip()
    if wanted and wanted != ALL_SHEETS:
        fitting = [title for title in sheets if headers.same_name(title, wanted)]
        problem = f"has no worksheet {wanted!r}"
    else:
        fitting = [title for title, rows in sheets.items() if finder.find(rows).fit.has_position]
        fitting = fitting or [title for title, rows in sheets.items() if rows]
        problem = "has several worksheets that could be the tree list" if fitting else "is empty"
    if not fitting or (len(fitting) > 1 and wanted != ALL_SHEETS):
        raise InputError(
            f"{name} {problem}. Choose one of: {', '.join(sheets)} (SHEET). If each is a plot, "
            f"{ALL_SHEETS} takes them all."
        )
    progress.info(f"{name}: worksheet {', '.join(map(repr, fitting))}.")
    return {title: sheets[title] for title in fitting}


def _blocks(
    rows: Sequence[Row], name: str, finder: HeaderFinder, progress: Progress
) -> list[Block]:
    layout = lay_out(rows, finder)
    blocks = [block for block in layout.blocks if block.rows]
    if not blocks:
        raise InputError(f"{name} has no rows of trees under a header. Choose another file.")
    if layout.header_number > 1:
        progress.info(f"{name}: the header ends with row {layout.header_number}.")
    if len(layout.blocks) > 1:
        progress.info(f"{name}: joined {len(blocks)} lists that have their own titles or headers.")
    if layout.headings:
        progress.info(f"{name}: titles, not trees, in {listed(n for n, _ in layout.headings)}.")
    for left_out, what in ((layout.summaries, "a total or a mean"), (layout.strays, "a note")):
        if left_out:
            first = next(filter(None, left_out[0][1]))[:40]
            where = listed(number for number, _ in left_out)
            progress.warn(f"{name} has {what} ({first!r}), not a tree, in {where}: left out.")
    return blocks


def _check_widths(blocks: Sequence[Block], name: str, by_blanks: bool) -> None:
    """Cells that have slid sideways would be read as the wrong measurement."""
    for block in blocks:
        width = len(block.names)
        for number, row in block.rows:
            if any(row[width:]) or (by_blanks and len(row) < width):
                raise InputError(
                    f"Row {number} of {name} has {len(row)} cells under {width} headers, so its "
                    "values can't be assigned. Check it for a missing value, or for a decimal "
                    f"comma or other separator within a cell. Or: {cells.SAVE_AS}"
                )


def _stacked(
    blocks: Sequence[Block], file_name: str, finder: HeaderFinder, progress: Progress
) -> dict[str, list[str]]:
    """The blocks' columns end to end, matched by name or else by meaning."""
    columns: dict[str, list[str]] = {}
    spellings: dict[str, str] = {}
    count, done = sum(len(block.rows) for block in blocks), 0
    for block in progress.each(blocks):
        width = max(len(block.names), *(len(row) for _, row in block.rows))
        names = block.names + [""] * (width - len(block.names))
        uniques = _unique(names)
        present = {spellings.get(unique.casefold()) for unique in uniques}
        lacking = [name for name in columns if name not in present]
        known_count = len(columns)
        for at, unique in enumerate(uniques):
            progress.check()
            own = [row[at] if at < len(row) else "" for _, row in block.rows]
            if names[at] or any(own):
                name = spellings.setdefault(unique.casefold(), unique)
                if name not in columns:
                    name = _take_synonym(name, lacking, finder)
                if name not in columns:
                    columns[name] = [""] * count
                columns[name][done : done + len(own)] = own
        new, lost = [*columns][known_count:], [*filter(finder.roles_of, lacking)]
        if new and lost:
            progress.warn(
                f"From row {block.rows[0][0]} on, {file_name} has the column {new[0]!r} and no "
                f"{lost[0]!r}, which is left unknown there. If they are one, give them one header."
            )
        done += len(block.rows)
    return columns


def _take_synonym(name: str, others: list[str], finder: HeaderFinder) -> str:
    """Remove and give the one header for the same thing in the same unit; else give `name`."""

    def meaning(text: str) -> tuple[object, ...]:
        header = headers.parse_header(text, finder.words)
        return tuple(finder.roles_of(text)) or header.terms or text, header.unit, header.reading

    alike = [other for other in others if meaning(other) == meaning(name)]
    if len(alike) != 1:
        return name
    others.remove(alike[0])
    return alike[0]


def _add_plots(
    columns: dict[str, list[str]],
    blocks: Sequence[Block],
    name: str,
    finder: HeaderFinder,
    progress: Progress,
) -> None:
    """What the titles of several plots say, as columns. It never replaces a cell."""
    if len({block.plot for block in blocks}) < 2:
        return
    progress.info(f"{name}: each list's plot is taken from its title.")
    said = {headers.PLOT: ("plot", [block.plot for block in blocks])}
    if all(block.centre for block in blocks):
        xs, ys = zip(*(block.centre or ("", "") for block in blocks), strict=True)
        said |= {headers.CENTRE_X: ("plot_x", [*xs]), headers.CENTRE_Y: ("plot_y", [*ys])}
    for role, (new_name, values) in said.items():
        titled = [value for value, block in zip(values, blocks, strict=True) for _ in block.rows]
        header = next((own for own in columns if role in finder.roles_of(own)), new_name)
        pairs = zip(columns.get(header, titled), titled, strict=True)
        columns[header] = [own or value for own, value in pairs]


def _unique(header: Iterable[str]) -> list[str]:
    """Names on one line, none empty and no two alike in any case."""
    names: dict[str, str] = {}
    for index, cell in enumerate(header, 1):
        name = " ".join(cell.split()) or f"column_{index}"
        # Only marks are added, so that a repeated header is still recognised, and so refused.
        while name.casefold() in names:
            name += "_"
        names[name.casefold()] = name
    return list(names.values())
