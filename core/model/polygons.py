"""A polygon for each tree."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..geometry.arrays import Array, Integers


@dataclass(frozen=True)
class Polygons:
    """Stem outlines or crowns: an open ring of XY for each tree that has one."""

    tree_id: Integers
    rings: Sequence[Array]
    values: Mapping[str, Array] = field(default_factory=dict)

    def of_trees(self, tree_id: Integers | Sequence[int]) -> Polygons:
        """The polygons of these trees only."""
        rows = np.flatnonzero(np.isin(self.tree_id, tree_id))
        values = {name: column[rows] for name, column in self.values.items()}
        return Polygons(self.tree_id[rows], [self.rings[row] for row in rows], values)
