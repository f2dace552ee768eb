"""Ivy is seen through or told, and rough bark is not taken for it."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.stages.diameter import doubts, sleeves
from woods import Wood


@needs(doubts, "is_wrapped", lambda *_: False)
def test_ivy_is_seen_through_or_the_tree_is_poor(seed):
    wood = Wood(6, noise=0.004, seed=seed)
    wood.conifer(1, 1, 20, 16)
    wood.stem(4, 4, 24, 18, seen=(4, 12))
    for _ in range(3):
        wood.noise = 0.02
        wood.stem(4, 4, 38, 90, seen=(0, 4), per_m2=600)
    wood.bush(4, 4, 4, 0.25, 3000)
    wood.keep(lambda x, y, z: (np.hypot(x - 4, y - 4) > 0.13) | (z > 4))
    tree = wood.mapped().at((4, 4))
    return unless(abs(tree["dbh_cm"] - 24) < 2 or tree["quality"] == "poor")


def thinner_above_five_metres(seed, aside_m):
    wood = Wood(6, noise=0.003, seed=seed)
    wood.conifer(1, 1, 20, 16)
    wood.stem(4 + aside_m, 4, 45, 22, seen=(5, 14))
    wood.noise = 0.012
    wood.stem(4, 4, 52, 22, seen=(0, 5))
    return wood.mapped().at((4, 4))["note"] or ""


@needs(sleeves, "_is_close_sleeve", lambda _: False)
def test_ivy_that_lies_close_on_a_thick_stem_is_told(seed):
    return unless("ivy" in thinner_above_five_metres(seed, 0))


@needs(sleeves, "OFF_CENTRE", 9)
def test_a_rough_trunk_that_goes_on_from_one_side_is_not_in_ivy(seed):
    return unless("ivy" not in thinner_above_five_metres(seed, 0.03))


@needs(sleeves, "WRAP_THICKNESS", 9)
def test_ivy_is_told_in_a_handheld_scan_too(seed):
    wood = Wood(6, noise=0.015, seed=seed)
    for x in (1, 3, 5):
        wood.conifer(x, 1, 20, 16)
    wood.stem(4.04, 4, 24, 18, seen=(5.05, 12))  # the ivy is deeper on one side
    wood.noise = 0.028
    wood.stem(4, 4, 40, 90, seen=(0, 5))
    return unless(wood.mapped().at((4, 4))["quality"] == "poor")


def rough_stem_that_narrows(seed, dbh_cm, shares):
    """Its bark is as rough as the fit allows. `shares` are of its DBH, at 0, 3, 4.5, 6 and 8 m."""
    wood = Wood(6, noise=0.004, seed=seed)
    for x in (1, 3, 5):
        wood.conifer(x, 1, 20, 16)
    wood.noise = max(0.04 * dbh_cm / 100, 0.009)
    wood.stem(
        4, 4, dbh_cm, 900, seen=(0, 11), shape=lambda _, h: np.interp(h, (0, 3, 4.5, 6, 8), shares)
    )
    return "ivy" in str(wood.mapped().at((4, 4))["note"])


def test_ivy_that_thins_out_upwards_is_told():
    assert rough_stem_that_narrows(0, 40, (1, 1, 1, 0.62, 0.55))


@needs(sleeves, "SLEEVE_SHARE", 0)
def test_a_rough_stem_that_forks_high_up_has_no_ivy(seed):
    return unless(not rough_stem_that_narrows(seed, 40, (1, 0.9, 0.8, 0.72, 0.45)))


@needs(sleeves, "LEAF_M", 0)
def test_a_thin_stem_that_loses_a_few_centimetres_has_no_ivy(seed):
    return unless(not rough_stem_that_narrows(seed, 14, (1, 1, 1, 0.62, 0.62)))
