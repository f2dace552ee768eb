"""Join the tiles' results: each tree once and whole, from one tile, and rasters without seams."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Array, Floats, Integers
from ..model.canopy import Canopy
from ..model.curves import Curves
from ..model.grid import Grid
from ..model.polygons import Polygons
from ..model.stems import Stems
from ..model.voxel_owners import VoxelOwners
from .results import Results, of_trees
from .tile_layout import Tile

# Two tiles may place a stem this far apart, so each keeps those just beyond its edge.
SEAM_M = 0.25


def numbered(tiles: Sequence[Tile], parts: Sequence[Results]) -> list[Results]:
    """Each found stem in one tile only, numbered from north to south over the whole area."""
    found = [part.stems for part in parts if part.stems is not None]
    xy = np.concatenate([stems.xyz[:, :2] for stems in found])
    source = np.repeat(np.arange(len(tiles)), [len(stems) for stems in found])
    outside_m = np.concatenate(
        [t.outside_m(s.xyz[:, :2]) for t, s in zip(tiles, found, strict=True)]
    )
    keep = np.ones(len(xy), bool)
    # Nearest pairs first, so that the stems of one stool each find their own double.
    pairs = cKDTree(xy).query_pairs(SEAM_M, output_type="ndarray")
    pairs = pairs[source[pairs[:, 0]] != source[pairs[:, 1]]]
    paired: set[tuple[int, int]] = set()
    for a, b in pairs[np.argsort(np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T), kind="stable")]:
        if keep[a] and keep[b] and not {(a, source[b]), (b, source[a])} & paired:
            paired |= {(a, source[b]), (b, source[a])}
            keep[a if outside_m[a] > outside_m[b] else b] = False
    order = np.lexsort((xy[:, 0], -xy[:, 1]))
    tree_id = np.zeros(len(xy), np.int64)
    tree_id[order[keep[order]]] = np.arange(1, keep.sum() + 1)
    ids = [tree_id[source == index] for index in range(len(tiles))]
    return [of_trees(part, own > 0, own[own > 0]) for part, own in zip(parts, ids, strict=True)]


def joined(
    tiles: Sequence[Tile], parts: Sequence[Results], extent_m: Floats, tree_id: Integers | None
) -> Results:
    """The area's results. The stems come in the order of `tree_id`, or else of their own ids."""
    terrains = [part.terrain for part in parts if part.terrain is not None]
    stems = [part.stems for part in parts if part.stems is not None]
    outlines = [part.outlines for part in parts if part.outlines is not None]
    curves = [part.curves for part in parts if part.curves is not None]
    canopies = [part.canopy for part in parts if part.canopy is not None]
    whole = Results(_mosaic(tiles, terrains, extent_m) if terrains else None)
    if not stems:
        return whole
    order = np.argsort(np.concatenate([part.tree_id for part in stems]))
    if tree_id is not None:
        order = order[np.argsort(np.argsort(tree_id))]
    traces = {tree: trace for part in parts for tree, trace in part.traces.items()}
    whole = replace(whole, stems=_stems(stems).select(order), traces=traces)
    if candidates := [part.candidates for part in parts if part.candidates is not None]:
        whole = replace(whole, candidates=_stems(candidates))
    if outlines:
        whole = replace(whole, outlines=_polygons(outlines))
    if curves:
        ids = np.concatenate([part.tree_id for part in curves])
        rows = np.argsort(ids, kind="stable")
        xyz = np.concatenate([part.xyz for part in curves])
        whole = replace(whole, curves=Curves(ids[rows], xyz[rows], _columns(curves, rows)))
    if canopies:
        canopy = Canopy(
            _mosaic(tiles, [part.dsm for part in canopies], extent_m),
            _mosaic(tiles, [part.chm for part in canopies], extent_m),
            _polygons([part.crowns for part in canopies]),
            np.concatenate([part.tops_xyz for part in canopies])[order],
            _voxels([part.owners for part in canopies]),
        )
        whole = replace(whole, canopy=canopy)
    return whole


def _columns(
    parts: Sequence[Stems | Curves | Polygons], rows: Array | slice
) -> Mapping[str, Array]:
    filled = [part for part in parts if len(part.tree_id)] or parts
    return {
        name: np.concatenate([p.values[name] for p in filled])[rows] for name in filled[0].values
    }


def _stems(parts: Sequence[Stems]) -> Stems:
    return Stems(
        np.concatenate([part.tree_id for part in parts]),
        np.concatenate([part.xyz for part in parts]),
        _columns(parts, slice(None)),
        [doubts for part in parts for doubts in part.doubts_by_row],
        _voxels([part.points for part in parts]),
    )


def _polygons(parts: Sequence[Polygons]) -> Polygons:
    tree_id = np.concatenate([part.tree_id for part in parts])
    rings, order = [ring for part in parts for ring in part.rings], np.argsort(tree_id)
    return Polygons(tree_id[order], [rings[row] for row in order], _columns(parts, order))


def _voxels(parts: Sequence[VoxelOwners | None]) -> VoxelOwners | None:
    known = [part for part in parts if part is not None]
    if not known:
        return None
    keys = np.concatenate([part.keys for part in known])
    tree_id = np.concatenate([part.tree_id for part in known])
    return VoxelOwners.from_unsorted(known[0].voxel_m, keys, tree_id)


def _mosaic(tiles: Sequence[Tile], grids: Sequence[Grid], extent_m: Floats) -> Grid:
    """Each cell from the tile that it lies in, or, in a gap of the scan, from a buffer."""
    whole = Grid.covering(extent_m, grids[0].cell_m)
    for tile, grid in zip(tiles, grids, strict=True):
        first, last = grid.centres()[[0, -1]]
        rows, columns = whole.cells(np.array([first, last]))
        target = whole.values[rows[0] : rows[1] + 1, columns[0] : columns[1] + 1]
        corner = np.array([columns[0], rows[0]]) * whole.cell_m
        centres = Grid(target, whole.cell_m, (corner[0], corner[1])).centres()
        values = grid.values[grid.cells(centres)].reshape(target.shape)
        own = (tile.outside_m(centres) < 0).reshape(target.shape)
        np.copyto(target, values, where=np.isfinite(values) & (own | np.isnan(target)))
    return whole
