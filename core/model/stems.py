"""The table of stems, which each stage hands to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry.arrays import Array, Floats, Indices, Integers, Points
from .doubts import GRADES, Doubt, Doubts, Topic
from .voxel_owners import VoxelOwners

SNAP_M = 0.3  # how far a given point may be off its stem, for every method
NOT_FOUND = f"no stem of its own was found within {SNAP_M:g} m"
MAX_DOUBTFUL = 120


@dataclass(frozen=True)
class Stems:
    """A row a stem. Every stage after detection keeps the rows and their order.

    `xyz` is the centre at breast height. `values` holds the measured fields known so far, by name;
    `z_ground` is local there. `points` holds the stem points of a method that picks its own.
    """

    tree_id: Integers
    xyz: Points
    values: Mapping[str, Array] = field(default_factory=dict)
    doubts: Sequence[Doubts] | None = None
    points: VoxelOwners | None = None

    def __len__(self) -> int:
        return len(self.tree_id)

    def column(self, name: str) -> Floats:
        """A numeric field; all unknown if no stage has set it."""
        return np.asarray(self.values.get(name, np.full(len(self), np.nan)), float)

    def with_values(self, **values: Array) -> Stems:
        """The same stems, with these fields added or replaced."""
        return replace(self, values={**self.values, **values})

    def with_doubts(self, topic: Topic, doubts: Iterable[Iterable[Doubt]]) -> Stems:
        """The same stems, each with these doubts in place of its earlier ones on the topic."""
        pairs = zip(self.doubts_by_row, doubts, strict=True)
        return replace(self, doubts=[earlier.about(topic, own) for earlier, own in pairs])

    @property
    def doubts_by_row(self) -> Sequence[Doubts]:
        """Also where no stage has had any."""
        return [Doubts()] * len(self) if self.doubts is None else self.doubts

    @property
    def quality(self) -> Array:
        """Each stem's grade, or None."""
        return np.array([doubts.quality for doubts in self.doubts_by_row], object)

    @property
    def fields(self) -> dict[str, Array]:
        """`values`, with the doubts as they are written: `quality` and `note`."""
        note = np.array([doubts.note for doubts in self.doubts_by_row], object)
        return {**self.values, "quality": self.quality, "note": note}

    def most_doubtful(self) -> Indices:
        """Rows to look at first: unmeasured, poor, fair, good, and in each by standard error."""
        trust = [-GRADES.index(word) if word in GRADES else -len(GRADES) for word in self.quality]
        error_cm = np.nan_to_num(self.column("dbh_se_cm"), nan=np.inf)
        trust_of_row = np.where(np.isnan(self.column("dbh_cm")), -len(GRADES), trust)
        return np.lexsort((-error_cm, trust_of_row))[:MAX_DOUBTFUL]

    def select(self, rows: Array) -> Stems:
        """Some of the stems, by mask or index."""
        values = {name: column[rows] for name, column in self.values.items()}
        doubts = self.doubts and [self.doubts[row] for row in np.arange(len(self))[rows]]
        return Stems(self.tree_id[rows], self.xyz[rows], values, doubts, self.points)
