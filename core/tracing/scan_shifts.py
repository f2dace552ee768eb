"""Find how far the scans in one cloud lie apart, from the bark that several of them saw.

Each block of the files has a shift in X and Y. In each sector of each section, the points of
different visits must lie equally far from the axis, so no shape of stem is assumed. A Cauchy prior
on the step from block to block lets the shifts be constant within a scan and jump between two, or
drift along a walk. Iteratively reweighted least squares solve that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.linalg import cho_factor, cho_solve

from ..geometry.arrays import Array, ComplexXy, Floats
from ..geometry.plane import as_complex
from ..model.ordered_sample import BLOCKS
from .sampled_bark import VISIT_BLOCKS, BarkPoints, visits

BUMP_M, BUMP_SHARE = 0.0015, 0.005  # [simulated] by which two views of one sector differ
SHIFT_SD_M = 0.045  # [design] loose, as the blocks of one scan share a shift
FIRST_STEP_M, DRIFT_M = 0.002, 0.0002  # [simulated] between blocks: at first, and within a scan
ROUNDS, TRIAL_ROUNDS = 6, 3  # [speed] of reweighting
LEAST_GAIN = 120  # [real] of χ²: other orders of real scans stay far below
LEAST_GAIN_SHARE = 0.01  # [design] of all χ²: less is not worth a change


class _Equations(NamedTuple):
    """The normal equations of each block's X and Y, and last of the scanner's own bias."""

    normals: Floats
    sums: Floats
    chi_square: float

    def gain(self, unknowns: Floats) -> float:
        """How much χ² these remove, beyond what the bias alone can."""
        by_bias = self.sums[-1] ** 2 / (self.normals[-1, -1] + 1)
        return float(unknowns @ (2 * self.sums - self.normals @ unknowns) - by_bias)


def block_shifts(points: BarkPoints) -> ComplexXy | None:
    """Each block's, or None unless those from half the stems also mend the other half."""
    if not len(points.stem):
        return None
    incidence = _incidence(points)
    odd, even = (
        _equations(points.select(half), incidence[half])
        for half in (points.stem % 2 == 1, points.stem % 2 == 0)
    )
    chi_square = odd.chi_square + even.chi_square
    least = max(LEAST_GAIN, LEAST_GAIN_SHARE * chi_square)
    if chi_square < least or (
        odd.gain(_solved(even, TRIAL_ROUNDS)) + even.gain(_solved(odd, TRIAL_ROUNDS)) < least
    ):
        return None
    both = _Equations(odd.normals + even.normals, odd.sums + even.sums, chi_square)
    shifts = as_complex(_solved(both, ROUNDS)[:-1].reshape(-1, 2))
    return shifts - shifts[points.block].mean()


def _incidence(points: BarkPoints) -> Floats:
    """The cosine between each point's normal and the mean one of its visit to the stem.

    A beam that grazes the bark reads it differently from one that meets it squarely. Scanners that
    all look inwards would otherwise seem to stand too far off, or too near.
    """
    outwards, at = points.outwards, points.stem * BLOCKS + points.block
    size = (points.stem.max() + 1) * BLOCKS
    x, y = (
        ndimage.uniform_filter1d(
            np.bincount(at, part, size).reshape(-1, BLOCKS), 2 * VISIT_BLOCKS + 1, mode="constant"
        ).ravel()[at]
        for part in (outwards.real, outwards.imag)
    )
    return (outwards.real * x + outwards.imag * y) / (np.hypot(x, y) + 1e-9)


def _equations(points: BarkPoints, incidence: Floats) -> _Equations:
    """With each sector's own radius eliminated."""
    cell, visit = points.cell, visits(points)
    count, outwards = np.bincount(visit), points.outwards

    def mean(values: Array) -> Floats:
        return np.bincount(visit, values) / count

    block = np.rint(mean(points.block)).astype(int)
    cell = np.unique(np.rint(mean(cell)), return_inverse=True)[1]
    bump_m = BUMP_M + BUMP_SHARE * mean(np.abs(points.offset))
    weight = 1 / (mean(points.scatter_m) ** 2 / count + bump_m**2)
    terms = [*map(mean, (outwards.real, outwards.imag, incidence, points.residual_m))]
    columns = [2 * block, 2 * block + 1, *(np.full(len(count), 2 * BLOCKS + at) for at in (0, 1))]
    rows = np.arange(len(count) + 1)
    table = sparse.csr_matrix(
        (np.ravel(terms, "F"), np.ravel(columns, "F"), 4 * rows),
        (len(count), 2 * BLOCKS + 2),
    )
    by_cell = sparse.csr_matrix((weight, cell, rows), (len(count), len(count))).T @ table
    shared = sparse.diags(1 / (np.bincount(cell, weight, len(count)) + 1e-9)) @ by_cell
    products = (table.T @ (sparse.diags(weight) @ table) - by_cell.T @ shared).toarray()
    return _Equations(products[:-1, :-1], products[:-1, -1], float(products[-1, -1]))


def _solved(equations: _Equations, rounds: int) -> Floats:
    steps = sparse.diags([-1.0, 1.0], [0, 2], (2 * BLOCKS - 2, 2 * BLOCKS + 1))
    steady = equations.normals + np.diag(np.append(np.full(2 * BLOCKS, SHIFT_SD_M**-2), 1))
    weight = np.full(BLOCKS - 1, FIRST_STEP_M**-2)
    for _ in range(rounds):
        prior = (steps.T @ sparse.diags(np.repeat(weight, 2)) @ steps).toarray()
        unknowns = cho_solve(cho_factor(steady + prior, check_finite=False), equations.sums)
        weight = 1 / (DRIFT_M**2 + ((steps @ unknowns).reshape(-1, 2) ** 2).mean(axis=1))
    return unknowns
