"""A raster in the local frame: terrain, surface or canopy height."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Array, Floats, Indices, Xy
from ..progress import Progress
from ..system.threads import batches, in_threads

# Whole millimetres often lie on a cell's edge, where rounding must not decide the cell.
EDGE_M = 7e-5
POSITIONS = 2**16  # looked up by one thread at a time


@dataclass(frozen=True)
class Grid:
    """`values[row, column]` in metres, NaN where unknown. Row 0 is the southernmost.

    `corner_m` is the outer corner of the cell [0, 0].
    """

    values: Array
    cell_m: float
    corner_m: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def covering(cls, extent_m: Floats, cell_m: float) -> Grid:
        """An unknown grid from the local origin to the XY of `extent_m`."""
        columns, rows = (np.asarray(extent_m[:2], float) / cell_m).astype(int) + 1
        return cls(np.full((rows, columns), np.nan), cell_m)

    def with_values(self, values: Array) -> Grid:
        """Other values on the same cells."""
        return Grid(values, self.cell_m, self.corner_m)

    def fingerprint(self) -> str:
        """Equal for equal grids."""
        layout = np.array([*self.values.shape, self.cell_m, *self.corner_m], float)
        return hashlib.sha256((np.append(layout, self.filled) + 0.0).tobytes()).hexdigest()

    def cells(self, xy: Xy) -> tuple[Indices, Indices]:
        """Row and column of each position; the nearest cell for one outside."""
        rows, columns = self.values.shape
        row = np.clip((xy[:, 1] - (self.corner_m[1] - EDGE_M)) / self.cell_m, 0, rows - 1)
        column = np.clip((xy[:, 0] - (self.corner_m[0] - EDGE_M)) / self.cell_m, 0, columns - 1)
        return row.astype(np.intp), column.astype(np.intp)

    def centres(self) -> Xy:
        """XY of every cell's centre, in the order of `values.ravel()`."""
        row, column = np.indices(self.values.shape).reshape(2, -1)
        return (np.column_stack([column, row]) + 0.5) * self.cell_m + self.corner_m

    @cached_property
    def filled(self) -> Floats:
        """The values, each unknown cell taking its nearest known one's."""
        unknown = np.isnan(self.values)
        if not unknown.any():
            return self.values
        nearest = ndimage.distance_transform_edt(
            unknown, return_distances=False, return_indices=True
        )
        return self.values[tuple(nearest)]

    def at(self, xy: Xy) -> Floats:
        """Bilinear value at each position; beyond the known cells, the nearest value."""
        if len(xy) > POSITIONS:
            pieces = [xy[rows] for rows in batches(len(xy), POSITIONS)]
            return np.concatenate(in_threads(self.at, pieces, Progress()))
        y_x_m = np.array([xy[:, 1], xy[:, 0]], float) - np.array(self.corner_m)[::-1, None]
        cells = y_x_m / self.cell_m - 0.5
        return ndimage.map_coordinates(self.filled, cells, order=1, mode="nearest")
