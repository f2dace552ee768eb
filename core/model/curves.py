"""Stem curves: the sections measured along the stems."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..geometry.arrays import Array, Integers, Points


@dataclass(frozen=True)
class Curves:
    """A row a measured section: its centre, and fields from `height_m` and `diameter_cm` on."""

    tree_id: Integers
    xyz: Points
    values: Mapping[str, Array]
