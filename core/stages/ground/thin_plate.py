"""Smooth surfaces through scattered heights."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ...geometry.arrays import Floats, Points, Xy
from ...model.grid import Grid

TENSION_M = 12.0  # [tuned] this far from any data, the surface levels off to the general slope


class ThinPlate:
    """A thin-plate spline under tension, on a grid. It spans the gaps between heights smoothly.

    It minimises Σ w (z - f)² + stiffness Σ (fxx² + 2 fxy² + fyy² + (fx² + fy²) / `TENSION_M`²),
    about the points' own plane.
    """

    def __init__(self, extent_m: Floats, cell_m: float, stiffness: float) -> None:
        columns, rows = (extent_m[:2] / cell_m).astype(int) + 2
        self._grid = Grid(np.zeros((rows, columns)), cell_m, (-cell_m / 2, -cell_m / 2))
        along, across = ([_differences(n, order) for order in range(3)] for n in (rows, columns))
        slack = cell_m / TENSION_M
        terms = [(2, 0, 1), (0, 2, 1), (1, 1, 2**0.5), (1, 0, slack), (0, 1, slack)]
        bending = sparse.vstack([sparse.kron(along[a], across[b]) * k for a, b, k in terms])
        self._energy = stiffness * (bending.T @ bending)

    def fit(self, xyz: Points, weights: Floats) -> Grid:
        """The plate through weighted points."""
        middle = np.average(xyz, axis=0, weights=weights)
        spread = (xyz - middle).T * weights @ (xyz - middle)
        # The ridge keeps the slope level where the points span too little to tell it.
        slope = np.linalg.solve(spread[:2, :2] + 0.5 * np.eye(2), spread[:2, 2])
        above_plane = (xyz - middle) @ [*-slope, 1]
        sampling = self._bilinear(xyz)
        weighted = sampling.T @ sparse.diags(weights)
        system = sparse.csc_matrix(weighted @ sampling + self._energy)
        solver = splu(system, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        plane = (self._grid.centres() - middle[:2]) @ slope + middle[2]
        heights = solver.solve(weighted @ above_plane) + plane
        return self._grid.with_values(heights.reshape(self._grid.values.shape))

    def _bilinear(self, xyz: Points) -> sparse.csr_matrix:
        columns = self._grid.values.shape[1]
        (column, row), (u, v) = np.divmod(xyz[:, :2].T / self._grid.cell_m, 1)
        nodes = (row * columns + column).astype(int)[:, None] + [0, 1, columns, columns + 1]
        shares = np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        layout = (shares.ravel(), nodes.ravel(), np.arange(len(xyz) + 1) * 4)
        return sparse.csr_matrix(layout, shape=(len(xyz), self._grid.values.size))


def _differences(size: int, order: int) -> sparse.csr_matrix:
    operator = sparse.identity(size, format="csr")
    for _ in range(order):
        operator = operator[1:] - operator[:-1]
    return operator


def with_detail(surface: Grid, xy: Xy, above_m: Floats, weights: Floats, reach_m: float) -> Grid:
    """The surface moved to the mean of the points around each cell; unmoved far from any."""
    cells = np.ravel_multi_index(surface.cells(xy), surface.values.shape)

    def blurred(values: Floats) -> Floats:
        sums = np.bincount(cells, values, surface.values.size).reshape(surface.values.shape)
        return ndimage.gaussian_filter(
            sums.astype(float), reach_m / surface.cell_m, mode="constant"
        )

    offsets = blurred(weights * above_m)
    one_point = surface.cell_m**2 / (2 * np.pi * reach_m**2)
    return surface.with_values(surface.values + offsets / (blurred(weights) + 0.2 * one_point))
