"""The canopy's surface, and its watershed."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array, Floats, Points
from ..geometry.runs import least_per_group
from .grid import Grid


def surface_model(xyz: Points, terrain: Grid, extent_m: Floats, cell_m: float) -> tuple[Grid, Grid]:
    """The DSM (each cell's highest point, or else the terrain) and the canopy height model."""
    grid = Grid.covering(extent_m, cell_m)
    centres = grid.centres()
    ground_m = np.where(
        np.isnan(terrain.values[terrain.cells(centres)]), np.nan, terrain.at(centres)
    )
    cell = np.ravel_multi_index(grid.cells(xyz), grid.values.shape)
    highest = least_per_group(cell, -xyz[:, 2])
    top_m = ground_m.copy()
    top_m[cell[highest]] = np.maximum(xyz[highest, 2], ground_m[cell[highest]])
    shape = grid.values.shape
    return grid.with_values(top_m.reshape(shape)), grid.with_values(
        (top_m - ground_m).reshape(shape)
    )


def watershed(surface: Array) -> Array:
    """For each cell, the flat index of the summit that steepest ascent leads to."""
    rows, columns = surface.shape
    index = np.arange(surface.size).reshape(rows, columns)
    heights, indices = np.pad(surface, 1, constant_values=-np.inf), np.pad(index, 1)
    uphill, steepest = index.copy(), np.zeros(surface.shape)
    for row, column in np.ndindex(3, 3):
        window = slice(row, row + rows), slice(column, column + columns)
        slope = (heights[window] - surface) / max(np.hypot(row - 1, column - 1), 1)
        uphill = np.where(slope > steepest, indices[window], uphill)
        steepest = np.maximum(slope, steepest)
    summit = uphill.ravel()
    while not np.array_equal(further := summit[summit], summit):
        summit = further
    return summit.reshape(rows, columns)


def crown_tops(dsm: Grid, xyz: Points) -> Array:
    """Index of the highest point in each basin of the DSM, with its pits closed."""
    closed = ndimage.grey_closing(dsm.filled, size=3)
    basin = watershed(ndimage.gaussian_filter(closed, 0.3 / dsm.cell_m))[dsm.cells(xyz)]
    peaks = dsm.filled >= ndimage.maximum_filter(dsm.filled, 3)
    on_peak = np.flatnonzero(peaks[dsm.cells(xyz)])
    return on_peak[least_per_group(basin[on_peak], -xyz[on_peak, 2])]
