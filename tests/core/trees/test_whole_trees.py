"""Tops, crowns and status: each heuristic with a scene that needs it."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.tracing import lone_crowns
from stemmap.core.trees import (
    crowns,
    hidden_trees,
    scan_edge,
    shares,
    top_choice,
    top_evidence,
    vegetation,
    way_up,
    whole_trees,
)
from stemmap.core.trees.top_evidence import all_evidence
from woods import Wood, butt_swell

STAND = [(x, y) for x in (2, 6, 10) for y in (2, 6, 10)]


def blind_to(*words):
    """`all_evidence` with some of it the same for every place, also in the first guess."""

    def is_blind(name):
        return any(word in name for word in words)

    def blinded(tops, weights):
        evidence = all_evidence(tops, {n: w for n, w in weights.items() if not is_blind(n)})
        return {name: own * (not is_blind(name)) for name, own in evidence.items()}

    return blinded


def as_the_paths_say(claims, _):
    """Each patch is wholly the first claimant's: the paths' owner, or else the nearest tree."""
    return np.float32(np.arange(claims.tree.shape[1]) == (~claims.is_void).argmax(axis=1)[:, None])


def test_a_top_need_not_lie_over_its_stem():
    wood = Wood(10)
    wood.stem(4, 5, 30, 16, seen=(0, 6), shape=butt_swell)
    wood.limb((4, 5, 6), (6.5, 5, 12), 18, 6)
    wood.limb((4, 5, 6), (2.5, 5, 9), 14, 5)
    wood.ball(6.5, 5, 12, 2)
    wood.ball(2.5, 5, 9, 1.2, 2000)
    tree = wood.mapped().at((4, 5))
    assert tree["height_m"] == pytest.approx(14, abs=0.3)
    assert tree["crown_base_m"] == pytest.approx(7.8, abs=0.5)
    assert tree["status"] == "tree"


def test_the_crown_of_a_lone_conifer():
    wood = Wood(6)
    wood.conifer(3, 3, 25, 18, radius=2)
    tree = wood.mapped().at((3, 3))
    assert tree["crown_base_m"] == pytest.approx(9, abs=0.4)
    assert tree["crown_width_m"] == pytest.approx(4, rel=0.1)
    assert abs(tree["height_m"] - 18) < 2 * tree["height_se_m"] < 1


@needs(vegetation, "_are_strays", lambda gap_m, *_: np.zeros(len(gap_m), bool))
def test_snow_is_no_top(seed):
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.conifer(x, y, 20, 14)
    wood.add(*wood.rng.uniform([0, 0, 2], [12, 12, 20], (1200, 3)).T)
    mapped = wood.mapped()
    is_sure = set(mapped.stems.fields["quality"]) == {"good"} and not mapped.map.warnings
    return np.abs(mapped.stems.column("height_m") - 14).max() / 0.6 + unless(is_sure)


@needs(vegetation, "SNOWY_M", 0)
def test_flakes_that_meet_by_chance_are_no_top(seed):
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.conifer(x, y, 20, 14)
    wood.add(*wood.rng.uniform([0, 0, 2], [12, 12, 20], (500, 3)).T)
    around = 0.45 * np.array([[0, 0, 0], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
    for offset in (0, 1):
        wood.add(*(np.array([6, 6 + offset, 18 - offset]) + around).T)
    return wood.mapped().map.canopy.chm.filled.max() / 15


def blind_to_air(*given):
    """`top_chances` without the paths' gaps, and without the shares, which see the air too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(top_evidence, "all_evidence", blind_to("own", "firm", "fair", "gaps"))
        patch.setattr(top_evidence, "PATHS_SHARE", 1)
        return top_evidence.top_chances(*given)


