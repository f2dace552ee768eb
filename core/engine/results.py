"""What is known of an area so far: the records of the stages that have run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..geometry.arrays import Array, Integers
from ..model.canopy import Canopy
from ..model.curves import Curves
from ..model.grid import Grid
from ..model.polygons import Polygons
from ..model.stems import Stems
from ..model.voxel_owners import VoxelOwners
from ..tracing.result import Tracing
from ..tracing.trace import Trace

Record = TypeVar("Record")


@dataclass(frozen=True)
class Results:
    """None where no stage has made the record.

    `tracing` is of the cloud as a whole, and so can serve another step. `traces` has the fitted
    stem of each tree, by `tree_id`.
    """

    terrain: Grid | None = None
    stems: Stems | None = None
    outlines: Polygons | None = None
    curves: Curves | None = None
    canopy: Canopy | None = None
    tracing: Tracing | None = None
    traces: Mapping[int, Trace] = field(default_factory=dict)
    candidates: Stems | None = None


def made(record: Record | None) -> Record:
    """A record that a stage is known to have made."""
    if record is None:
        raise ValueError("No stage has made this record.")
    return record


def of_trees(results: Results, rows: Array, tree_id: Integers) -> Results:
    """Only some rows of the stems, under these ids, with all that belongs to them."""
    stems = made(results.stems).select(rows)
    new_id = dict(zip(stems.tree_id.tolist(), tree_id.tolist(), strict=True))

    def renamed(old_id: Array) -> Array:
        ids, index = np.unique(old_id, return_inverse=True)
        return np.array([new_id.get(each, 0) for each in ids.tolist()], np.int64)[index]

    def polygons(old: Polygons) -> Polygons:
        return replace(old, tree_id=renamed(old.tree_id)).of_trees(tree_id)

    def voxels(old: VoxelOwners | None) -> VoxelOwners | None:
        if old is None:
            return None
        ids = renamed(old.tree_id)
        return VoxelOwners(old.voxel_m, old.keys[ids > 0], ids[ids > 0])

    stems = replace(stems, tree_id=tree_id, points=voxels(stems.points))
    curves, canopy = results.curves, results.canopy
    if curves is not None:
        ids = renamed(curves.tree_id)
        values = {name: column[ids > 0] for name, column in curves.values.items()}
        curves = Curves(ids[ids > 0], curves.xyz[ids > 0], values)
    if canopy is not None:
        crowns, owners = polygons(canopy.crowns), voxels(canopy.owners)
        canopy = replace(canopy, crowns=crowns, tops_xyz=canopy.tops_xyz[rows], owners=owners)
    outlines = None if results.outlines is None else polygons(results.outlines)
    traces = {new_id[tree]: trace for tree, trace in results.traces.items() if tree in new_id}
    return replace(
        results, stems=stems, outlines=outlines, curves=curves, canopy=canopy, traces=traces
    )
