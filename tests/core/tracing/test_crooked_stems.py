"""Stems that bend too much to be straight within half a metre."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.tracing import crooked_stems, fitted_stems, tracer
from woods import Wood, diameter_at


def course(z, swing_m, turns):
    return 4 + swing_m * np.cos(turns * z), 4 + swing_m * np.sin(1.2 * turns * z)


def crooked(seed, dbh=25, swing_m=0.3, turns=2, noise=0.002, lowest=0):
    """Ten metres tall. `turns` are radians for each metre."""
    wood = Wood(noise=noise, seed=seed)
    levels = np.linspace(lowest, 9, 70)
    wood.tube(*[(*course(z, swing_m, turns), z, diameter_at(z, dbh, 10)) for z in levels])
    wood.ball(4, 4, 8, 2)
    for x, y in (1, 1), (7, 7):  # their bark gives the scan's noise
        wood.conifer(x, y, 20 + x, 14 + x, per_m2=2500)
    return wood


@needs(tracer, "with_crooked_stems", lambda cloud, terrain, seeds, known, *_: known)
def test_a_writhing_stem_is_one_tree_with_its_dbh_and_height(seed):
    mapped = crooked(seed).mapped()
    if len(mapped) != 3 or mapped.reasons_near((4, 4), 1):
        return 2
    tree = mapped.at(course(1.3, 0.3, 2))
    assert tree["quality"] == "fair" and "crooked" in tree["note"]
    return max(abs(tree["dbh_cm"] - 25) / 0.5, abs(tree["height_m"] - 10) / 0.5)


def test_its_volume_is_taken_along_the_bends():
    z = np.linspace(0, 10, 1000)
    length = np.linalg.norm(np.diff([*course(z, 0.2, 2), z]), axis=0)
    true_m3 = np.pi * (diameter_at(z[1:], 25, 10) / 200) ** 2 @ length
    tree = crooked(0, swing_m=0.2).mapped().at(course(1.3, 0.2, 2))
    assert tree["volume_m3"] == pytest.approx(true_m3, rel=0.06)


def test_a_thin_one_may_be_a_liana():
    tree = crooked(0, dbh=8).mapped().at(course(1.3, 0.3, 2))
    assert tree["dbh_cm"] == pytest.approx(8, abs=0.5)
    assert tree["quality"] == "poor" and "liana" in tree["note"]


@needs(crooked_stems, "FOOT_M", np.inf)
def test_a_hanging_limb_is_none(seed):
    return unless(len(crooked(seed, lowest=1).mapped()) == 2)


@needs(crooked_stems, "PLAIN_CLARITY", -1)
def test_it_takes_the_place_of_a_faint_fit(seed):
    mapped = crooked(seed, swing_m=0.1, turns=4, noise=0.012).mapped()
    return abs(mapped.at((4, 4), 0.4)["dbh_cm"] - 25) + unless(len(mapped) == 3)


@needs(crooked_stems, "_bow_m", lambda _: 1)
def test_a_straight_stem_that_a_check_has_dropped_does_not_come_back(seed):
    wood = Wood(seed=seed)
    wood.stem(4, 4, 30)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "wood_share", lambda *_: 0)
        return unless(not wood.tracing().traces)
