"""A swelling at breast height moves the point of measurement."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.tracing import (
    measuring_point,
)
from woods import Wood, butt_swell, diameter_at


def swollen(seed, length_m, noise_m=0.002, share=0.25):
    wood = Wood(4, noise=noise_m, seed=seed)
    wood.stem(2, 2, 25, 20, shape=lambda _, h: 1 + share * np.exp(-(((h - 1.3) / length_m) ** 2)))
    tree = wood.mapped().at((2, 2))
    regular_cm = diameter_at(tree["pom_m"], 25, 20)
    return abs(tree["d_pom_cm"] - regular_cm) + unless("swollen" in str(tree["note"]))


@needs(measuring_point, "REGULAR_EXCESS", 9)
def test_a_swelling_at_breast_height_is_passed_over(seed):
    return swollen(seed, 0.6)


@needs(measuring_point, "SHOULDER", 9)
def test_a_swelling_on_the_butt_swell_is_passed_over(seed):
    def shape(angle, h):
        return butt_swell(angle, h) + 0.2 * np.exp(-(((h - 1.2) / 0.3) ** 2))

    wood = Wood(4, noise=0.015, seed=seed)
    wood.stem(2, 2, 36, 20, shape=shape)
    return abs(wood.mapped().at((2, 2))["d_pom_cm"] - diameter_at(2, 36, 20)) / 2


@needs(measuring_point, "_has_forked", lambda *_: False)
def test_a_stem_that_swells_into_a_fork_is_measured_at_its_waist(seed):
    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 30, 40, seen=(0, 1.7), shape=lambda _, h: 1 + 0.25 * np.maximum(h - 0.8, 0))
    wood.stem(2, 2, 21, 20, seen=(1.7, 12))
    tree = wood.mapped().at((2, 2))
    return abs(tree["d_pom_cm"] - 30) / 1.5


@needs(measuring_point, "SHOULDER", 9)
def test_a_short_swelling_is_passed_over_in_a_handheld_scan_too(seed):
    return swollen(seed, 0.12, 0.016, 0.4)


@needs(measuring_point, "_ends_swelling", lambda *_: False)
def test_a_swelling_on_a_long_butt_is_no_fork(seed):
    def shape(_, h):
        return 1 + 0.45 * np.exp(-h / 1.1) + 0.3 * np.exp(-(((h - 1.3) / 0.22) ** 2))

    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 40, 25, shape=shape)
    tree = wood.mapped().at((2, 2))
    return abs(tree["d_pom_cm"] - diameter_at(1.8, 40, 25) * shape(0, 1.8)) / 1.5
