"""What one section of a stem says about the next: a Gauss-Markov prior, as a banded system.

A section's unknowns are X, Y, the radius, and two for each Fourier harmonic. Each prior is a term
((Σ fⱼ xⱼ - mean) / sd)² over consecutive sections: first and second differences of the centre and
the radius, and an AR(1) process for each harmonic. The sections of many stems are solved together,
end to end; no term links one stem to another.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..geometry.arrays import Array, ComplexXy, Floats, Integers
from .trace import HARMONICS
from .track import STEP_M, TAPER

RADIUS = 2  # [design] its place among a section's unknowns
UNKNOWNS = 3 + 2 * len(HARMONICS)
# Standard deviations for each step: a length, and a share of the radius.
KINK_M, KINK_SHARE = 0.0003, 0.015  # [tuned] of the change in taper
TAPER_SD_M, TAPER_SD_SHARE = 0.002, 0.03  # [tuned] of the taper
WIDENING_M, WIDENING_SHARE = 0.0002, 0.008  # [tuned] of a widening upwards
SWELL, SWELL_M = 0.5, 0.5  # [tuned] the further share at the butt, and its decay length
HARMONIC_SHARES = (0.025, 0.015)  # [real] each harmonic's usual amplitude, of the radius
HARMONIC_LENGTHS_M = (12.0, 2.0)  # [tuned] and the length of stem over which it changes


@dataclass(frozen=True)
class Course:
    """For each section, how its stem runs: where it is hidden, it returns to its general lean."""

    step: ComplexXy  # the usual move sideways from one section to the next
    stray_m: Floats  # the spread of those moves
    bend_m: Floats  # the spread of their changes


class Smoother:
    """The priors on a run of sections. `level` counts each stem's sections from 0."""

    def __init__(
        self,
        level: Integers,
        height_m: Floats,
        radius_m: Floats,
        amplitude_scale_m: Floats,
        course: Course,
    ) -> None:
        self._level = level
        self._bands = np.zeros((2 * UNKNOWNS + 1, len(level) * UNKNOWNS))
        self._terms: list[tuple[list[Array], tuple[float, ...], Array, Array]] = []
        swell = SWELL * np.exp(-np.maximum(height_m - STEP_M, 0) / SWELL_M)
        for axis, step_m in enumerate([course.step.real, course.step.imag]):
            self._add(axis, (1, -2, 1), course.bend_m)
            self._add(axis, (-1, 1), course.stray_m, step_m)
        # Where the stem is found to narrow fast, as at a fork or near the top, it may.
        narrowing_m = np.maximum(-np.diff(radius_m, prepend=0), 0) * (level > 0)
        kink_m = np.abs(np.diff(narrowing_m, prepend=0)) / 2
        self._add(RADIUS, (1, -2, 1), np.hypot(KINK_M + (KINK_SHARE + swell) * radius_m, kink_m))
        usual_m = TAPER_SD_M + (TAPER_SD_SHARE + swell / 2) * radius_m
        self._add(RADIUS, (-1, 1), np.hypot(usual_m, narrowing_m), -TAPER * STEP_M)
        # Only clear bark makes one believe that a stem widens upwards.
        widening = np.diff(radius_m, prepend=0) > 0
        self._add(
            RADIUS, (-1, 1), np.where(widening, WIDENING_M + WIDENING_SHARE * radius_m, np.inf)
        )
        for order, (share, length_m) in enumerate(
            zip(HARMONIC_SHARES, HARMONIC_LENGTHS_M, strict=True)
        ):
            kept = float(np.exp(-STEP_M / length_m))
            for unknown in (3 + 2 * order, 4 + 2 * order):
                self._add(unknown, (1,), np.where(level == 0, share * amplitude_scale_m, np.inf))
                self._add(unknown, (-kept, 1), share * amplitude_scale_m * (1 - kept**2) ** 0.5)

    def _add(
        self, unknown: int, factors: tuple[float, ...], sd: Floats, mean: Floats | float = 0.0
    ) -> None:
        """A weighted sum of one unknown in consecutive sections is about `mean`."""
        last = np.flatnonzero(self._level >= len(factors) - 1)
        columns = [(last - len(factors) + 1 + k) * UNKNOWNS + unknown for k in range(len(factors))]
        weight = sd[last] ** -2.0
        for i, first in enumerate(factors):
            for j in range(i, len(factors)):
                self._bands[(j - i) * UNKNOWNS, columns[i]] += weight * first * factors[j]
        self._terms.append((columns, factors, weight, np.broadcast_to(mean, sd.shape)[last]))

    def step(self, state: Floats, information: Floats, data_gradient: Floats) -> Floats:
        """The state after one Gauss-Newton step on the sections' normal equations."""
        bands, gradient, flat = (
            self._bands.copy(),
            data_gradient.astype(float).ravel(),
            state.ravel(),
        )
        for row, column in zip(*np.tril_indices(UNKNOWNS), strict=True):
            bands[row - column, column::UNKNOWNS] += information[:, row, column]
        bands[0] += 1.0  # keeps a stem without points solvable
        for columns, factors, weight, mean in self._terms:
            excess = (
                sum(factor * flat[at] for at, factor in zip(columns, factors, strict=True)) - mean
            )
            for at, factor in zip(columns, factors, strict=True):
                gradient[at] -= weight * factor * excess
        self._factor = cholesky_banded(bands, lower=True, check_finite=False), True
        return state + cho_solve_banded(self._factor, gradient).reshape(state.shape)

    def position_variance(self, level: int) -> Floats:
        """Of X plus that of Y, in each stem's section at `level`, after the last step."""
        rows = np.flatnonzero(self._level == level) * UNKNOWNS
        units = np.zeros((self._bands.shape[1], 2), order="F")
        units[rows, 0] = units[rows + 1, 1] = 1
        solved = cho_solve_banded(self._factor, units, check_finite=False)
        return solved[rows, 0] + solved[rows + 1, 1]

    def radius_variance(self) -> Floats:
        """Of each section, after the last step."""
        rows = np.arange(len(self._level)) * UNKNOWNS + RADIUS
        units = np.zeros((self._bands.shape[1], self._level.max() + 1), order="F")
        units[rows, self._level] = 1
        return cho_solve_banded(self._factor, units, check_finite=False)[rows, self._level]