@needs(whole_trees, "top_chances", blind_to_air)
def test_free_air_ends_a_tree_under_another(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(3, 4, 30, 13, seen=(0, 7))
    wood.stem(6, 4, 40, 26, seen=(0, 18), shape=butt_swell, per_m2=800)
    wood.limb((6, 4, 16), (3, 4, 19), 12)
    wood.ball(3, 4, 19, 2)
    wood.crown(6, 4, 17, 26, 1.5)
    return abs(wood.mapped().at((3, 4))["height_m"] - 13)


@needs(top_evidence, "all_evidence", blind_to("outlasted"), seed=1)
def test_a_trunk_that_ends_beside_a_thinner_stem_in_view_is_broken_off(seed):
    wood = Wood(8, seed=seed)
    wood.stem(4, 4, 40, 28, seen=(0, 9), arc_deg=170, shape=butt_swell, per_m2=1200)
    wood.stem(5, 4, 26, 26, seen=(0, 21), shape=butt_swell, per_m2=1000)
    wood.crown(5, 4, 10, 26, 3, 8000)
    tree = wood.mapped().at((4, 4))
    return max(abs(tree["height_m"] - 9), tree["height_se_m"])


def doubt_in_a_twiggy_stand(seed):
    """Of an 11 m tree under a stemless crown, where every stem tapers as if for 60 m."""
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.stem(x, y, 25, 60, seen=(0, 6), shape=butt_swell, per_m2=800)
        wood.crown(x, y, 4, 11, 1.2, 3000)
    wood.crown(6.9, 6, 14, 22, 1.5, 3000)
    tree = wood.mapped().at((6, 6))
    return max(abs(tree["height_m"] - 11), tree["height_se_m"] / 2)


@needs(top_evidence, "all_evidence", blind_to("usual_over_taper", "than_tapers"))
def test_tapers_that_all_run_out_too_high_are_not_believed(seed):
    return doubt_in_a_twiggy_stand(seed)


@needs(top_evidence, "all_evidence", blind_to("tip_below", "tip_above"))
def test_a_plain_tip_speaks_against_a_top_above_it(seed):
    return doubt_in_a_twiggy_stand(seed)


@needs(top_evidence, "all_evidence", blind_to("air_below", "longest_gap", "seen_gap", "filled"))
def test_a_fir_does_not_take_the_top_of_a_taller_one_that_it_touches(seed):
    wood = Wood(10, seed=seed)
    for x, dbh, seen_m, low_m, height, radius, count in (
        (4, 20, 5, 2, 11, 1.8, 4000),
        (5.2, 25, 4, 4, 14, 2, 5000),
    ):
        wood.stem(x, 5, dbh, 40, seen=(0, seen_m), shape=butt_swell, per_m2=800)
        wood.crown(x, 5, low_m, height, radius, count)
    return abs(wood.mapped().at((4, 5))["height_m"] - 11)


def test_the_air_below_a_place_is_summed_from_the_last_section():
    z_m = 10 + vegetation.VOXEL_M * (np.array([-4, 0, 1, 6, 16]) + 0.5)  # gaps of 4 and 9 levels
    air = way_up.air_below(z_m, 10.0, z_m)
    assert np.expm1(air["air_below"]) / vegetation.VOXEL_M == pytest.approx([0, 0, 0, 4, 13])
    assert np.expm1(air["longest_gap"]) / vegetation.VOXEL_M == pytest.approx([0, 0, 0, 4, 9])


def under_a_stemless_crown(seed, aside_m):
    wood = Wood(12, seed=seed)
    for x, y in STAND[:4] + STAND[5:]:
        wood.conifer(x, y, 30, 11)
    wood.stem(6, 6, 30, 30, seen=(0, 3), arc_deg=180, shape=butt_swell)
    wood.crown(6, 6, 3, 11, 1.2, 3000)
    wood.ball(5.9 + aside_m, 6, 16, 1.2, 300)
    wood.crown(6 + aside_m, 6, 12, 20, 1.3, 1500)
    return wood.mapped().at((6, 6))


@needs(top_evidence, "all_evidence", blind_to("too_tall", "too_short", "its_like"), seed=1)
def test_a_stand_of_short_trees_speaks_against_a_crown_far_above(seed):
    tree = under_a_stemless_crown(seed, 1.7)
    return max(abs(tree["height_m"] - 11), tree["height_se_m"])


@needs(top_evidence, "DOUBT_M", (0, 0.1), seed=1)
def test_the_shares_do_not_unsettle_a_top_that_the_paths_are_sure_of(seed):
    return under_a_stemless_crown(seed, 1.7)["height_se_m"]


def test_a_crown_right_above_with_no_stem_of_its_own_leaves_a_doubt():
    tree = under_a_stemless_crown(1, 0.9)
    assert tree["height_m"] == pytest.approx(11, abs=0.5) and tree["top_seen"] == 0


@needs(whole_trees, "FADED_SHARE", 0)
def test_a_stem_that_fades_beside_one_in_view_is_not_a_snag(seed):
    wood = Wood(8, seed=seed)
    for arc_deg, seen in [(180, (0, 8)), (110, (8, 10)), (70, (10, 12))]:
        wood.stem(5, 4, 28, 19, seen=seen, arc_deg=arc_deg, shape=butt_swell)
    wood.conifer(3, 4, 30, 24, seen=(0, 20), radius=0.8)
    tree = wood.mapped().at((5, 4))
    return unless(tree["status"] == "tree" and np.isnan(tree["height_m"]))


@needs(whole_trees, "ONE_SIDED", 0)
def test_a_snag_with_few_points_all_round_is_not_in_a_shadow(seed):
    wood = Wood(8, seed=seed)
    wood.stem(5, 4, 28, 19, seen=(0, 6), shape=butt_swell)
    wood.stem(5, 4, 28, 19, seen=(6, 10), per_m2=30)
    wood.conifer(3, 4, 30, 24, seen=(0, 20), radius=0.8)
    return abs(wood.mapped().at((5, 4))["height_m"] - 10)


@needs(whole_trees, "spires", lambda *_: np.zeros(0, int))
def test_a_young_fir_beside_a_pine_is_a_candidate(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(3, 4, 40, 26)
    wood.crown(4.5, 4, 1.2, 8, 1.6, 12_000)
    with pytest.MonkeyPatch.context() as patch:  # as in a thicket, where no crown stands free
        patch.setattr(lone_crowns, "MOST_AROUND", 0)
        return unless("stem is hidden" in wood.mapped().reasons_near((4.5, 4)))


@needs(hidden_trees, "WANDER", 0)
def test_the_bent_leader_of_a_thin_tree_is_no_hidden_tree(seed):
    wood = Wood(8, seed=seed)
    wood.stem(3, 4, 9, 11, seen=(0, 4), shape=butt_swell)
    wood.ball(3.3, 4, 2.6, 1.9, 3000)
    wood.limb((3, 4, 4), (4.1, 4, 7), 2, per_m2=300)
    wood.crown(4.1, 4, 0.5, 11, 0.8, 600)
    return abs(wood.mapped().at((3, 4))["height_m"] - 11) / 0.5


@needs(hidden_trees, "_is_spire", lambda *_: True)
def test_a_drooping_crown_is_no_hidden_tree(seed):
    wood = Wood(10, seed=seed)
    wood.stem(3, 5, 40, 14, seen=(0, 7), shape=butt_swell)
    wood.ball(4, 5, 8, 4, 40_000)
    wood.ball(6, 5, 3.2, 1.8, 4000)
    return unless(not wood.mapped().reasons_near((6, 5), 3))


@needs(shares, "_as_chances", as_the_paths_say)
def test_a_thick_tree_has_the_larger_share_of_a_closed_canopy(seed):
    wood = Wood(12, seed=seed)
    for x, dbh, radius in [(4, 60, 4.0), (9, 15, 1.0)]:
        wood.stem(x, 6, dbh, 15, seen=(0, 13), shape=butt_swell, per_m2=800)
        wood.ball(x, 6, 12, radius, int(600 * radius**3))
    return abs(wood.mapped().at((9, 6))["crown_width_m"] - 2) / 1.0


@needs(shares, "_as_chances", as_the_paths_say)
def test_the_fringe_of_a_crown_from_outside_is_not_a_neighbours(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(3, 4, 25, 16, radius=2)
    wood.add(*wood.rng.uniform([5.6, 3, 8], [7, 5, 8.5], (12, 3)).T)
    return abs(wood.mapped().at((3, 4))["crown_width_m"] - 4) / 0.4


@needs(crowns, "CROWN_SHARE", 0.9)
def test_undergrowth_round_the_foot_is_not_the_crown(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(4, 4, 30, 22, radius=1.5)
    wood.ball(5, 4, 3.5, 1.5)
    return abs(wood.mapped().at((4, 4))["crown_base_m"] - 11)


@needs(scan_edge, "_ends_thick", lambda *_: False)
def test_a_stem_that_leans_out_of_the_scan_is_not_broken_off(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4, 4, 20, 14)
    centre = wood.stem(1.2, 2, 30, 24, lean_deg=10, azimuth_deg=270, shape=butt_swell)
    wood.keep(lambda x, y, z: x > 0)
    tree = wood.mapped().at(centre)
    return unless(np.isnan(tree["height_m"]) and "beyond the edge" in tree["note"])


@needs(scan_edge, "_grazes_edge", lambda *_: False)
def test_a_stem_that_only_grazes_the_edge_keeps_a_height_with_its_doubt(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4, 4, 20, 14)
    centre = wood.stem(0.2, 2, 40, 22, lean_deg=2, azimuth_deg=270, shape=butt_swell)
    wood.crown(-0.43, 2, 10, 22, 3)
    wood.keep(lambda x, y, z: x > 0)
    tree = wood.mapped().at(centre)
    return abs(tree["height_m"] - 22) / (1.96 * tree["height_se_m"])


@needs(scan_edge, "_is_cut_through", lambda *_: False)
def test_a_stem_that_turns_out_of_the_scan_is_no_snag(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4, 4, 20, 14)
    centre = wood.stem(0.5, 2, 30, 20, seen=(0, 3), shape=butt_swell)
    wood.limb((0.5, 2, 3), (-1, 2, 4), 26)
    wood.keep(lambda x, y, z: x > 0)
    tree = wood.mapped().at(centre)
    return unless(np.isnan(tree["height_m"]) and "beyond the edge" in tree["note"])


@needs(scan_edge, "BOLE_SHARE", 0)
def test_a_stem_whose_thin_tip_touches_the_edge_keeps_its_height(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4, 4, 20, 14)
    centre = wood.stem(0.5, 2, 30, 11, seen=(0, 8), shape=butt_swell)
    wood.limb((0.5, 2, 8), (0, 2, 9), 12, 6)
    wood.keep(lambda x, y, z: x > 0)
    return unless(abs(wood.mapped().at(centre)["height_m"] - 9) < 0.5)


@needs(scan_edge, "BEYOND_SPREAD", np.inf)
def test_a_top_on_the_edge_that_could_be_anywhere_is_not_given(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4, 4, 20, 14)
    centre = wood.stem(0.2, 2, 26, 22, seen=(0, 6), arc_deg=180, shape=butt_swell)
    wood.crown(-2, 2, 13, 22, 3, 2000)
    wood.ball(0.3, 2, 6.4, 0.3, 100)
    wood.keep(lambda x, y, z: x > 0)
    tree = wood.mapped().at(centre)
    return unless(np.isnan(tree["height_m"]) and "beyond the edge" in tree["note"])


@needs(crowns, "is_machined", lambda _: False)
def test_a_pole_is_not_a_tree(seed):
    wood = Wood(6, seed=seed)
    wood.limb((2, 3, 0), (2, 3, 8), 22, 16)
    wood.conifer(4.5, 3, 20, 14)
    mapped = wood.mapped()
    pole, tree = mapped.at((2, 3)), mapped.at((4.5, 3))
    return unless((pole["status"], pole["quality"], tree["status"]) == ("other", "poor", "tree"))


@needs(whole_trees, "may_be_pole", lambda *_: False)
def test_a_pole_that_ends_in_a_crown_is_poor(seed):
    wood = Wood(8, seed=seed)
    wood.limb((3, 4, 0), (3, 4, 6), 22, 17)
    wood.stem(5, 4, 30, 16, seen=(0, 7), shape=butt_swell)
    wood.ball(4.2, 4, 6.5, 2.5)
    mapped = wood.mapped()
    return unless([mapped.at((x, 4))["quality"] == "poor" for x in (3, 5)] == [True, False])


@needs(crowns, "WOBBLE_NOISES", 0)
def test_a_pole_in_a_noisy_scan_is_no_tree(seed):
    wood = Wood(6, noise=0.028, seed=seed)
    wood.limb((3, 3, 0), (3, 3, 10), 27, 20, per_m2=150)
    return unless(wood.mapped().at((3, 3))["status"] == "other")


def test_a_tapered_post_with_clear_air_above_may_be_a_pole_whatever_top_it_is_given():
    wood = Wood(6)
    wood.limb((3, 3, 0), (3, 3, 8), 18, 10)
    (post,) = wood.tracing().traces
    assert crowns.may_be_pole(post, vanishing=0.0)
    assert not crowns.may_be_pole(replace(post, break_m=None), vanishing=1.0)


@needs(crowns, "LEAFY_VOXELS", np.inf)
def test_a_break_with_foliage_below_it_is_doubted(seed):
    wood = Wood(8, seed=seed)
    wood.stem(4, 4, 25, 20, seen=(0, 8), shape=butt_swell)
    wood.ball(4.6, 4, 6, 0.6, 1500)
    wood.conifer(1.3, 1.3, 20, 14)  # which shows that the scan reaches higher
    tree = wood.mapped().at((4, 4))
    return unless(tree["quality"] == "fair" and "foliage" in tree["note"])


@needs(crowns, "BLOB_SCATTERS", 0)
def test_a_leafy_leader_that_noise_and_twigs_keep_thick_is_no_break(seed):
    wood = Wood(6, noise=0.026, seed=seed)
    wood.limb((3, 3, 0), (3, 3, 8), 14.5, 13.5, per_m2=3000)
    wood.parts[1][:, 0] += 0.04 * np.sin(wood.parts[1][:, 2])
    wood.ball(3, 3, 6.6, 1.5, 3000)
    wood.conifer(0.6, 0.6, 20, 14, 0.6)  # which shows that the scan reaches higher
    return unless(wood.mapped().at((3, 3))["status"] == "tree")


@needs(crowns, "LEADER_CM", 0)
def test_a_straight_sapling_that_is_followed_to_its_leader_is_no_pole(seed):
    wood = Wood(6, seed=seed)
    wood.limb((3, 3, 0), (3, 3, 7), 6, 2.2, per_m2=6000)
    wood.crown(3, 3, 3, 7.2, 1.0, 1500)
    return unless(wood.mapped().at((3, 3))["status"] == "tree")


def test_between_rival_tops_the_likelier_is_chosen_and_the_other_is_the_error():
    tree, height_m = np.zeros(3, int), np.array([10.0, 10.2, 14.0])
    candidates = top_choice.Candidates(tree, tree, np.zeros((3, 3)), height_m, tree > 0, {})
    choice = top_choice.choose(candidates, np.array([0.0, 0.75, 0.25]))
    assert choice.height_m == pytest.approx(10.2, abs=0.21)
    assert choice.spread_m == pytest.approx(0.5 * (14 - choice.height_m[0]), abs=0.02)


@needs(top_choice, "FAR_M", np.inf)
def test_a_tall_tree_is_not_cut_down_for_the_chance_that_it_is_a_stump(_):
    tree, height_m = np.zeros(3, int), np.array([6.0, 22.0, 30.0])
    candidates = top_choice.Candidates(tree, tree, np.zeros((3, 3)), height_m, tree > 0, {})
    return abs(top_choice.choose(candidates, np.array([0.3, 0.0, 0.7])).height_m[0] - 30)
