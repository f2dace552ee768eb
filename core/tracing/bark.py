"""Tell bark from foliage: bark is a thin shell, empty inside, that goes on from layer to layer."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array, ComplexXy, Floats, Indices, Integers
from .slabs import Slabs

SHELL_SIGMAS = 2.2  # [statistics] half the shell's thickness: it holds 97 % of normal noise
SECTORS = 24  # [design] of 15° each
FINEST_SCATTER_M = 0.002  # [physics] the range noise of the best scanners
LEAST_ROUGHNESS = 0.015  # [tuned] of the radius: how far even smooth bark departs from a circle
MOST_ROUGHNESS = 0.05  # [tuned] of the radius: deep furrows
MOST_NOISE = 1.4  # [tuned] times the noise of the scan's clearest stems
SURROUND_SHELLS = 1.5  # [tuned] the width of the ring in which clutter is counted
MIN_SURROUND_M = 0.05  # [tuned] its least width
TUKEY_SIGMAS = 3.5  # [tuned] where the biweight ends; the textbook's 4.7 lets in twigs
TUKEY_VARIANCE = 0.70  # [statistics] what that biweight leaves of a normal variance
PRIOR_POINTS = 4  # [design] the weight of the earlier estimate of the scatter
ROUND_FACING = 0.2  # [physics] `facing` is this much short of 1 on an arc of 130°

_SECTOR_COSINES = np.cos(2 * np.pi * np.arange(1, SECTORS // 2) / SECTORS).tolist()


def least_scatter_m(radius_m: Floats) -> Floats:
    """How closely points can follow a circle: no stem is rounder, and no scanner finer."""
    return FINEST_SCATTER_M + LEAST_ROUGHNESS * radius_m


def most_scatter_m(radius_m: Floats, noise_m: float) -> Floats:
    """How widely bark can scatter about a circle, in a scan whose clearest stems do `noise_m`."""
    return np.hypot(MOST_NOISE * noise_m, MOST_ROUGHNESS * radius_m)


def surround_m(scatter_m: Floats) -> Floats:
    """How far outside the circle the comparison with the surroundings reaches."""
    shell_m = SHELL_SIGMAS * scatter_m
    return shell_m + np.maximum(SURROUND_SHELLS * shell_m, MIN_SURROUND_M)


def clutter_weight(radius_m: Floats, scatter_m: Floats) -> Floats:
    """The shell's area over its surround's: in even clutter, the two then cancel."""
    shell_m = SHELL_SIGMAS * scatter_m
    outer, inner = (radius_m + shell_m) ** 2, np.maximum(radius_m - shell_m, 0) ** 2
    return (outer - inner) / ((radius_m + surround_m(scatter_m)) ** 2 - outer)


def bark_weights(residual_m: Floats, scatter_m: Floats) -> Floats:
    """Tukey's biweight: (1 - (r / c)²)² within c = `TUKEY_SIGMAS` times the scatter, or else 0."""
    cutoff_m = (TUKEY_SIGMAS * scatter_m).astype(np.float32)[:, None]
    return np.maximum(1 - (residual_m / cutoff_m) ** 2, 0) ** 2


def weighted_scatter_m(residual_m: Floats, weights: Floats, prior_m: Floats) -> Floats:
    """The scatter that gave these `bark_weights`, drawn towards `prior_m`."""
    squares = (weights * residual_m**2).sum(axis=1) / TUKEY_VARIANCE
    return np.sqrt((squares + PRIOR_POINTS * prior_m**2) / (weights.sum(axis=1) + PRIOR_POINTS))


def clarity(
    slabs: Slabs, residual_m: Floats, radius_m: Floats, scatter_m: Floats, layers: int
) -> Floats:
    """From 1 for clean bark in every layer, through 0 for clutter or nothing, to -1.

    It is the mean over the layers of (on - against) / (on + against + 1). `on` counts the points
    in the shell, and `against` those inside it and, by `clutter_weight`, those around it.
    Each layer has one vote, so that a dense tuft of leaves counts for little.
    """
    shell_m = (SHELL_SIGMAS * scatter_m)[:, None]
    layer = np.clip((slabs.rise_m / slabs.half_m[:, None] + 1) * layers / 2, 0, layers - 1)
    zone = (residual_m > -shell_m).astype(int) + (residual_m > shell_m)
    zone += residual_m > surround_m(scatter_m)[:, None]
    bins = (np.arange(len(zone))[:, None] * layers + layer.astype(int)) * 4 + zone
    counts = np.bincount(bins.ravel(), minlength=len(zone) * layers * 4).reshape(-1, layers, 4)
    inside, on, outside = counts[..., 0], counts[..., 1], counts[..., 2]
    against = inside + outside * clutter_weight(radius_m, scatter_m)[:, None]
    against = (against + against.mean(axis=1, keepdims=True)) / 2
    return ((on - against) / (on + against + 1)).mean(axis=1)


def roundness(facing: ComplexXy) -> Floats:
    """1 for the half girth that one scan sees, falling to 0 for a strip that any circle fits."""
    return np.sqrt(np.clip((1 - np.abs(facing)) / ROUND_FACING, 0, 1))


def sector_of(offset: ComplexXy) -> Indices:
    """Each point's sector of the girth, anticlockwise from the west."""
    # Counting the limits that a cosine has passed is several times as fast as an arc tangent.
    x, y = offset.real.copy(), offset.imag.copy()
    cosine, from_east = x / np.sqrt(x * x + y * y + 1e-30), np.zeros(offset.shape, np.int8)
    for limit in _SECTOR_COSINES:
        from_east += (cosine < limit).view(np.int8)
    south = np.signbit(y).view(np.int8)
    return (SECTORS // 2 + (from_east ^ -south)).astype(int)  # n ^ -1 is -n - 1: clockwise there


def sector_bins(offset: ComplexXy) -> Indices:
    """For each point, its row times `SECTORS` plus its sector."""
    return np.arange(len(offset))[:, None] * SECTORS + sector_of(offset)


def sector_sums(bins: Integers, weights: Floats) -> Array:
    """The weight in each sector of each row."""
    return np.bincount(bins.ravel(), weights.ravel(), len(bins) * SECTORS).reshape(-1, SECTORS)


def well_seen(sums: Floats) -> Floats:
    """What the sector of a row's typical point holds."""
    return (sums**2).sum(axis=-1, keepdims=True) / (sums.sum(axis=-1, keepdims=True) + 1e-9)
