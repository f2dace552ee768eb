"""Trees whose stems are hidden in their crowns: a place and a height, and no diameter."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core import pipeline
from stemmap.core.model.stems import Stems
from stemmap.core.stages.detect import auto as detect
from stemmap.core.stages.detect import candidates
from stemmap.core.tracing import lone_crowns, matching
from stemmap.core.trees import lone_trees
from woods import Wood

FIR = (7, 7)


def beside_a_pine(seed=0):
    wood = Wood(12, seed=seed)
    wood.conifer(2, 2, 25, 18)
    return wood


def with_fir(seed=0, height=10, radius=1.2):
    wood = beside_a_pine(seed)
    wood.crown(*FIR, 0.5, height, radius, 8000)
    return wood


def without_dbh(mapped):
    return mapped.xy[np.isnan(mapped.stems.column("dbh_cm"))]


def is_only_fir(mapped):
    found = without_dbh(mapped)
    return len(found) == 1 and np.hypot(*(found[0] - FIR)) < 0.2


@pytest.fixture(scope="module")
def mapped():
    return with_fir().mapped()


def test_a_fir_with_no_stem_in_sight_has_a_height_and_a_crown(mapped):
    fir = mapped.at(FIR, within=0.1)
    assert fir["height_m"] == pytest.approx(10, abs=0.3)
    assert fir["crown_width_m"] == pytest.approx(2.2, abs=0.4) and fir["crown_base_m"] < 1
    assert np.isnan([fir["dbh_cm"], fir["volume_m3"]]).all()
    assert (fir["quality"], fir["status"]) == ("poor", "tree")
    assert "hidden in its crown" in fir["note"] and not len(mapped.map.candidates)


def test_measured_again_from_a_moved_point_it_keeps_its_height(mapped):
    moved = Stems(mapped.stems.tree_id, mapped.stems.xyz + np.array([0.2, 0, 0]))
    for step in (pipeline.map_step, pipeline.height_step):
        again = mapped.again(step, moved).stems
        assert again.column("height_m") == pytest.approx(mapped.stems.column("height_m"))


def test_one_that_may_be_under_the_least_dbh_is_a_candidate_with_its_height():
    mapped = with_fir().mapped(MIN_DBH=12)
    assert len(mapped) == 1 and "stem is hidden" in mapped.reasons_near(FIR, within=0.1)
    assert mapped.map.candidates.column("rough_height_m") == pytest.approx([10], abs=0.3)


@needs(detect, "LEAST_CROWN_M", 0)
def test_a_low_spire_stays_a_candidate_whatever_the_least_dbh(seed):
    return unless(len(with_fir(seed, 5.4, 0.8).mapped(MIN_DBH=3)) == 1)


@needs(lone_crowns, "_tips", lambda *_: [])
def test_firs_that_merge_low_down_are_told_by_their_tips(seed):
    wood = with_fir(seed, 12, 1.9)
    wood.ball(*FIR, 2.5, 4.2, 60000)
    wood.keep(lambda x, y, z: (z > -0.05) & ((z < 5) | (np.hypot(x - 7, y - 7) < 1.2) | (x < 3.5)))
    return unless(is_only_fir(wood.mapped()))


@needs(lone_crowns, "dense_crowns", lambda *_: [])
def test_one_whose_foot_is_in_a_shadow_is_told_by_its_dense_foliage(seed):
    wood = with_fir(seed)
    wood.keep(lambda x, y, z: (x < 4) | (z < 0.1) | (z > 2.6))
    return unless(is_only_fir(wood.mapped()))


@needs(lone_crowns, "WIDTHS", (1.0,))
def test_a_broad_fir_is_one_too(seed):
    wood = beside_a_pine(seed)
    wood.crown(*FIR, 0.5, 8, 3.3, 40000)
    return unless(is_only_fir(wood.mapped()))


@needs(lone_crowns, "POINTED", 9)
def test_a_creeper_on_a_pillar_is_none(seed):
    wood = beside_a_pine(seed)
    wood.bush(*FIR, 8, spread=0.16, count=9000)
    return unless(not len(without_dbh(wood.mapped())))


@needs(lone_crowns, "MOST_AROUND", 9)
def test_a_shoot_out_of_a_tall_hedge_is_none(seed):
    wood = with_fir(seed, 8, 0.9)
    wood.add(*wood.rng.uniform((4.5, 6, 0), (10, 8, 6), (20000, 3)).T)
    return unless(not len(without_dbh(wood.mapped())))


@needs(lone_crowns, "FEWEST_CUBES", 0)
def test_a_few_twigs_above_one_another_are_none(seed):
    wood = beside_a_pine(seed)
    wood.crown(*FIR, 0.5, 8, 0.8, 4000)
    wood.keep(lambda x, y, z: (x < 4) | (z < 3) | (z > 5) | (wood.rng.random(len(z)) < 0.006))
    return unless(not len(without_dbh(wood.mapped())))


@needs(lone_crowns, "APART_M", 0.1)
def test_a_lopsided_crown_beside_its_stem_is_no_second_tree(seed):
    wood = with_fir(seed)
    wood.stem(7.85, 7, 16, 10, seen=(0, 4))
    mapped = wood.mapped()
    return unless(len(mapped) == 2 and not len(without_dbh(mapped)))


@needs(lone_trees, "_is_cut", lambda *_: False)
def test_one_that_the_scan_cuts_off_has_no_height(seed):
    wood = with_fir(seed)
    for x, y in ((2, 6), (2, 10), (6, 2), (10, 2)):
        wood.conifer(x, y, 25, 22)
    wood.keep(lambda x, y, z: z < 8.5)
    return unless(np.isnan(wood.mapped().at(FIR, within=0.2)["height_m"]))


@needs(lone_crowns, "MOST_AROUND_TOP", 99)
def test_one_that_ends_in_a_limb_of_another_tree_is_left_a_candidate(seed):
    wood = with_fir(seed)
    wood.add(*wood.rng.uniform((5.8, 5.8, 8.1), (8.2, 8.2, 8.7), (3000, 3)).T)
    return unless(not len(without_dbh(wood.mapped())))


@needs(lone_crowns, "MOST_WOBBLE_M", 9)
def test_tufts_that_do_not_line_up_are_none(seed):
    wood = beside_a_pine(seed)
    wood.crown(*FIR, 8, 10, 0.5, 1500)
    for height in np.arange(1, 8.1, 0.5):
        wood.ball(7 + 0.6 * np.sign(np.sin(height - 5.8)), 7, height, 0.7, 800)
    return unless(not len(without_dbh(wood.mapped())))


@needs(lone_crowns, "_is_on_edge", lambda *_: False)
def test_the_rim_of_a_crown_beyond_the_edge_is_none(seed):
    wood = beside_a_pine(seed)
    wood.crown(13, 7, 0.5, 18, 2.2, 80000)
    wood.keep(lambda x, y, z: x < 12)
    return unless(not len(without_dbh(wood.mapped())))


def with_curved_twigs(seed):
    """A metre of them looks like bark, 24 cm across."""
    wood = with_fir(seed)
    wood.keep(lambda x, y, z: (np.hypot(x - 7, y - 7) > 0.3) | (z > 2))
    wood.stem(7.1, 7, 24, 30, seen=(0.6, 1.9), arc_deg=100)
    return wood


@needs(matching, "UNMOVED_M", -1)
def test_no_diameter_is_made_of_its_twigs(seed):
    return unless(is_only_fir(with_curved_twigs(seed).mapped()))


def test_a_point_that_is_moved_on_to_faint_bark_is_measured_and_keeps_the_crown():
    mapped = with_curved_twigs(0).mapped()
    put = Stems(np.array([1]), mapped.frame.to_local(np.array([[7.1, 7.05, 1.3]])))
    tree = mapped.again(pipeline.map_step, put).stems
    assert tree.column("dbh_cm") == pytest.approx([24], abs=3)
    assert tree.column("crown_width_m") == pytest.approx([2.3], abs=0.4)


@needs(candidates, "_is_in_lone_crown", lambda *_: False)
def test_its_twigs_are_no_further_candidate(seed):
    return unless(not with_curved_twigs(seed).mapped().reasons_near(FIR))
