"""Records that are tables: each field holds a row for every item."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from .arrays import Array

Table = TypeVar("Table", bound="Columns")


@dataclass(frozen=True)
class Columns:
    """The base of a dataclass whose fields are arrays of one length, or such dataclasses."""

    def select(self: Table, rows: Array | slice) -> Table:
        """Some of the rows, by mask, index or slice."""
        columns = {each.name: getattr(self, each.name) for each in fields(self)}
        return type(self)(**{name: _selected(column, rows) for name, column in columns.items()})

    @classmethod
    def joined(cls: type[Table], parts: Sequence[Table]) -> Table:
        """The rows of all parts, in order."""
        columns = {each.name: [getattr(part, each.name) for part in parts] for each in fields(cls)}
        return cls(**{name: _joined(pieces) for name, pieces in columns.items()})


def _selected(column: Any, rows: Array | slice) -> Any:
    return column.select(rows) if isinstance(column, Columns) else column[rows]


def _joined(pieces: list[Any]) -> Any:
    return pieces[0].joined(pieces) if isinstance(pieces[0], Columns) else np.concatenate(pieces)
