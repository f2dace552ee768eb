"""From seeds to the first cylinder of each stem: a RANSAC circle, then a robust fit."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import ComplexXy, Floats
from ..model.cloud import Cloud
from . import bark
from .cylinders import MAX_RADIUS_M, MIN_RADIUS_M, Circles, Cylinders, circle_scores, fit_cylinders
from .seeds import CELL_M, LAYER_M, LAYERS, MAX_SLOPE, Seeds
from .slabs import Axes, Slabs, cut_slabs

TRIALS = 64  # [speed] circles tried at each seed
REACH_CELLS = 7  # [design] of the search, in the seed's cells
COARSEST_M = 0.15  # [design] in cells this wide, an arc may be that of any stem
SEARCH_POINTS = 160  # [speed] on which the trials are scored
FIT_POINTS = 256  # [speed] to which the cylinder is fitted
NOISIEST_M = 0.04  # [physics] phones and early handheld scanners
SMEAR_CELLS = 0.2  # [tuned] how much the seed's rough slope smears the bark
NEAREST_SHARE = 0.15  # [tuned] of the points, among which a trial takes its first
REACH_RADII, REACH_M = 1.15, 0.02  # [tuned] how far the fit looks beyond the trial circle
SHIFT_SD_M, SLOPE_SD, RADIUS_SD = 0.05, 0.15, 0.3  # [tuned] the fit's loose prior


def first_cylinders(cloud: Cloud, seeds: Seeds, noise_m: float, most_noise_m: float) -> Cylinders:
    """The best cylinder at each seed, in a scan whose bark scatters by about `noise_m`."""
    # Longer than this, a stem can't be taken as straight.
    half_m = (
        LAYERS
        * LAYER_M
        / 2
        * np.where(np.abs(seeds.slope) > MAX_SLOPE, 1, np.minimum(seeds.scale, 2))
    )
    lines = Axes(seeds.xy, seeds.z_m, seeds.slope, CELL_M * seeds.scale)
    return cylinders_along(cloud, lines, half_m, noise_m, most_noise_m)


def cylinders_along(
    cloud: Cloud, lines: Axes, half_m: Floats | float, noise_m: float, most_noise_m: float
) -> Cylinders:
    """The best cylinder within `REACH_CELLS` of each line, whose radius is the size of a cell."""
    cell_m = lines.radius_m
    slabs = cut_slabs(cloud, lines, half_m, REACH_CELLS * cell_m, 4 * SEARCH_POINTS)
    scatter_m = np.hypot(noise_m, SMEAR_CELLS * cell_m)
    centre, radius_m = _ransac_circles(_stacked_points(slabs, cell_m), cell_m, scatter_m)
    axes = lines.moved(centre, 0.0, radius_m)
    for _ in range(2):
        reach_m = REACH_RADII * axes.radius_m + bark.surround_m(scatter_m) + REACH_M
        slabs = cut_slabs(cloud, axes, half_m, reach_m, FIT_POINTS)
        loose = np.column_stack(
            [*[axes.radius_m + SHIFT_SD_M] * 2, *[np.full(len(axes), SLOPE_SD)] * 2]
        )
        covariance = np.column_stack([loose, RADIUS_SD * axes.radius_m])[..., None] ** 2 * np.eye(5)
        start = Circles(np.zeros(len(axes), complex), axes.radius_m)
        fitted = fit_cylinders(slabs, axes, covariance, start, scatter_m, most_noise_m, LAYERS, 4)
        axes, scatter_m = fitted.axes, fitted.scatter_m
    return fitted


def _stacked_points(slabs: Slabs, cell_m: Floats) -> ComplexXy:
    """The offsets of the points that have others above and below them in the most layers."""
    side = 2 * REACH_CELLS + 2
    row, column = (
        np.clip(part / cell_m[:, None] + side / 2, 0, side - 1).astype(int)
        for part in (slabs.offset.real, slabs.offset.imag)
    )
    layer = np.clip((slabs.rise_m / slabs.half_m[:, None] + 1) * LAYERS / 2, 0, LAYERS - 1)
    cell = (np.arange(len(row))[:, None] * side + row) * side + column
    occupied = np.zeros((LAYERS, len(row) * side**2), np.uint8)
    occupied[layer.astype(int), cell] = 1
    stacked = occupied.sum(axis=0, dtype=np.uint8)[cell] * (slabs.hits > 0)
    chance = np.random.default_rng(0).random(row.shape[1]) * 0.99 + 0.01
    order = np.argsort(-(stacked.astype(np.float32) ** 2) * chance, axis=1, kind="stable")
    return np.take_along_axis(slabs.offset, order[:, :SEARCH_POINTS], axis=1)


def _ransac_circles(offset: ComplexXy, cell_m: Floats, scatter_m: Floats) -> Circles:
    """The best of the circles through three points: one at the seed, two at any one range."""
    offset = np.take_along_axis(offset, np.argsort(np.abs(offset), axis=1, kind="stable"), axis=1)
    count = (np.abs(offset) < 2 * REACH_CELLS * cell_m[:, None]).sum(axis=1, keepdims=True)
    draws = np.random.default_rng(0).random((3, TRIALS))
    span = np.linspace(NEAREST_SHARE, 1, TRIALS)
    a, b, c = (
        np.take_along_axis(offset, (share * count).astype(int), axis=1).astype(complex)
        for share in (NEAREST_SHARE * draws[0], span * draws[1], span * draws[2])
    )
    b, c = b - a, c - a
    twice_area = 2 * (b.conj() * c).imag
    twice_area[np.abs(twice_area) < 1e-9] = 1e-9
    centres = 1j * (np.abs(c) ** 2 * b - np.abs(b) ** 2 * c) / twice_area
    radii_m = np.abs(centres)
    widest_m = np.where(cell_m < COARSEST_M, 2 * REACH_CELLS * cell_m, MAX_RADIUS_M)
    possible = (radii_m > MIN_RADIUS_M) & (radii_m < widest_m[:, None])
    centres, radii_m = np.where(possible, centres + a, 0), np.where(possible, radii_m, 0.02)
    scores = circle_scores(offset, centres, radii_m, scatter_m[:, None])
    best = np.arange(len(offset)), scores.argmax(axis=1)
    return Circles(centres[best], radii_m[best])
