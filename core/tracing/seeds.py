"""Seeds: straight, upright runs of points, which bark makes and foliage doesn't.

A Hough transform for lines counts the occupied cells along every lean through a slab of n layers.
The best count k at a place is tested against the share p of occupied cells around it, by the
binomial log-likelihood ratio k ln(k / np) + (n - k) ln((n - k) / (n - np)). So one rule serves a
thicket and a sparse scan.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import xlogy

from ..geometry.arrays import ComplexXy, Floats, Indices, Integers, Xy
from ..geometry.columns import Columns
from ..geometry.plane import as_complex, as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from ..system.threads import batches, in_threads
from .track import STEEPEST_SLOPE

CELL_M = 0.04  # [physics] narrower than the thinnest stem of an inventory
LAYER_M = 0.1  # [design]
LAYERS = 12  # [physics] in a slab: over 1.2 m, a stem is nearly straight
LOWEST_M = 0.4  # [physics] above herbs and lying logs
SLABS = 8  # [physics] up to 10 m: past the skirts and buttresses that hide a stem's foot
SCALES = 3  # [design] each with cells twice the size of the last, for sparse scans and thick stems
MAX_SLOPE = 0.65  # [speed] a lean of 33°
STEEP_WIDENINGS, STEEP_SLABS = (2, 4), 2  # [speed] wider cells find steeper leans, low down
MIN_LOG_RATIO = 9.0  # [statistics] chance then makes about one line in 8,000 a seed
SURROUNDINGS_CELLS = 13  # [tuned] the side of the square in which p is taken
LEAST_CHANCE = 0.02  # [tuned] the least p, so that a few points in empty air are no seed
LEAN_COST = 6  # [tuned] log ratio for each unit of slope: most lines through foliage lean
SLOPE_SHARPNESS = 2  # [tuned] log of the weight that one more occupied cell gives to a line's slope
CLICK_SPACING_M = 0.1  # [design] of the 7 by 7 seeds round a point that the user gives

_STEPS = np.arange(-6, 7) * 0.1
SLOPES = (_STEPS[:, None] + 1j * _STEPS).ravel()
SLOPES = SLOPES[np.abs(SLOPES) <= MAX_SLOPE]
_DRIFT = SLOPES[:, None] * (np.arange(LAYERS) - (LAYERS - 1) / 2) * LAYER_M / CELL_M
_SHIFT_X, _SHIFT_Y = np.rint(_DRIFT.real).astype(int), np.rint(_DRIFT.imag).astype(int)
_MARGIN = int(_SHIFT_X.max())


@dataclass(frozen=True)
class Seeds(Columns):
    """A row a seed. XY pairs are complex, as in `core.plane`."""

    xy: ComplexXy
    z_m: Floats
    slope: ComplexXy  # metres sideways for each metre up
    scale: Integers  # 1, 2 or 4 times the finest cell

    def __len__(self) -> int:
        return len(self.xy)


@dataclass(frozen=True)
class _Lines(Columns):
    xy: ComplexXy
    height_m: Floats
    slope: ComplexXy
    scale: Integers
    log_ratio: Floats


def find_seeds(cloud: Cloud, terrain: Grid, progress: Progress) -> Seeds:
    """The seeds of all slabs and scales, the strongest first."""
    occupied = _occupancy(cloud, terrain, progress.part(0, 0.3))
    slabs: list[tuple[Integers, int, int, int]] = []
    narrow = occupied[: STEEP_SLABS * LAYERS]
    for widening in STEEP_WIDENINGS:
        narrow = narrow[:, ::2] | narrow[:, 1::2]
        narrow = narrow[:, :, ::2] | narrow[:, :, 1::2]
        slabs += [
            (narrow[at : at + LAYERS], at, 1, widening) for at in range(0, len(narrow), LAYERS)
        ]
    for level in range(SCALES):
        # The finest scale finds thin stems, which are short; the coarse ones overlap by half.
        last = len(occupied) * 3 // 4 if level == 0 else len(occupied)
        for first in range(0, last - LAYERS + 1, LAYERS if level == 0 else LAYERS // 2):
            slabs.append((occupied[first : first + LAYERS], first, 2**level, 1))
        for axis in range(3):
            halves = np.moveaxis(occupied, axis, 0)
            occupied = np.moveaxis(halves[::2] | halves[1::2], 0, axis)
    found = in_threads(lambda slab: _slab_seeds(*slab), slabs, progress.part(0.3, 1))
    lines = _Lines.joined(found)
    z_m = lines.height_m + terrain.at(as_rows(lines.xy))
    seeds = Seeds(lines.xy, z_m, lines.slope, lines.scale)
    return seeds.select(np.argsort(-lines.log_ratio, kind="stable"))


def seeds_around(xy: Xy, z_m: Floats) -> Seeds:
    """Upright seeds all round each position, at its height and above it."""
    steps = np.arange(-3, 4) * CLICK_SPACING_M
    around = (steps[:, None] + 1j * steps).ravel()
    places = as_complex(xy)[:, None, None] + around[:, None]
    heights_m = z_m[:, None, None] + np.array([0, LAYERS * LAYER_M])
    places, heights_m = (part.ravel() for part in np.broadcast_arrays(places, heights_m))
    count = len(places)
    return Seeds(places, heights_m, np.zeros(count, complex), np.ones(count, int))


def _occupancy(cloud: Cloud, terrain: Grid, progress: Progress) -> Integers:
    """Which cells hold a point, by layer above the ground, row and column."""
    columns, rows = ((cloud.extent_m[:2] / CELL_M).astype(int) // 8 + 1) * 8
    occupied = np.zeros((SLABS * LAYERS, rows, columns), np.uint8)
    cells = Grid(np.empty((rows, columns), bool), CELL_M)
    ground_m = terrain.at(cells.centres()).astype(np.float32) + np.float32(LOWEST_M)

    def mark(voxels: slice) -> None:
        xyz = cloud.xyz[voxels]
        row, column = cells.cells(xyz)
        cell = row * columns + column
        layer = (xyz[:, 2] - ground_m.take(cell)) / np.float32(LAYER_M)
        inside = np.flatnonzero((layer >= 0) & (layer < len(occupied)))
        occupied.ravel()[layer[inside].astype(np.intp) * len(ground_m) + cell[inside]] = 1

    in_threads(mark, batches(len(cloud), 100_000), progress)
    return occupied


def _flat_shifts(width: int) -> Indices:
    """For each slope and layer, how far along the flattened, padded layer a cell's line lies."""
    return (_SHIFT_Y + _MARGIN) * width + _SHIFT_X + _MARGIN


