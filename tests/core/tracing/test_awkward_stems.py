"""Limbs, forks, buttresses and walls: each heuristic with a scene that needs it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from heuristics import needs, unless
from shapes import Shapes, tube
from stemmap.core import pipeline
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.stages.detect import saplings
from stemmap.core.stages.diameter import doubts
from stemmap.core.tracing import (
    blurred_wall,
    duplicates,
    false_stems,
    fitted_stems,
    flaws,
    outer_wall,
    taped_girth,
)
from stemmap.core.tracing.track import Track
from stemmap.core.trees import crowns
from woods import Wood, butt_swell, diameter_at


def test_a_stem_that_leans_by_58_degrees():
    wood = Wood(12)
    centre = wood.stem(1, 6, 25, 20, seen=(0, 5), lean_deg=58, per_m2=4000)
    tree = wood.mapped().at(centre, 0.1)
    assert (tree["dbh_cm"], tree["lean_deg"]) == pytest.approx((25, 58), abs=1)


@pytest.mark.parametrize("dbh", [350, 780])
def test_a_giant(dbh):
    wood = Wood(16)
    wood.keep(lambda x, y, z: np.hypot(x - 8, y - 8) > dbh / 200)
    wood.stem(8, 8, dbh, 80, seen=(0, 8), per_m2=400)
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at((8, 8), 0.1)["dbh_cm"] == pytest.approx(dbh, rel=0.01)


def test_breast_height_from_the_uphill_side():
    wood = Wood(6, 30)
    wood.stem(3, 3, 80, 12, seen=(-0.4, 8))
    rise_m = np.tan(np.radians(30)) * diameter_at(0.25, 80, 12) / 200
    middle, uphill = (wood.mapped(ground_side=side).at((3, 3)) for side in ("centre", "uphill"))
    assert uphill["z_ground"] - middle["z_ground"] == pytest.approx(rise_m, abs=0.04)
    assert uphill["dbh_cm"] == pytest.approx(diameter_at(1.3 + rise_m, 80, 12), abs=0.4)


def branching_trunk(wood, fork_m, limb_cm=16, limbs=4, reach_m=1.2):
    wood.stem(4, 4, 40, 40, seen=(0, fork_m), shape=butt_swell)
    for angle in np.arange(limbs) * 2 * np.pi / limbs:
        out = np.array([np.cos(angle), np.sin(angle), 0])
        wood.limb((4, 4, fork_m) + 0.1 * out, (4, 4, 8) + reach_m * out, limb_cm, limb_cm / 2)
    wood.ball(4, 4, 8, 2)
    return wood.mapped()


@pytest.mark.parametrize("fork_m", [1.5, 1.6, 1.8, 2.2])
def test_a_trunk_that_branches_just_above_breast_height_is_one_tree(fork_m):
    mapped = branching_trunk(Wood(8), fork_m)
    assert len(mapped) == 1
    tree = mapped.at((4, 4))
    assert (tree["dbh_cm"], tree["height_m"]) == pytest.approx((40, 10), abs=0.7)


@needs(duplicates, "LIMB_SHARE", 0)
def test_a_long_limb_does_not_replace_its_short_trunk(seed):
    mapped = branching_trunk(Wood(8, seed=seed), 1.6, reach_m=0.9)
    return unless(len(mapped) == 1 and abs(mapped.stems.column("dbh_cm")[0] - 40) < 1)


@needs(flaws, "_hangs_in_air", lambda *_: False)
def test_a_limb_is_not_carried_down_through_empty_air(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(2, 4, 35, 20)
    wood.limb((2, 4, 2), (4, 4, 2.2), 14)
    wood.limb((4, 4, 2.2), (4.2, 4, 9), 14, 8)
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "empty air" in mapped.reasons_near((4, 4)))


@needs(flaws, "BARK_M", flaws.AIR_M)
def test_nor_through_the_air_beside_another_stem(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(2, 4, 35, 20)
    wood.stem(4, 4, 10, 12, seen=(2.1, 9))
    wood.add(*np.linspace([4.12, 4, 0.1], [4.12, 4, 2], 10).T)
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "empty air" in mapped.reasons_near((4, 4)))


@needs(flaws, "_is_part_of", lambda *_: False)
def test_a_low_branch_is_not_a_tree(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(4, 4, 40, 20)
    wood.limb((4.15, 4, 0.8), (5.6, 4, 6), 12, 8)
    return len(wood.mapped()) - 0.5


def buttressed(wood, height_m, ridges, reach):
    def shape(angle, h):
        return 1 + reach * np.maximum(1 - h / height_m, 0) * np.cos(ridges * angle / 2) ** 8

    wood.stem(4, 4, 70, 32, seen=(0, 10), shape=shape, per_m2=6000)
    return wood.mapped()


def test_a_buttressed_stem_is_measured_above_its_buttresses():
    mapped = buttressed(Wood(8), 3.5, 5, 2)
    assert len(mapped) == 1
    tree = mapped.at((4, 4), 0.2)
    assert 3.5 < tree["pom_m"] < 4.5
    assert tree["d_pom_cm"] == pytest.approx(diameter_at(tree["pom_m"], 70, 32), abs=1)


@needs(flaws, "_is_hollow_of", lambda *_: False)
def test_a_hollow_between_buttresses_is_not_a_stem(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(4.75, 4, 60, 30)
    wood.stem(4, 4, 70, 90, seen=(0, 2.6), arc_deg=150, azimuth_deg=90)
    return len(wood.mapped()) - 0.5


def finned_dbh_cm(seed, low_m, high_m):
    wood = Wood(8, seed=seed)
    wood.conifer(4, 4, 50, 24, per_m2=2500)
    for angle in np.arange(6) * np.pi / 3:
        out = np.array([np.cos(angle), np.sin(angle)])
        wood.wall(4 + 0.25 * out, 4 + 0.7 * out, high_m - low_m, 6000)
        wood.parts[-1][:, 2] += low_m
    return wood.mapped().at((4, 4), 0.2)["dbh_cm"]


@needs(taped_girth, "outer_hulls", lambda *_: {})
def test_a_tape_goes_round_the_planks(seed):
    hexagon_cm = 6 * 70 / np.pi
    return abs(finned_dbh_cm(seed, 0, 2) / hexagon_cm - 1) / 0.05


def hull_at_breast_alone(cloud, trace, others, noise_m, _):
    hull = outer_wall._hull_at(cloud, trace, trace.breast, others, noise_m)
    return {trace.breast: hull} if hull else {}


@needs(taped_girth, "outer_hulls", hull_at_breast_alone)
def test_a_tape_does_not_go_round_what_hangs_on_the_stem(seed):
    return abs(finned_dbh_cm(seed, 0.95, 1.6) - 50) / 2


@needs(fitted_stems, "are_ridges", lambda traces: np.zeros(len(traces), bool))
def test_a_prop_root_under_the_tape_is_only_a_candidate(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(4, 4, 50, 24, per_m2=2500)
    for angle in np.arange(6) * np.pi / 3:
        out = np.array([np.cos(angle), np.sin(angle)])
        wood.wall(4 + 0.25 * out, 4 + 0.9 * out, 2, 6000)
    root = wood.stem(4.434, 4.248, 10, 30, seen=(0, 4))
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "among the buttresses" in mapped.reasons_near(root, 0.1))


@needs(fitted_stems, "is_plain_foliage", false_stems.is_foliage_cone)
def test_a_cone_with_clear_bark_does_not_vanish(seed):
    wood = Wood(6, noise=0.024, seed=seed)
    wood.limb((3, 3, 1.5), (3, 3, 6), 44, 14)
    return unless(len(wood.mapped().map.tracing.flawed) == 1)


@needs(blurred_wall, "FEWEST_RIDGES", 99)
def test_narrow_buttresses_move_the_point_of_measurement_in_a_handheld_scan(seed):
    def buttressed(angle, h):
        return 1 + np.maximum(1 - h / 2.2, 0) * (0.25 + 1.2 * np.maximum(np.cos(5 * angle), 0) ** 4)

    wood = Wood(6, noise=0.016, seed=seed)
    wood.stem(3, 3, 68, 32, seen=(0, 9), shape=buttressed, per_m2=1000)
    tree = wood.mapped().at((3, 3), 0.1)
    return abs(tree["d_pom_cm"] - diameter_at(tree["pom_m"], 68, 32)) / 4


@needs(flaws, "is_wall", lambda *_: False)
def test_the_corner_of_a_wall_is_not_a_stem(seed):
    wood = Wood(8, noise=0.008, seed=seed)
    wood.conifer(1.5, 1.5, 20, 16)
    wood.wall((5, 5), (5, 8), 6)
    wood.wall((5, 5), (8, 5), 6)
    return len(wood.tracing().traces) - 0.5


@needs(false_stems, "CONE_CLARITY", 9)
def test_a_trunk_that_narrows_fast_in_thick_noise_is_not_foliage(seed):
    wood = Wood(6, noise=0.024, seed=seed)
    wood.limb((3, 3, 0), (3, 3, 5), 44, 12, 4000)
    return unless(len(wood.mapped()) == 1)


@needs(saplings, "_is_leafy_sapling", lambda *_: False)
def test_a_sapling_blurred_by_its_leaves_is_only_a_candidate(seed):
    wood = Wood(6, noise=0.02, seed=seed)
    wood.conifer(1.5, 1.5, 30, 20)
    wood.stem(4, 4, 9, 30, seen=(0, 4.2))
    wood.bush(4, 4, 4, 0.12, 6000)
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "sapling" in mapped.reasons_near((4, 4)))


def test_a_point_placed_on_a_candidate_is_measured():
    wood = Wood(8)
    wood.conifer(2, 4, 35, 20)
    wood.stem(5, 4, 14, 12, seen=(2.2, 9))
    mapped = wood.mapped()
    assert len(mapped) == 1 and mapped.reasons_near((5, 4))
    click = Stems(np.array([1]), mapped.frame.to_local(np.array([[5.1, 4, 1.3]])))
    measured = mapped.again(pipeline.dbh_step, click).stems
    assert measured.column("dbh_cm") == pytest.approx([14], abs=1)


@needs(flaws, "_is_same", lambda *_: False)
def test_fits_that_settle_on_one_trunk_leave_the_longest(seed):
    wood = Wood(8, seed=seed)
    wood.stem(4, 4, 50, 30, seen=(0, 8), per_m2=4000)
    for out in np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]):
        wood.wall(4 + 0.25 * out, 4 + 0.7 * out, 2, 6000)
    return unless([trace.height_m[-1] > 7 for trace in wood.tracing().traces] == [True])


@needs(false_stems, "SCATTER_CLARITY", 0)
def test_a_thinner_fit_that_is_clear_by_a_thicker_shell_loses(seed):
    def fit(dbh_cm, clarity, scatter_m):
        sections = {"clarity": clarity, "height_m": 1.3, "seen": True}
        columns = {name: np.full(4, value) for name, value in sections.items()}
        return SimpleNamespace(dbh_cm=dbh_cm, foot_scatter_m=scatter_m, **columns)

    whole = fit(28, 0.83, 0.013)
    return unless(false_stems.likelier(whole, fit(18, 0.87, 0.017)) is whole)


@needs(false_stems, "FLAT_ARC_DEG", 0)
def test_a_wide_circle_that_only_touches_a_thin_stem_is_tried_again(seed):
    wood = Wood(4, noise=0.01, seed=seed)
    wood.stem(2, 2, 6, 20, seen=(0, 8))
    (thin,) = wood.tracing().traces
    ones = np.ones(len(thin.seen))
    beside = replace(thin.axes, xy=thin.axes.xy - 0.19, radius_m=0.19 * ones)
    wide = replace(thin, axes=beside, arc_deg=60 * ones, facing=0.95 * ones + 0j)
    guess = false_stems.thinner_guess(wide, 0.01)
    return unless(guess and abs(guess.axes.xy[0] - thin.axes.xy[0]) < 0.02)


def forked(seed, wanted=lambda x, y, z: z < 99):
    wood = Wood(4, seed=seed)
    wood.limb((2, 2, 0), (2, 2, 1.2), 22, 20)
    wood.limb((2, 2, 1.2), (2, 2, 1.7), 20, 12)
    wood.limb((2, 2, 1.7), (2, 2, 9), 12, 4)
    wood.keep(wanted)
    return wood.mapped().at((2, 2))


@needs(doubts, "FORK_SHARE", 0)
def test_a_fork_at_breast_height_is_noted(seed):
    return unless("forks at breast height" in str(forked(seed)["note"]))


@needs(doubts, "ALL_ROUND_DEG", 0)
def test_a_fork_that_is_seen_from_one_side_is_poor(seed):
    return unless(forked(seed, lambda x, y, z: (x > 2) | (z < 0.05))["quality"] == "poor")


def test_a_sliver_of_a_stem_is_a_candidate():
    wood = Wood(6)
    wood.conifer(1.5, 1.5, 20, 16)
    wood.stem(4, 4, 40, 20, seen=(0.5, 3), arc_deg=60)
    mapped = wood.mapped()
    assert len(mapped) == 1 and "too little clear bark" in mapped.reasons_near((4, 4))


@needs(doubts, "HOLLOW_SCATTERS", 0)
def test_a_short_stem_with_no_hollow_is_not_good(seed):
    wood = Wood(6, noise=0.02, seed=seed)
    wood.stem(3, 3, 8, 12, seen=(0, 5), shape=butt_swell, per_m2=4000)
    wood.ball(3, 3, 5.5, 0.8)
    return unless("noise or leaves" in str(wood.mapped().at((3, 3))["note"]))


@needs(fitted_stems, "is_ring_of_stems", lambda _: False)
def test_a_track_through_a_ring_of_stems_is_not_a_giant(seed):
    wood = Wood(8, noise=0.007, seed=seed)
    for azimuth in np.radians([0, 70, 150, 220, 290]):
        wood.stem(
            4 + 2 * np.sin(azimuth), 4 + 2 * np.cos(azimuth), 24, 25, seen=(0, 10), per_m2=300
        )
    track_seeds = fitted_stems.track_seeds

    def with_a_ring(*given):  # as chance gives, once in some dozens of real plots
        tracks = track_seeds(*given)
        axes, ones = tracks[0].axes, np.ones(len(tracks[0].axes))
        ring = replace(axes, xy=(4 + 4j) * ones, radius_m=2 * ones)
        return [Track(ring, 0.08 * ones, ones, 0j * ones), *tracks]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "track_seeds", with_a_ring)
        return unless([round(trace.dbh_cm) for trace in wood.tracing().traces] == [24] * 5)


@needs(fitted_stems, "is_faint_giant", lambda *_: False)
def test_a_wide_circle_that_only_touches_a_stem_does_not_displace_it(seed):
    wood = Wood(8, seed=seed)
    wood.stem(4, 4, 9, 10, seen=(0, 4), arc_deg=170)
    track_seeds = fitted_stems.track_seeds

    def with_a_giant(*given):  # as chance gives, in one single scan of three
        tracks = track_seeds(*given)
        axes, ones = tracks[0].axes, np.ones(len(tracks[0].axes))
        giant = replace(axes, xy=(2.54 + 4j) * ones, radius_m=1.5 * ones, slope=0j * ones)
        return [Track(giant, 0.02 * ones, 0.9 * ones, 0.85 * ones + 0j), *tracks]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "track_seeds", with_a_giant)
        return unless([round(trace.dbh_cm) for trace in wood.tracing().traces] == [9])


@needs(outer_wall, "HALVES", ())
def test_twigs_above_one_another_are_no_planks(seed):
    rng = np.random.default_rng(seed)
    along_m = np.arange(0.18, 0.7, 0.004)
    twigs = [
        np.column_stack([3 + along_m * np.cos(way), 3 + along_m * np.sin(way), 0 * along_m + z_m])
        for way in (0.3, 1.4, 2.6)
        for z_m in np.arange(0.31, 2, 0.115)
    ]
    xyz = np.vstack([tube(3, 3, 0.18, 6, arc_deg=180, step_m=0.012), *twigs])
    cloud = Shapes.of(np.abs(xyz + rng.normal(0, 0.006, xyz.shape))).cloud
    return abs(pipeline.map_cloud(cloud, Settings(), Progress()).stems.column("dbh_cm")[0] - 36) / 2


@needs(crowns, "TUBE_SHARE", 0)
def test_a_lamp_post_in_a_wider_tube_is_no_tree(seed):
    wood = Wood(8, seed=seed)
    wood.conifer(1.5, 1.5, 20, 16)
    wood.limb((5, 5, 0), (5, 5, 1.7), 13)
    wood.limb((5, 5, 1.7), (5, 5, 8), 9, 7)
    wood.limb((5, 5, 8), (6.5, 5, 8.3), 6)
    return unless(wood.mapped().at((5, 5))["status"] == "other")


@needs(doubts, "CROWDED_CLARITY", -9, seed=1)
def test_a_clear_stem_with_a_tuft_just_at_breast_height_is_not_good(seed):
    wood = Wood(6, noise=0.006, seed=seed)
    wood.conifer(3, 3, 35, 22)
    wood.ball(3.2, 3, 1.3, 0.25, 800)
    tree = wood.mapped().at((3, 3))
    return unless(tree["quality"] == "fair" and "crowd the bark" in tree["note"])
