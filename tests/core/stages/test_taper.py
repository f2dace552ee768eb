"""Volumes of stems of any form, each heuristic with a scene that needs it."""

import numpy as np
import pytest

from heuristics import needs
from stemmap.core.stages.curve import taper
from woods import Wood, diameter_at


def volume_error(wood, radius_m, top_m):
    """As a share of the true volume, and in standard errors."""
    true_m3 = top_m * np.mean(np.pi * radius_m(np.linspace(0, top_m, 2000)) ** 2)
    tree = wood.mapped().at((3, 3))
    return abs(tree["volume_m3"] - true_m3) / np.array([true_m3, tree["volume_se_m3"]])


def formed(seed, form, seen_m, noise=0.002, swell=lambda h: 0):
    def radius_m(h):
        return 0.15 * ((20 - h) / 18.7) ** form

    wood = Wood(6, noise=noise, seed=seed)
    h, angle = wood.rng.uniform(0, seen_m, 40_000), wood.rng.uniform(0, 2 * np.pi, 40_000)
    out_m = radius_m(h) + swell(h)
    wood.add(3 + out_m * np.cos(angle), 3 + out_m * np.sin(angle), h)
    wood.crown(3, 3, seen_m - 0.5, 20, 1.5)
    return volume_error(wood, radius_m, 20)


@pytest.mark.parametrize("form", [0.5, 1.0, 1.5])
def test_no_single_taper_is_assumed(form):
    share, standard_errors = formed(0, form, 13)
    assert share < 0.04 and standard_errors < 2


@needs(taper, "_tip_form", lambda *_: (0.9, 0.3))
def test_the_unseen_tip_takes_the_form_of_the_stem_below(seed):
    return formed(seed, 1.6, 8)[0] / 0.045


@needs(taper, "USUAL_FORMS", (0.9, 0.9))
def test_a_stem_that_is_hidden_above_its_foot_is_not_taken_for_a_cone(seed):
    wood = Wood(6, seed=seed)
    wood.stem(3, 3, 30, 20, seen=(0, 3))
    wood.crown(3, 3, 2.5, 20, 1.5)
    return volume_error(wood, lambda h: diameter_at(h, 30, 20) / 200, 20)[0] / 0.08


@needs(taper, "SWELL_SHARE", 0)
def test_the_butt_swell_is_not_carried_up_a_hidden_stem(seed):
    def radius_m(h):
        return 0.25 * ((30 - h) / 28.7) ** 0.6 * (1 + 0.35 * np.exp(-h / 1.5))

    wood = Wood(6, seed=seed)
    h, angle = wood.rng.uniform(0, 6, 40_000), wood.rng.uniform(0, 2 * np.pi, 40_000)
    wood.add(3 + radius_m(h) * np.cos(angle), 3 + radius_m(h) * np.sin(angle), h)
    wood.crown(3, 3, 5.5, 30, 2)
    return volume_error(wood, radius_m, 30)[0] / 0.06


@needs(taper, "_without_sleeves", lambda radius_m, _: radius_m)
def test_a_sleeve_of_twigs_does_not_widen_the_stem(seed):
    return formed(seed, 1, 15, swell=lambda h: 0.06 * np.exp(-(((h - 12) / 1.5) ** 2)))[0] / 0.1


@needs(taper, "WIDENING_PER_M", 0)
def test_a_widening_beam_does_not_stop_the_taper(seed):
    return formed(seed, 0.5, 17, 0.025, lambda h: 0.002 * np.maximum(h - 1.3, 0))[0] / 0.05


@needs(taper, "STUB_DIAMETERS", (0, 0.001))
def test_a_new_crown_on_a_break_is_no_stem(seed):
    wood = Wood(6, seed=seed)
    wood.stem(3, 3, 40, 900, seen=(0, 4), shape=lambda _, h: 1 + 0.2 * np.exp(-h / 0.2))
    wood.ball(3, 3, 5.8, 2)
    return volume_error(wood, lambda h: 0.2 + 0.04 * np.exp(-h / 0.2), 4)[0] / 0.08


@needs(taper, "HOLLOW_BLURS", (-1, 0))
def test_twigs_in_a_noisy_scan_do_not_stop_a_thin_stem_from_tapering(seed):
    wood = Wood(6, noise=0.015, seed=seed)
    wood.stem(3, 3, 9, 8, per_m2=1500)
    for height_m in np.arange(2.5, 7.6, 0.08):
        out = 0.25 * (8.5 - height_m) * np.exp(2j * np.pi * wood.rng.random())
        wood.limb((3, 3, height_m), (3 + out.real, 3 + out.imag, height_m + 0.4), 1, per_m2=5000)
    return volume_error(wood, lambda h: diameter_at(h, 9, 8) / 200, 8)[0] / 0.09


@pytest.mark.parametrize(
    ("seen_m", "arc_deg", "leaves", "cause"),
    [(2, 360, 300, "the height is unsure"), (16, 100, 6000, "the diameters are unsure")],
)
def test_a_doubted_volume_names_its_chief_cause(seen_m, arc_deg, leaves, cause):
    wood = Wood(6, noise=0.008)
    wood.stem(3, 3, 30, 20, seen=(0, seen_m), arc_deg=arc_deg)
    wood.crown(3, 3, seen_m - 0.5, 20, 1.5, leaves)
    assert f"%, as {cause}" in wood.mapped().at((3, 3), within=0.1)["note"]
