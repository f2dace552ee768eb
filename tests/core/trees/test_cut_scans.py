"""Scans that end below the treetops, and whole ones that only look so."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.trees import ceiling, level_tops, whole_trees
from stemmap.core.trees.ceiling import DOUBTED_SHARE
from woods import Wood, butt_swell

STAND = [(x, y) for x in (2, 6, 10) for y in (2, 6, 10)]
ENDS, MAY_END = "scan ends below the treetops", "may end below the treetops"


def conifers(seed, slope_deg=0.0):
    wood = Wood(12, slope_deg, seed=seed)
    for at, (x, y) in enumerate(STAND):
        wood.conifer(x, y, 22 + at, 16 + at / 2, radius=2)
    return wood


def broadleaves(seed, top_m, slope_deg=0.0):
    """Their stems are lost low in the crowns, so only the crowns tell of a cut."""
    wood = Wood(12, slope_deg, seed=seed)
    for at, (x, y) in enumerate(STAND):
        height_m = top_m + at / 3
        wood.stem(x, y, 24, height_m, seen=(0, 0.3 * height_m), shape=butt_swell)
        for centre_m in np.arange(height_m - 2, 0.3 * height_m + 1, -1.5):
            wood.ball(x, y, centre_m, 2, 1500)
    return wood


def cut(wood, reach_m, fade_m=0.0):
    """At a height above the ground, which may vary with x and y."""

    def is_under(x, y, z):
        edge_m = reach_m(x, y) if callable(reach_m) else reach_m
        return z - wood.ground(x, y) < edge_m - fade_m * wood.rng.random(len(z))

    wood.keep(is_under)
    return wood.mapped()


def unless_blank(mapped):
    values = [mapped.stems.column(name) for name in ("height_m", "volume_m3")]
    is_standing = set(mapped.stems.fields["status"]) == {"tree"}
    return unless(np.isnan(values).all() and is_standing and mapped.warns(ENDS))


def test_a_phone_sees_no_top_and_nothing_is_broken_off():
    assert unless_blank(cut(conifers(0), lambda x, y: 4.5 + 0.8 * np.sin(x + 2 * y), 1.5)) == 0


def test_a_phone_on_a_steep_slope_sees_no_top():
    assert unless_blank(cut(conifers(0, 35), 4.5, 1.5)) == 0


@needs(ceiling, "TOUCH_M", -np.inf)
def test_a_phone_scan_of_one_tree_gives_no_height(seed):
    wood = Wood(4, seed=seed)
    wood.conifer(2, 2, 35, 22)
    return unless_blank(cut(wood, 4.5, 1))


@needs(ceiling, "TRUNK_CM", np.inf)
def test_a_thick_tree_that_is_cut_where_it_has_half_its_dbh_gets_no_height(seed):
    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 50, 20, shape=butt_swell, per_m2=1000)
    return unless_blank(cut(wood, 14))


@needs(ceiling, "FEWEST_CUT", 99)
def test_stems_that_twigs_hide_for_their_last_metre_still_run_out_of_the_scan(seed):
    wood = Wood(12, seed=seed)
    for at, (x, y) in enumerate(STAND):
        wood.stem(x, y, 25, 20, seen=(0, 3 + at / 4), shape=butt_swell)
        wood.crown(x, y, 2.8 + at / 4, 4.2 + at / 4, 0.5, 500)
    return unless_blank(wood.mapped())


@needs(level_tops, "_slope_of_tops", lambda _: np.zeros(2))
def test_a_scan_that_was_cropped_aslant_gives_no_heights(seed):
    return unless_blank(cut(broadleaves(seed, 18), lambda x, y: 9 + 0.5 * x))


@needs(ceiling, "SHARP", np.inf)
def test_a_scan_that_was_cropped_along_uneven_ground_gives_no_heights(seed):
    wood = broadleaves(seed, 10)
    wood.keep(lambda x, y, z: z < 7.5)
    for part in wood.parts:
        part[:, 2] += 1.2 * np.sin(part[:, 0] / 2) * np.cos(part[:, 1] / 3)
    return unless_blank(wood.mapped())


@needs(ceiling, "LEVEL_SHARE", np.inf)
def test_a_scan_that_fades_out_within_the_crowns_gives_no_heights(seed):
    return unless_blank(cut(broadleaves(seed, 19, 25), 16, 8))


@needs(ceiling, "DOUBTED_SHARE", np.inf)
def test_heights_are_doubted_where_a_short_range_ends_unevenly(seed):
    mapped = cut(broadleaves(seed, 17), lambda x, y: 16 + 0.7 * np.sin(x), 3)
    trees = [mapped.at(xy) for xy in STAND]
    outside = [
        abs(17 + at / 3 - tree["height_m"]) / (1.96 * tree["height_se_m"])
        for at, tree in enumerate(trees)
    ]
    is_told = all("may be metres taller" in (tree["note"] or "") for tree in trees)
    return max(*outside, unless(is_told and mapped.warns(MAY_END)))


@needs(ceiling, "PRUNED_M", 0)
def test_an_orchard_keeps_its_heights(seed):
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.stem(x, y, 16, 12, seen=(0, 2.5), shape=butt_swell)
        wood.ball(x, y, 4, 2.2)
    return np.abs(wood.mapped().stems.column("height_m") - 6.2).max() / 0.5


@needs(ceiling, "FEWEST_LEVEL", 1)
def test_one_flat_crown_keeps_its_height(seed):
    wood = Wood(16, seed=seed)
    wood.stem(4, 4, 30, 16, seen=(0, 10), shape=butt_swell)
    wood.ball(4, 4, 13, 3.5, 20_000)
    wood.conifer(13, 13, 20, 10)
    mapped = cut(wood, 15)
    assert mapped.at((13, 13))["quality"] == "good"
    return abs(mapped.at((4, 4))["height_m"] - 15) / 0.5


@needs(level_tops, "TIP_M", 0)
def test_a_plantation_of_equal_trees_is_not_doubted(seed):
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.conifer(x, y, 20, 14)
        wood.crown(x, y, 12, 14, 0.35, 500)
    return unless(not wood.mapped().map.warnings)


def test_snags_in_the_open_keep_their_heights_if_the_scan_reaches_higher_elsewhere():
    wood, places = Wood(18), [(2, 2), (2, 8), (8, 2), (2, 14)]
    for x, y in places:
        wood.stem(x, y, 30, 22, seen=(0, 6), shape=butt_swell)
    wood.conifer(14, 14, 25, 18)
    mapped = wood.mapped()
    assert not mapped.map.warnings
    assert np.allclose([mapped.at(xy)["height_m"] for xy in places], 6, atol=0.3)


@needs(whole_trees, "is_machined", lambda _: False)
def test_a_pole_in_a_phone_scan_is_poor(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(4.5, 3, 30, 20)
    wood.limb((1.5, 3, 0), (1.5, 3, 9), 22, 16)
    mapped = cut(wood, 4.5, 1)
    assert mapped.at((4.5, 3))["quality"] == "fair"
    return unless(mapped.at((1.5, 3))["quality"] == "poor")


@needs(ceiling, "_too_level", lambda levels: [own for own in levels if own.share > DOUBTED_SHARE])
def test_a_canopy_that_slopes_evenly_down_to_the_edge_of_a_wood_is_not_doubted(seed):
    wood = Wood(12, seed=seed)
    for x, y in STAND:
        wood.stem(x, y, 16, 14, seen=(0, 5), shape=butt_swell)
        wood.ball(x, y, 7 + x / 2 + y / 4, 2.2)
    return unless(not wood.mapped().map.warnings)


@needs(ceiling, "ON_EDGE_M", ceiling.FADE_M)
def test_a_flat_roof_above_the_trees_is_no_edge_of_the_scan(seed):
    wood = Wood(16, seed=seed)
    for y in (3, 8, 13):
        wood.conifer(2, y, 22, 14)
    wood.add(*wood.rng.uniform([8, 0, 15.2], [16, 16, 15.5], (20_000, 3)).T)
    return unless(not wood.mapped().map.warnings)


def test_a_phone_scan_of_stems_that_are_mostly_even_has_no_poles():
    wood = Wood(6)
    wood.conifer(5, 3, 30, 20)
    for x in (1, 3):
        wood.limb((x, 3, 0), (x, 3, 9), 22, 16)
    assert set(cut(wood, 4.5, 1).stems.quality) == {"fair"}


def stems_beside_a_whole_tree(seed, ends_m):
    wood, places = Wood(22, seed=seed), 1.3 * np.array(STAND)
    for (x, y), end_m in zip(places, ends_m, strict=True):
        wood.stem(x, y, 30, 22, seen=(0, end_m), shape=butt_swell, per_m2=1000)
    wood.conifer(20, 20, 25, 18)
    mapped = wood.mapped()
    assert abs(mapped.at((20, 20))["height_m"] - 18) < 0.5
    return np.array([mapped.at(xy)["height_m"] for xy in places])


@needs(ceiling, "FEWEST_IN_PART", 99)
def test_a_part_of_the_scan_that_ends_low_gives_no_snags(seed):
    return unless(np.isnan(stems_beside_a_whole_tree(seed, np.linspace(4, 4.8, 9))).all())


@needs(ceiling, "ALIKE_SHARE", 0)
def test_stems_that_a_storm_broke_keep_their_heights(seed):
    ends_m = [3, 4, 7.2, 4.5, 7.5, 7.8, 7.3, 7.6, 11]
    return unless(np.allclose(stems_beside_a_whole_tree(seed, ends_m), ends_m, atol=0.4))


@needs(ceiling, "POSTS_M", 0)
def test_high_stumps_keep_their_heights(seed):
    return unless(np.allclose(stems_beside_a_whole_tree(seed, [2.3] * 9), 2.3, atol=0.4))


@needs(level_tops, "LOWEST_SINE", 2)
def test_a_scan_that_was_cropped_by_range_gives_no_heights(seed):
    wood = broadleaves(seed, 18)
    wood.keep(lambda x, y, z: np.linalg.norm([x - 6, y - 6, z - 1.5], axis=0) < 11)
    return unless_blank(wood.mapped())


@needs(level_tops, "LOWEST_SINE", -1)
def test_a_round_plot_of_low_trees_is_not_cropped_by_range(seed):
    wood = Wood(40, seed=seed, ground=False)
    wood.add(*wood.rng.uniform([0, 0, 0], [40, 40, 0], (50_000, 3)).T)
    for x, y in np.mgrid[1:40:2, 1:40:2].reshape(2, -1).T:
        wood.ball(x, y, wood.rng.exponential(0.6) + 0.8, 1.2, 300)
    wood.stem(1.5, 20, 12, 8, shape=butt_swell, seen=(0, 3))
    wood.ball(1.5, 20, 3.5, 1, 1000)
    wood.keep(lambda x, y, z: np.hypot(x - 20, y - 20) < 19.5)
    return unless(not wood.mapped().warns("below the treetops"))
