"""Ivy is seen through or told, and rough bark is not taken for it."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.stages.diameter import doubts, sleeves
from stemmap.core.tracing import fitted_stems, ivy
from woods import Wood, butt_swell, diameter_at


def test_ivy_is_seen_through_or_the_tree_is_poor():
    wood = Wood(6, noise=0.004)
    wood.conifer(1, 1, 20, 16)
    wood.stem(4, 4, 24, 18, seen=(4, 12))
    for _ in range(3):
        wood.noise = 0.02
        wood.stem(4, 4, 38, 90, seen=(0, 4), per_m2=600)
    wood.bush(4, 4, 4, 0.25, 3000)
    wood.keep(lambda x, y, z: (np.hypot(x - 4, y - 4) > 0.13) | (z > 4))
    tree = wood.mapped().at((4, 4))
    assert abs(tree["dbh_cm"] - 24) < 2 or tree["quality"] == "poor"


def in_leaves(seed, noise_m, depth_m=0.07):
    """A 30 cm tree whose leaves thin out between 4 and 5.5 m."""
    wood = Wood(6, noise=noise_m, seed=seed)
    for x in (1, 3, 5):
        wood.conifer(x, 1, 20, 16)
    wood.stem(4, 4, 30, 20, seen=(0, 5), shape=butt_swell, per_m2=300)
    wood.conifer(4, 4, 30, 20, seen=(5, 14), per_m2=2500)

    def leaves(_, h):
        depths_m = wood.rng.normal(depth_m, depth_m / 5, len(h)) * np.interp(h, (4, 5.5), (1, 0.2))
        return 1 + 200 * depths_m / diameter_at(h, 30, 20)

    wood.stem(4, 4, 30, 20, seen=(0, 5.5), shape=leaves)
    return wood.mapped().at((4, 4))


@needs(fitted_stems, "through_ivy", lambda _, trace: trace)
def test_ivy_that_thins_out_is_seen_through(seed):
    return abs(in_leaves(seed, 0.008)["dbh_cm"] - 30) / 2


@pytest.mark.parametrize("noise_m", [0.003, 0.015])
def test_the_dbh_and_the_volume_are_those_of_the_bark_between_the_leaves(noise_m):
    tree = in_leaves(0, noise_m)
    true_m3 = np.pi * 0.15**2 * (20 / 18.7) ** 1.4 * 20 / 2.4
    assert abs(tree["dbh_cm"] - 30) < min(3, 2 * tree["dbh_se_cm"])
    assert tree["volume_m3"] == pytest.approx(true_m3, rel=0.15)
    assert tree["quality"] == "poor" and "ivy" in tree["note"]


@needs(ivy, "LEAST_LOSS_M", -1)
def test_a_foot_that_a_drifting_pass_has_blurred_has_no_ivy(seed):
    wood = Wood(6, noise=0.003, seed=seed)
    wood.conifer(4, 4, 30, 20, seen=(3, 14), per_m2=2500)
    wood.noise = 0.025
    wood.stem(4, 4, 30, 20, seen=(0, 3))
    return unless("ivy" not in str(wood.mapped().at((4, 4))["note"]))


@needs(ivy, "LEAST_DEPTH_M", 0)
def test_a_furrowed_trunk_under_a_fork_has_no_ivy(seed):
    wood = Wood(6, noise=0.003, seed=seed)
    wood.conifer(4.06, 4, 30, 20, seen=(3, 14), per_m2=2500)
    wood.noise = 0.008
    wood.stem(4, 4, 42, 40, seen=(0, 3))
    return abs(wood.mapped().at((4, 4))["dbh_cm"] - 42) / 2


def test_a_stem_that_tapers_fast_and_is_blurred_at_its_foot_has_no_ivy():
    wood = Wood(6, noise=0.003)
    wood.stem(4, 4, 40, 11, seen=(5, 9))
    wood.noise = 0.022
    wood.stem(4, 4, 40, 11, seen=(0, 5))
    assert wood.mapped().at((4, 4))["dbh_cm"] == pytest.approx(40, abs=2.5)


def test_a_shrub_that_grows_into_a_forked_trunk_is_no_ivy():
    wood = Wood(6, noise=0.004)
    wood.conifer(4.07, 4, 30, 20, seen=(4, 14), per_m2=2500)
    wood.stem(4, 4, 46, 40, seen=(0, 4))
    wood.add(*wood.rng.normal([4, 4, 1.05], [0.12, 0.12, 0.15], (1500, 3)).T)
    assert wood.mapped().at((4, 4))["dbh_cm"] == pytest.approx(46, abs=2.5)


def thinner_above_five_metres(seed, aside_m):
    wood = Wood(6, noise=0.003, seed=seed)
    wood.conifer(1, 1, 20, 16)
    wood.stem(4 + aside_m, 4, 45, 22, seen=(5, 14))
    wood.noise = 0.012
    wood.stem(4, 4, 52, 22, seen=(0, 5))
    return wood.mapped().at((4, 4))["note"] or ""


@needs(doubts, "is_wrapped", lambda _: False)
def test_ivy_that_lies_close_on_a_thick_stem_is_told(seed):
    return unless("ivy" in thinner_above_five_metres(seed, 0))


@needs(sleeves, "OFF_CENTRE", 9)
def test_a_rough_trunk_that_goes_on_from_one_side_is_not_in_ivy(seed):
    return unless("ivy" not in thinner_above_five_metres(seed, 0.03))


def test_ivy_is_told_in_a_handheld_scan_too():
    wood = Wood(6, noise=0.015)
    for x in (1, 3, 5):
        wood.conifer(x, 1, 20, 16)
    wood.stem(4.04, 4, 24, 18, seen=(5.05, 12))  # the ivy is deeper on one side
    wood.noise = 0.028
    wood.stem(4, 4, 40, 90, seen=(0, 5))
    assert wood.mapped().at((4, 4))["quality"] == "poor"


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


def test_a_rough_stem_that_forks_high_up_has_no_ivy():
    assert not rough_stem_that_narrows(0, 40, (1, 0.9, 0.8, 0.72, 0.45))


def test_a_thin_stem_that_loses_a_few_centimetres_has_no_ivy():
    assert not rough_stem_that_narrows(0, 14, (1, 1, 1, 0.62, 0.62))


def wrapped_up_to(seed, top_m, bark_per_m2):
    """A 26 cm tree under leaves that lie 3 to 13 cm out."""
    wood = Wood(6, noise=0.008, seed=seed)
    for x in (1, 3, 5):
        wood.conifer(x, 1, 20, 16, per_m2=2500)
    wood.conifer(4, 4, 26, 20, per_m2=bark_per_m2)

    def leaves(_, h):
        return 1 + 200 * wood.rng.normal(0.08, 0.028, len(h)) / diameter_at(h, 26, 20)

    wood.stem(4, 4, 26, 20, seen=(0, top_m), shape=leaves, per_m2=1500)
    return wood.mapped().at((4, 4))


@needs(ivy, "NOISE_DEPTH", np.nan)
def test_ivy_is_seen_through_where_the_bare_stem_has_few_points(seed):
    return abs(wrapped_up_to(seed, 6, 45)["dbh_cm"] - 26) / 5


@needs(fitted_stems, "with_deep_shell", lambda _, trace: trace)
def test_ivy_that_runs_up_into_the_crown_makes_a_tree_poor(seed):
    tree = wrapped_up_to(seed, 15, 100)
    return unless(tree["quality"] == "poor" and "ivy" in tree["note"])


@needs(ivy, "FURROW_SHARE", 0)
def test_the_deep_furrows_of_an_old_tree_are_no_ivy(seed):
    wood = Wood(6, noise=0.003, seed=seed)
    wood.conifer(1, 1, 20, 16)

    def furrows(angle, h):
        return 1 + 0.07 * np.sin(45 * angle + 12 * h)

    wood.stem(4, 4, 140, 45, seen=(0, 8), shape=furrows)
    return unless("ivy" not in str(wood.mapped().at((4, 4))["note"]))


@needs(ivy, "_noise_depth_m", lambda _: 0)
def test_a_short_trunk_under_thin_limbs_has_no_ivy_however_noisy_the_scan(seed):
    wood = Wood(8, noise=0.025, seed=seed)
    wood.limb((4, 4, 0), (4, 4, 1.9), 41, 39)
    for x, y in ((2, 4), (6, 4), (4, 6), (4, 2)):
        wood.limb((4, 4, 1.8), (x, y, 7), 14, 4, per_m2=600)
    wood.ball(4, 4, 6.5, 3)
    return abs(wood.mapped().at((4, 4))["dbh_cm"] - 40) / 2