def _best_counts(padded: Integers) -> Integers:
    """The most occupied cells on any line through each cell. The padding moves to the far side."""
    width = padded.shape[2]
    layers = padded.reshape(LAYERS, -1)
    shifts = _flat_shifts(width).tolist()
    best = np.zeros(layers.shape[1], np.uint8)
    cells = len(best) - 2 * _MARGIN * (width + 1)
    # A count fits in four bits, so the far half of the cells rides in the near half's upper bits.
    half = -(-cells // 2)
    layers = layers[:, : half - cells + len(best)] | layers[:, cells - half :] << 4
    # Flat pieces that stay in the processor's cache are several times faster than whole layers.
    # With smaller ones, the threads spend their time taking turns.
    for piece in batches(half, 2**19):
        size, window = piece.stop - piece.start, list(layers[:, piece.start :])
        count, near, far = np.zeros((3, size), np.uint8)
        for line in shifts:
            first, second, *rest = (
                layer[shift : shift + size] for layer, shift in zip(window, line, strict=True)
            )
            np.add(first, second, out=count)
            for layer in rest:
                count += layer
            np.maximum(far, count, out=far)
            np.maximum(near, count & 15, out=near)
        best[piece], best[cells - half :][piece] = near, far >> 4
    return best.reshape(-1, width)


def _slab_seeds(slab: Integers, first_layer: int, scale: int, widening: int) -> _Lines:
    """Cells are `scale` times the finest, and `widening` times as wide again, for steeper leans."""
    rows, columns = slab.shape[1:]
    padded = np.pad(slab, [(0, 0), (_MARGIN, _MARGIN), (_MARGIN, _MARGIN)])
    best = _best_counts(padded)[:rows, :columns]
    filled = slab.sum(axis=0, dtype=np.uint8)
    chance = ndimage.uniform_filter(filled.astype(np.float32), SURROUNDINGS_CELLS) / LAYERS
    lines = (best > LAYERS // 3) & (best > LAYERS * chance + 3)
    share, chance = best[lines] / LAYERS, np.clip(chance[lines], LEAST_CHANCE, 0.99)
    divergence = xlogy(share, share / chance) + xlogy(1 - share, (1 - share) / (1 - chance))
    log_ratio = np.zeros((rows, columns), np.float32)
    log_ratio[lines] = LAYERS * divergence
    row, column = np.nonzero(log_ratio >= MIN_LOG_RATIO)
    around, steps = np.pad(log_ratio, 2), np.arange(5)
    highest = around[row[:, None, None] + steps[:, None], column[:, None, None] + steps]
    peak = log_ratio[row, column] == highest.max(axis=(1, 2), initial=0)
    row, column = row[peak], column[peak]

    # Lines that cross a stem's face askew count as many cells as the true one; their mean is true.
    counts = np.zeros((len(row), len(SLOPES)), np.float32)
    width = padded.shape[2]
    for layer, shifts in zip(padded, _flat_shifts(width).T, strict=True):
        counts += layer.take((row * width + column)[:, None] + shifts)
    votes = np.exp(SLOPE_SHARPNESS * (counts - LAYERS))
    slope = (votes * SLOPES).sum(axis=1) / votes.sum(axis=1)
    xy = (column + 0.5 + 1j * (row + 0.5)) * CELL_M * scale * widening
    height_m = np.full(len(row), LOWEST_M + (first_layer + LAYERS / 2) * LAYER_M * scale)
    log_ratio = log_ratio[row, column] - LEAN_COST * np.abs(slope)
    keep = log_ratio >= MIN_LOG_RATIO
    if widening > 1:
        keep &= (np.abs(slope) > MAX_SLOPE / 2) & (np.abs(slope) * widening < STEEPEST_SLOPE)
    return _Lines(
        xy, height_m, slope * widening, np.full(len(xy), scale * widening), log_ratio
    ).select(keep)
