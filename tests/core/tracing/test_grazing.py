"""Rough stems seen by one scanner, whose true diameter is that of the middle of their bark."""

import numpy as np
from scipy import ndimage

from heuristics import needs
from stemmap.core.tracing import grazing
from woods import Wood

TURN = np.exp(1j * np.linspace(-np.pi, np.pi, 2000))
BEAM_M, RADIUS_M, PLATE_M = 0.008, 0.12, 0.02


def scan(wood, centre, roughness_m, range_noise_m):
    """Parallel beams each stop at the first bark they meet."""
    beams_m, step_m = np.arange(-0.2, 0.2, BEAM_M), RADIUS_M * abs(TURN[1] - TURN[0])
    for z_m in np.arange(0, 5, BEAM_M):
        relief = ndimage.gaussian_filter1d(wood.rng.normal(size=len(TURN)), PLATE_M / 2 / step_m)
        bark = (RADIUS_M + roughness_m * (relief - relief.mean()) / relief.std()) * TURN
        y_m = beams_m + wood.rng.uniform(0, BEAM_M)
        crosses = np.diff(bark.imag > y_m[:, None])
        x_m = np.where(crosses, bark.real[1:], -1).max(axis=1)[hit := crosses.any(axis=1)]
        xy = centre + x_m + wood.rng.normal(0, range_noise_m, len(x_m)) + 1j * y_m[hit]
        wood.add(xy.real, xy.imag, np.full(len(xy), z_m))


def mean_error_cm(seed, roughness_m=0.0, range_noise_m=0.002, noise_m=0.0005):
    wood = Wood(4, noise=noise_m, seed=seed)
    for centre in (1 + 1j, 1 + 3j, 3 + 1j, 3 + 3j):
        scan(wood, centre, roughness_m, range_noise_m)
    return np.mean([trace.dbh_cm for trace in wood.tracing().traces]) - 200 * RADIUS_M


@needs(grazing, "WIDENING", 0)
def test_furrows_that_a_grazing_beam_passes_over_do_not_widen_a_stem(seed):
    return abs(mean_error_cm(seed, roughness_m=0.005)) / 0.5


def test_range_noise_is_not_taken_for_rough_bark():
    assert abs(mean_error_cm(0, range_noise_m=0.008)) < 0.15


@needs(grazing, "TRIPOD_NOISE_M", (1, 2))
def test_nor_is_the_noise_of_a_scanner_that_walks_along_one_side(seed):
    return abs(mean_error_cm(seed, noise_m=0.016)) / 1.3
