"""The table of stems, which each stage hands to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Array, Floats, Indices, Integers, Mask, Points
from .doubts import GRADES, Doubt, Doubts, Topic
from .grid import Grid
from .voxel_owners import VoxelOwners

SNAP_M = 0.3  # how far a given point may be off its stem, for every method
NOT_FOUND = f"no stem of its own was found within {SNAP_M:g} m"
OWN_Z_M = 0.5  # on a slope, a leaning stem's foot is not on the ground below its point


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

    def worst_first(self) -> Indices:
        """The rows: unmeasured, poor, fair and good, and in each by their standard errors."""
        trust = [-GRADES.index(word) if word in GRADES else -len(GRADES) for word in self.quality]
        trust_of_row = np.where(np.isnan(self.column("dbh_cm")), -len(GRADES), trust)
        # A centimetre of DBH and a metre of height change a usual volume about alike.
        error = np.fmax(self.column("dbh_se_cm"), self.column("height_se_m"))
        return np.lexsort((-np.nan_to_num(error, nan=np.inf), trust_of_row))

    def texts(self, name: str) -> list[str]:
        """A text field; empty where it is unknown."""
        values = self.fields if name in ("quality", "note") else self.values
        return [
            "" if value is None else str(value) for value in values.get(name, [None] * len(self))
        ]

    def over(self, terrain: Grid, breast_height_m: float) -> Stems:
        """At breast height. A digitised point has no Z, or 0; a copied one has another tree's."""
        xyz, breast_z_m = self.xyz.copy(), terrain.at(np.nan_to_num(self.xyz)) + breast_height_m
        xyz[:, 2] = np.where(np.abs(xyz[:, 2] - breast_z_m) < OWN_Z_M, xyz[:, 2], breast_z_m)
        return replace(self, xyz=xyz)

    def select(self, rows: Array) -> Stems:
        """Some of the stems, by mask or index."""
        values = {name: column[rows] for name, column in self.values.items()}
        doubts = self.doubts and [self.doubts[row] for row in np.arange(len(self))[rows]]
        return Stems(self.tree_id[rows], self.xyz[rows], values, doubts, self.points)


def are_beside(stems: Stems, others: Stems) -> Mask:
    """Which stems have one of the others within `SNAP_M`."""
    xy = others.xyz[np.isfinite(others.xyz[:, :2]).all(axis=1), :2]
    return cKDTree(xy).query(np.nan_to_num(stems.xyz[:, :2], nan=1e9))[0] < SNAP_M
