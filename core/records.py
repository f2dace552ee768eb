"""What the stages hand on. Coordinates are local metres; unknown is NaN, or None in text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from .arrays import Array
from .grid import Grid
from .tracing.trace import Tracing

NOTE_SEPARATOR = "; "
HEIGHT_NOTE = "height: "
CURVE_NOTE = "curve: "
DOUBT = {"poor": 1, "fair": 2, "good": 3}
MAX_DOUBTFUL = 120


@dataclass(frozen=True)
class Stems:
    """A row a stem. Every stage after detection keeps the rows and their order.

    `xyz` is the centre at breast height. `values` holds the output fields known so far, by name;
    `z_ground` is local there. `tracing` saves tracing the stems again, where that has been done.
    `points` holds the stem points of a method that picks its own.
    """

    tree_id: Array
    xyz: Array
    values: Mapping[str, Array] = field(default_factory=dict)
    tracing: Tracing | None = None
    points: VoxelOwners | None = None

    def __len__(self) -> int:
        return len(self.tree_id)

    def column(self, name: str) -> Array:
        """A numeric field; all unknown if no stage has set it."""
        return np.asarray(self.values.get(name, np.full(len(self), np.nan)), float)

    def with_values(self, **values: Array) -> Stems:
        """The same stems, with these fields added or replaced."""
        return replace(self, values={**self.values, **values})

    def with_notes(
        self, notes: Sequence[Sequence[str]], about_height: bool = False, about_curve: bool = False
    ) -> Stems:
        """Replace the notes on height, curve or else DBH, so a stage run twice says it once."""
        topic = HEIGHT_NOTE if about_height else CURVE_NOTE if about_curve else ""
        merged = np.full(len(self), None, object)
        for row, old in enumerate(self.values.get("note", merged.copy())):
            by_topic: dict[str, list[str]] = {"": [], CURVE_NOTE: [], HEIGHT_NOTE: []}
            for part in str(old).split(NOTE_SEPARATOR) if old else []:
                by_topic[max(filter(part.startswith, by_topic), key=len)].append(part)
            by_topic[topic] = [topic + note for note in notes[row]]
            merged[row] = NOTE_SEPARATOR.join(chain(*by_topic.values())) or None
        if "quality" not in self.values:
            return self.with_values(note=merged)
        # Good means that there is nothing to look into.
        noted, quality = merged.astype(bool), np.array(self.values["quality"], object)
        quality[noted & (quality == "good")] = "fair"
        quality[~noted & (quality == "fair") & self._had_only(topic)] = "good"
        return self.with_values(note=merged, quality=quality)

    def _had_only(self, topic: str) -> Array:
        notes = self.values.get("note", [None] * len(self))
        return np.array([bool(topic) and str(note).startswith(topic) for note in notes], bool)

    def most_doubtful(self) -> Array:
        """Rows to look at first: unmeasured, poor, fair, good, and in each by standard error."""
        doubt = [DOUBT.get(word, 0) for word in self.values.get("quality", [""] * len(self))]
        error_cm = np.nan_to_num(self.column("dbh_se_cm"), nan=np.inf)
        doubt_of_row = np.where(np.isnan(self.column("dbh_cm")), 0, doubt)
        return np.lexsort((-error_cm, doubt_of_row))[:MAX_DOUBTFUL]

    def select(self, rows: Array) -> Stems:
        """Some of the stems, by mask or index."""
        values = {name: column[rows] for name, column in self.values.items()}
        tracing = None if self.tracing is None else self.tracing.select(rows)
        return Stems(self.tree_id[rows], self.xyz[rows], values, tracing, self.points)


@dataclass(frozen=True)
class Curves:
    """A row a measured section: its centre, and fields from `height_m` and `diameter_cm` on."""

    tree_id: Array
    xyz: Array
    values: Mapping[str, Array]


@dataclass(frozen=True)
class Polygons:
    """Stem outlines or crowns: an open ring of XY for each tree that has one."""

    tree_id: Array
    rings: Sequence[Array]
    values: Mapping[str, Array] = field(default_factory=dict)

    def of_trees(self, tree_id: Array) -> Polygons:
        """The polygons of these trees only."""
        rows = np.flatnonzero(np.isin(self.tree_id, tree_id))
        values = {name: column[rows] for name, column in self.values.items()}
        return Polygons(self.tree_id[rows], [self.rings[row] for row in rows], values)


@dataclass(frozen=True)
class VoxelOwners:
    """Which tree each coarse voxel belongs to. `keys` is sorted; `tree_id` 0 is no tree."""

    voxel_m: float
    keys: Array
    tree_id: Array

    @classmethod
    def from_unsorted(cls, voxel_m: float, keys: Array, tree_id: Array) -> VoxelOwners:
        """From keys in any order, and the tree of each."""
        order = np.argsort(keys, kind="stable")
        return cls(voxel_m, keys[order], tree_id[order])

    @staticmethod
    def keys_of(xyz: Array, voxel_m: float) -> Array:
        """One integer for the voxel of each point."""
        x, y, z = np.clip(xyz / voxel_m, 0, 2**20 - 1).astype(np.int64).T
        return x << 40 | y << 20 | z

    def at(self, xyz: Array) -> Array:
        """The `tree_id` at each point."""
        if not len(self.keys):
            return np.zeros(len(xyz), np.int64)
        wanted = self.keys_of(xyz, self.voxel_m)
        found = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[found] == wanted, self.tree_id[found], 0)


@dataclass(frozen=True)
class Canopy:
    """What the height stage finds besides heights. `tops_xyz` has a row a stem, NaN if unknown."""

    dsm: Grid
    chm: Grid
    crowns: Polygons
    tops_xyz: Array
    owners: VoxelOwners | None = None
