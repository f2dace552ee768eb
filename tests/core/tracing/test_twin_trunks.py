"""Stems that have grown together, of which a circle fits one half."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.tracing import fitted_stems, twin_trunks
from woods import Wood, butt_swell


def twins(seed, apart_m, second_cm=30, noise=0.002):
    """They part above 2.5 m. The first is 30 cm thick, and stands at (4, 4)."""
    wood = Wood(noise=noise, seed=seed)
    for x, side, dbh in (4, -1, 30), (4 + apart_m, 1, second_cm):
        knots = (0, 0, 1.2), (0, 0.6, 1.04), (0, 1.3, 1), (0.02, 2.5, 0.96), (0.7, 9, 0.5)
        wood.tube(*[(x + side * out, 4, z, share * dbh) for out, z, share in knots])
    wood.ball(4, 4, 10, 2)
    return wood


def tape_cm(apart_m, second_cm):
    """The length of a belt round two pulleys, over pi."""
    apart_cm, gap_cm = 100 * apart_m, (30 - second_cm) / 2
    straight_cm = 2 * np.sqrt(apart_cm**2 - gap_cm**2) + 2 * gap_cm * np.arcsin(gap_cm / apart_cm)
    return (30 + second_cm) / 2 + straight_cm / np.pi


@pytest.mark.parametrize("noise", [0.002, 0.012])
@pytest.mark.parametrize(("apart_m", "second_cm"), [(0.15, 30), (0.21, 30), (0.17, 20)])
def test_the_tape_goes_round_both_and_the_totals_use_it(apart_m, second_cm, noise):
    mapped = twins(0, apart_m, second_cm, noise).mapped()
    tree = mapped.at((4, 4), 0.25)
    assert len(mapped) == 1
    assert tree["dbh_cm"] == pytest.approx(tape_cm(apart_m, second_cm), abs=1.5)
    assert tree["d_pom_cm"] == tree["dbh_cm"]
    assert tree["quality"] != "good"


@needs(fitted_stems, "with_twin_trunks", lambda cloud, traces, *_: traces)
def test_twins_are_told_from_one_side(seed):
    wood = twins(seed, 0.21)
    wood.keep(lambda x, y, z: (y < 4) | (z < 0.02) | (z > 8))
    tree = wood.mapped().at((4, 4), 0.25)
    return abs(tree["dbh_cm"] - tape_cm(0.21, 30)) / 2 + unless("grown together" in tree["note"])


@needs(twin_trunks, "_are_others", lambda seconds, *_: np.zeros(len(seconds), bool))
def test_stems_that_are_mapped_apart_keep_their_own_diameters(seed):
    return np.abs(twins(seed, 0.255).mapped().stems.column("dbh_cm") - [30, 30]).max()


@needs(twin_trunks, "SEAM_SHARE", 100, seed=5)
def test_a_shrub_against_a_stem_is_no_twin_in_thick_noise(seed):
    wood = Wood(6, noise=0.02, seed=seed)
    wood.stem(3, 3, 45, 20, seen=(0, 8), shape=butt_swell)
    wood.bush(3.335, 3, 2.5, 0.06, 3000)
    return abs(wood.mapped().at((3, 3), 0.1)["dbh_cm"] - 45) / 2


@needs(twin_trunks, "SEAM_SHARE", 100, seed=72)
def test_nor_is_a_thin_neighbour(seed):
    wood = Wood(7, noise=0.015, seed=seed)
    wood.stem(3, 3, 60, 20, seen=(0, 9), shape=butt_swell)
    wood.stem(3.38, 3, 12, seen=(0, 8), shape=butt_swell)
    wood.seen_from((3.3, 9, 1.5), step_deg=0.1)
    return np.abs(np.sort(wood.mapped().stems.column("dbh_cm")) - [12, 60]).max() / 1.2


@needs(twin_trunks, "NARROWING", 0)
def test_a_buttress_is_no_twin(seed):
    wood = Wood(seed=seed)
    wood.tube((4, 4, 0, 44), (4, 4, 1.3, 40), (4, 4, 9, 30))
    wood.tube((4.3, 4, 0, 30), (4.22, 4, 1.3, 30), (4, 4, 4.5, 30))
    wood.ball(4, 4, 10, 2)
    return unless("grown together" not in (wood.mapped().at((4, 4), 0.2)["note"] or ""))


def test_a_wall_behind_a_stem_is_no_twin():
    wood = Wood()
    wood.stem(4, 4, 30, shape=butt_swell)
    wood.keep(lambda x, y, z: (y < 4.12) | (z > 2.5))
    wood.wall((1, 4.12), (3.9, 4.12), 2.5)
    wood.wall((4.1, 4.12), (7, 4.12), 2.5)
    assert not any(trace.is_twin for trace in wood.tracing().traces)
