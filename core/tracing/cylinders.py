"""Robust cylinder fits, many at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, inverses
from . import bark
from .slabs import Axes, Slabs

MIN_RADIUS_M = 0.008
MAX_RADIUS_M = 1.5
PARSIMONY = 0.3
# Bumps and furrows make neighbouring points err alike: a slab holds about this many that don't.
INDEPENDENT_PATCHES = 12


@dataclass(frozen=True)
class Cylinders:
    """Fitted pieces. `covariance` is of X, Y, slope in X, slope in Y and radius.

    `facing` is the mean direction of the bark points from the axis: 0 for a stem seen all round.
    """

    axes: Axes
    covariance: Array
    scatter_m: Array
    clarity: Array
    facing: Array

    def select(self, rows: Array | slice) -> Cylinders:
        """Some of the cylinders."""
        axes, *columns = vars(self).values()
        return Cylinders(axes.select(rows), *(column[rows] for column in columns))

    @classmethod
    def joined(cls, parts: Sequence[Cylinders]) -> Cylinders:
        """The cylinders of all parts, in order."""
        axes, *columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(Axes.joined(axes), *map(np.concatenate, columns))


def circle_scores(offset: Array, centres: Array, radii_m: Array, scatter_m: Array) -> Array:
    """For each row's trial circles: points on it, less those inside and the clutter around it.

    Of two circles through the same points the smaller wins: a wide one can ride on a thin stem.
    """
    if offset.shape[1] > 255:
        raise ValueError("The counts are bytes, and hold 255 points at most.")
    points = np.stack([offset.real, offset.imag, np.abs(offset) ** 2, np.ones_like(offset.real)], 1)
    trials = [-2 * centres.real, -2 * centres.imag, np.ones(centres.shape), np.abs(centres) ** 2]
    squared = np.stack(trials, axis=2).astype(np.float32) @ points

    def within(distance_m: Array) -> Array:
        limit = (np.maximum(distance_m, 0) ** 2).astype(np.float32)[..., None]
        return (squared < limit).view(np.uint8).sum(axis=2, dtype=np.uint8).astype(np.int16)

    shell_m = bark.SHELL_SIGMAS * scatter_m
    inside, to_outer = within(radii_m - shell_m), within(radii_m + shell_m)
    core = within(radii_m + shell_m / 2) - within(radii_m - shell_m / 2)
    outside = within(radii_m + bark.surround_m(scatter_m)) - to_outer
    on = (to_outer - inside + 1.4 * core) / 2
    net = on - inside - outside * bark.clutter_weight(radii_m, scatter_m)
    return (net + 1) * (radii_m + scatter_m) ** -PARSIMONY


def fit_cylinders(
    slabs: Slabs,
    expected: Axes,
    covariance: Array,
    start: tuple[Array, Array],
    scatter_m: Array,
    noise_m: float,
    layers: int,
    iterations: int,
) -> Cylinders:
    """Fit the slabs cut around `expected`, which with its `covariance` is the prior.

    `start` is the first guess: the centre's offset and the radius.
    """
    prior = np.zeros((len(expected), 5))
    prior[:, 4] = expected.radius_m
    state = np.column_stack([start[0].real, start[0].imag, prior[:, 2:4], start[1]])
    prior_information = inverses(covariance)
    usual_scatter_m = scatter_m
    scatter_m = 1.3 * scatter_m
    for _ in range(iterations):
        offset, distance_m, residual_m = _residuals(slabs, state)
        weights = bark.bark_weights(residual_m, scatter_m)
        floor_m = bark.least_scatter_m(state[:, 4])
        scatter_m = bark.weighted_scatter_m(residual_m, weights, usual_scatter_m)
        scatter_m = np.maximum(
            np.minimum(scatter_m, bark.most_scatter_m(state[:, 4], noise_m)), floor_m
        )
        variance = scatter_m**2 + floor_m**2 * weights.sum(axis=1) / INDEPENDENT_PATCHES
        x, y = offset.real / distance_m, offset.imag / distance_m
        columns = [x, y, x * slabs.rise_m, y * slabs.rise_m, np.ones_like(x), residual_m]
        design = np.stack(columns, axis=1)
        normal = (design * weights[:, None]) @ design.transpose(0, 2, 1) / variance[:, None, None]
        covariance = inverses(normal[:, :5, :5] + prior_information)
        pull = normal[:, :5, 5:] + prior_information @ (prior - state)[..., None]
        state = state + (covariance @ pull)[..., 0]
        state[:, 4] = np.clip(state[:, 4], MIN_RADIUS_M, MAX_RADIUS_M)
    offset, distance_m, residual_m = _residuals(slabs, state)
    weights = bark.bark_weights(residual_m, scatter_m)
    return Cylinders(
        expected.moved(state[:, 0] + 1j * state[:, 1], state[:, 2] + 1j * state[:, 3], state[:, 4]),
        covariance,
        scatter_m,
        bark.clarity(slabs, residual_m, state[:, 4], scatter_m, layers),
        (offset * (weights / distance_m)).sum(axis=1) / (weights.sum(axis=1) + 1e-9),
    )


def _residuals(slabs: Slabs, state: Array) -> tuple[Array, Array, Array]:
    state = state.astype(np.float32)
    shift, tilt = state[:, :1] + 1j * state[:, 1:2], state[:, 2:3] + 1j * state[:, 3:4]
    offset = slabs.offset - shift - tilt * slabs.rise_m
    distance_m = np.sqrt(offset.real**2 + offset.imag**2) + np.float32(1e-6)
    return offset, distance_m, distance_m - state[:, 4:]
