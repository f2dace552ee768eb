"""Cut an area into tiles that each fit a memory budget."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array, Floats, Xy
from ..model.cloud import COLUMN_M

# Every grid of the default methods divides 6.4 m, so a tile's cells are the whole area's.
BLOCK_COLUMNS = 25
BLOCK_M = BLOCK_COLUMNS * COLUMN_M
# A tree's lean and crown reach this many blocks, and so do its rivals for a top.
BUFFER_BLOCKS = 2
# What a run holds at its peak, measured with the default methods.
FIXED_BYTES = 0.25e9
VOXEL_BYTES = 40
SQUARE_METRE_BYTES = 130e3


@dataclass(frozen=True)
class Tile:
    """The blocks from `low` up to `high`, in X and Y. It is read with a buffer around them."""

    low: Array
    high: Array

    @property
    def read_blocks(self) -> tuple[Array, Array]:
        """With the buffer."""
        return np.maximum(self.low - BUFFER_BLOCKS, 0), self.high + BUFFER_BLOCKS

    @property
    def offset_m(self) -> Floats:
        """Where the tile's own local origin lies in the area."""
        return self.read_blocks[0] * BLOCK_M

    def outside_m(self, xy: Xy) -> Floats:
        """How far each of the area's positions lies beyond the tile proper; negative within it."""
        return np.maximum(self.low * BLOCK_M - xy, xy - self.high * BLOCK_M).max(axis=1)


def needed_bytes(voxels: float, area_m2: float) -> float:
    """The peak memory of a run on so much cloud."""
    return FIXED_BYTES + VOXEL_BYTES * voxels + SQUARE_METRE_BYTES * area_m2


def lay_tiles(columns_xy: Array, voxels: Array, budget_bytes: float) -> list[Tile]:
    """Halve the area, and each half in turn, until the parts fit. Empty parts are dropped."""
    block = (columns_xy / BLOCK_M).astype(int)
    shape = block.max(axis=0) + 1
    counts = np.bincount(block @ [shape[1], 1], voxels, shape.prod()).reshape(shape)

    def need(tile: Tile) -> float:
        low, high = tile.read_blocks
        window = counts[low[0] : high[0], low[1] : high[1]]
        return needed_bytes(window.sum(), window.size * BLOCK_M**2)

    tiles, waiting = [], [Tile(np.zeros(2, int), shape)]
    while waiting:
        tile = waiting.pop()
        size = tile.high - tile.low
        if not counts[tile.low[0] : tile.high[0], tile.low[1] : tile.high[1]].any():
            continue
        if need(tile) <= budget_bytes:
            tiles.append(tile)
        elif size.max() > 1:
            half = (size + 1) // 2 * (np.arange(2) == size.argmax())
            waiting += [
                Tile(tile.low + half, tile.high),
                Tile(tile.low, np.where(half, tile.low + half, tile.high)),
            ]
        else:
            most = max(need(Tile(at, at + 1)) for at in np.argwhere(counts))
            raise InputError(
                f"A memory budget of {budget_bytes / 1e9:g} GB is too small for this scan's "
                f"density. Raise MEMORY to at least {np.ceil(most / 1e8) / 10:g} GB."
            )
    return tiles
