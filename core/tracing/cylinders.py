"""Robust cylinder fits, many at a time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import ComplexXy, Floats, Integers
from ..geometry.columns import Columns
from ..geometry.matrices import inverses
from . import bark
from .slabs import Axes, Slabs

MIN_RADIUS_M = 0.008  # [physics] half a voxel
MAX_RADIUS_M = 4.5  # [physics] the thickest trees
PARSIMONY = 0.3  # [tuned] a circle's score falls with this power of its radius
CORE_WEIGHT = 1.4  # [tuned] what a point in the shell's inner half adds to its weight of 1
FIRST_WIDENING = 1.3  # [tuned] of the scatter, since the first guess is off
# Bumps and furrows make neighbouring points err alike.
INDEPENDENT_PATCHES = 12  # [tuned] a slab holds about this many that don't


@dataclass(frozen=True)
class Cylinders(Columns):
    """Fitted pieces. `covariance` is of X, Y, slope in X, slope in Y and radius.

    `facing` is the mean direction of the bark points from the axis: 0 for a stem seen all round.
    """

    axes: Axes
    covariance: Floats
    scatter_m: Floats
    clarity: Floats
    facing: ComplexXy


class Circles(NamedTuple):
    """One in each slab. The centre is an offset from the slab's axis."""

    centre: ComplexXy
    radius_m: Floats


def circle_scores(
    offset: ComplexXy, centres: ComplexXy, radii_m: Floats, scatter_m: Floats
) -> Floats:
    """The RANSAC score of trial circles: inliers, less the points inside and the clutter around.

    Of two circles through the same points the smaller wins: a wide one can ride on a thin stem.
    """
    if offset.shape[1] > 255:
        raise ValueError("The counts are bytes, and hold 255 points at most.")
    points = np.stack([offset.real, offset.imag, np.abs(offset) ** 2, np.ones_like(offset.real)], 1)
    trials = [-2 * centres.real, -2 * centres.imag, np.ones(centres.shape), np.abs(centres) ** 2]
    squared = np.stack(trials, axis=2).astype(np.float32) @ points

    def within(distance_m: Floats) -> Integers:
        limit = (np.maximum(distance_m, 0) ** 2).astype(np.float32)[..., None]
        return (squared < limit).view(np.uint8).sum(axis=2, dtype=np.uint8).astype(np.int16)

    shell_m = bark.SHELL_SIGMAS * scatter_m
    inside, to_outer = within(radii_m - shell_m), within(radii_m + shell_m)
    core = within(radii_m + shell_m / 2) - within(radii_m - shell_m / 2)
    outside = within(radii_m + bark.surround_m(scatter_m)) - to_outer
    on = (to_outer - inside + CORE_WEIGHT * core) / 2
    net = on - inside - outside * bark.clutter_weight(radii_m, scatter_m)
    return (net + 1) * (radii_m + scatter_m) ** -PARSIMONY


def fit_cylinders(
    slabs: Slabs,
    expected: Axes,
    covariance: Floats,
    start: Circles,
    scatter_m: Floats,
    noise_m: float,
    layers: int,
    iterations: int,
) -> Cylinders:
    """Fit the slabs cut around `expected`, which with its `covariance` is the prior.

    Iteratively reweighted Gauss-Newton on Σ ρ(rᵢ) / σ² + (x - x₀)ᵀ C⁻¹ (x - x₀), where rᵢ is a
    point's distance from the surface, ρ Tukey's loss, and x the centre, the slope and the radius.
    """
    prior = np.zeros((len(expected), 5))
    prior[:, 4] = expected.radius_m
    state = np.column_stack([start.centre.real, start.centre.imag, prior[:, 2:4], start.radius_m])
    prior_information = inverses(covariance)
    usual_scatter_m = scatter_m
    scatter_m = FIRST_WIDENING * scatter_m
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
        gradient = normal[:, :5, 5:] + prior_information @ (prior - state)[..., None]
        state = state + (covariance @ gradient)[..., 0]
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


def _residuals(slabs: Slabs, state: Floats) -> tuple[ComplexXy, Floats, Floats]:
    state = state.astype(np.float32)
    shift, tilt = state[:, :1] + 1j * state[:, 1:2], state[:, 2:3] + 1j * state[:, 3:4]
    offset = slabs.offset - shift - tilt * slabs.rise_m
    distance_m = np.sqrt(offset.real**2 + offset.imag**2) + np.float32(1e-6)
    return offset, distance_m, distance_m - state[:, 4:]
