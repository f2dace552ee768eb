"""Leaps, strips, pairs and saplings: each heuristic with a scene that needs it."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.model.grid import Grid
from stemmap.core.stages.detect import auto as detect
from stemmap.core.stages.detect import saplings
from stemmap.core.stages.diameter import doubts
from stemmap.core.tracing import duplicates, fitted_stems, flaws, leaps, stem_model
from stemmap.core.tracing.slabs import Axes
from stemmap.core.tracing.track import Track
from woods import Wood, butt_swell

LEVEL = Grid(np.zeros((40, 40)), 0.2)


@needs(leaps, "_crosses_air", lambda *_: False)
def test_a_stem_does_not_leap_through_the_air_to_a_neighbours_limb(seed):
    wood = Wood(8, seed=seed)
    wood.stem(3, 4, 12, 14, seen=(0, 6), shape=butt_swell)
    wood.crown(3, 4, 3, 6.6, 0.9, 1500)
    wood.conifer(6, 4, 36, 22)
    wood.limb((6, 4, 7.5), (3, 4, 9), 10)
    wood.limb((3, 4, 9), (3, 4, 14), 8, 6)
    return abs(wood.mapped().at((3, 4))["height_m"] - 6.6) / 0.6


@needs(leaps, "TURN_SLOPE", np.inf)
def test_nor_does_one_that_is_seen_from_one_side_and_followed_into_its_limb(seed):
    wood = Wood(10, seed=seed)
    wood.stem(2, 4, 14, 20, seen=(0, 2.5), shape=butt_swell)
    for start, end in (((2, 4, 2.5), (2.2, 4, 3.5)), ((2.2, 4, 3.5), (3.2, 4, 5.5))):
        wood.limb(start, end, 12, 11)
    wood.limb((4.45, 4, 8), (6.45, 4, 12), 10, 8)
    wood.keep(lambda x, y, z: (y < 4) | (z < 0.05))
    traces = wood.tracing().traces
    return unless(min(traces, key=lambda trace: trace.hidden_m).height_m[-1] < 6)


def test_a_shadow_on_a_stem_seen_from_one_side_is_no_leap():
    wood = Wood(6)
    wood.stem(3, 3, 24, 18, seen=(0, 14), arc_deg=170, shape=butt_swell)
    wood.keep(lambda x, y, z: (z < 6) | (z > 8.5))
    assert wood.tracing().traces[0].height_m[-1] > 13


def strip_of_a_tall_stem(seed, width_cm):
    wood = Wood(6, seed=seed)
    wood.conifer(1.5, 1.5, 25, 18)
    wood.stem(4, 4, width_cm, 90, seen=(0, 12), arc_deg=170, per_m2=4000)
    wood.crown(4, 4, 12, 17, 1.2)
    return wood.mapped()


@needs(detect, "is_too_slender", lambda _: False)
def test_a_stem_too_tall_to_be_as_thin_as_it_seems_is_a_candidate(seed):
    return unless("too tall" in strip_of_a_tall_stem(seed, 3.5).reasons_near((4, 4)))


@needs(doubts, "is_too_slender", lambda _: False)
def test_a_mapped_stem_that_is_too_slender_is_doubted(seed):
    return unless("too thin for its" in (strip_of_a_tall_stem(seed, 6).at((4, 4))["note"] or ""))


@needs(fitted_stems, "is_too_slender", lambda _: False)
def test_a_thin_circle_on_a_few_scan_lines_yields_to_the_whole_stem(seed):
    wood = Wood(6, noise=0.0005, seed=seed)
    for across_m in np.arange(-0.036, 0.04, 0.024):  # with range noise along each
        z_m = np.arange(0, 6, 0.02)
        x_m = np.sqrt(0.055**2 - across_m**2) + wood.rng.normal(0, 0.005, len(z_m))
        wood.add(4 + x_m, 4 + across_m + 0 * z_m, z_m)
    # As chance gives, once in a hundred such stems.
    thin = replace(upright_track(4.05, 0.013, 0.8), scatter_m=np.full(12, 0.0022))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "track_seeds", lambda *_: [thin])
        return abs(wood.tracing().traces[0].dbh_cm - 11) / 2


def upright_track(x, radius_m, clarity):
    z_m, ones = np.arange(0.3, 6, 0.5), np.ones(12)
    axes = Axes((x + 4j) * ones, z_m, 0j * ones, radius_m * ones)
    return Track(axes, 0.015 * ones, clarity * ones, 0.4j * ones)


@needs(duplicates, "_spans_a_pair", lambda tracks, *_: np.zeros(len(tracks), bool))
def test_two_thin_stems_go_before_a_circle_through_both(_):
    tracks = [
        upright_track(*each) for each in [(4, 0.1, 0.8), (3.9, 0.035, 0.75), (4.1, 0.035, 0.75)]
    ]
    kept = duplicates.distinct_stems(tracks, [], LEVEL, 1.3, 0.015, False)
    return unless([track.axes.radius_m[0] for track in kept] == [0.035, 0.035])


def test_two_faint_ridges_do_not_displace_their_stem():
    tracks = [
        upright_track(*each) for each in [(4, 0.1, 0.8), (3.9, 0.035, 0.5), (4.1, 0.035, 0.5)]
    ]
    assert duplicates.distinct_stems(tracks, [], LEVEL, 1.3, 0.015, False) == tracks[:1]


@pytest.mark.parametrize(("apart_m", "expected"), [(0.13, flaws.PART), (0.19, None)])
def test_circles_that_overlap_far_are_one_trunk_and_those_that_touch_are_two(apart_m, expected):
    wood = Wood(6)
    wood.conifer(3, 3, 20, 16)
    (trunk,) = wood.tracing().traces
    axes = replace(trunk.axes, xy=trunk.axes.xy + apart_m, radius_m=0.95 * trunk.axes.radius_m)
    found = flaws.flaws(wood.cloud(), LEVEL, [trunk, replace(trunk, axes=axes)], 0.002)
    assert found == [None, expected]


@needs(flaws, "TWIN_CLARITY", 9)
def test_a_stem_that_forks_off_just_below_breast_height_is_a_tree_of_its_own(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 30, 16)
    (trunk,) = wood.tracing().traces
    aside_m = 0.27 + 0.05 * np.minimum(trunk.height_m, 4)
    axes = replace(trunk.axes, xy=trunk.axes.xy + aside_m, radius_m=0.8 * trunk.axes.radius_m)
    twin = replace(trunk, axes=axes, clarity=np.where(trunk.height_m < 1, -0.2, trunk.clarity))
    return unless(flaws.flaws(wood.cloud(), LEVEL, [trunk, twin], 0.002) == [None, None])


@needs(flaws, "_lends_its_foot", lambda *_: False)
def test_a_stem_does_not_yield_to_a_thicker_limb_that_is_carried_down_into_it(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 15, 8)
    (stem,) = wood.tracing().traces
    axes = replace(stem.axes, xy=stem.axes.xy + 0.05, radius_m=1.1 * stem.axes.radius_m)
    limb = replace(stem, axes=axes, seen=stem.height_m > 1)
    return unless(flaws.flaws(wood.cloud(), LEVEL, [stem, limb], 0.002) == [None, flaws.PART])


@needs(flaws, "FIRST_SECTIONS", 0)
def test_a_second_fit_of_a_trunk_that_is_carried_down_beside_its_foot_is_no_tree(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 15, 8)
    (stem,) = wood.tracing().traces
    beside = stem.axes.xy + np.interp(stem.height_m, (1.3, 2.3), (0.16, 0))
    axes = replace(stem.axes, xy=beside, radius_m=1.04 * stem.axes.radius_m)
    second = replace(stem, axes=axes, seen=stem.height_m > 2)
    return unless(flaws.flaws(wood.cloud(), LEVEL, [stem, second], 0.002) == [None, flaws.PART])


@needs(flaws, "ALL_ROUND_DEG", 999)
def test_a_limb_hangs_in_the_air_where_stems_are_seen_all_round_though_the_ground_is_not(seed):
    wood = Wood(8, seed=seed)
    wood.keep(lambda x, y, z: np.hypot(x - 4, y - 4) > 0.6)
    for x, y in [(2, 4), (6, 2), (6, 6), (2, 7)]:
        wood.conifer(x, y, 30, 18)
    wood.limb((2, 4, 1.8), (4, 4, 2), 14)
    wood.stem(4, 4, 14, 14, seen=(2, 9), arc_deg=180)
    mapped = wood.mapped()
    return unless(len(mapped) == 4 and "empty air" in mapped.reasons_near((4, 4)))


def short_stem_in_thick_noise(seed, crown_m):
    wood = Wood(6, noise=0.02, seed=seed)
    wood.conifer(1.5, 1.5, 30, 20)
    wood.stem(4, 4, 11, 30, seen=(0, 3.8))
    wood.bush(4, 4, 4, 0.25, 5000)
    wood.crown(4, 4, 3.8, crown_m, 0.5, 500)
    return wood.mapped()


@needs(saplings, "SHORT_CLARITY", saplings.SAPLING_CLARITY)
def test_a_blurred_stem_with_nothing_above_it_is_only_a_candidate(seed):
    return unless("sapling" in short_stem_in_thick_noise(seed, 4.2).reasons_near((4, 4)))


def test_the_same_stem_under_a_crown_of_its_own_is_a_tree():
    assert short_stem_in_thick_noise(0, 7).at((4, 4))["height_m"] == pytest.approx(7, abs=0.6)


def trunk_with_two_limbs(top_m, fork_m, slope):
    """The radii of the tracks that are kept, of a short trunk and limbs that cross its axis."""
    trunk = upright_track(4, 0.19, 0.95)
    trunk = replace(
        trunk, axes=replace(trunk.axes, z_m=trunk.axes.z_m + 0.2), facing=0 * trunk.facing
    )
    tracks = [trunk.select(trunk.axes.z_m < top_m)]
    for way in (slope, -slope):
        limb = upright_track(4, 0.09, 0.95)
        z_m = limb.axes.z_m + 1.6
        axes = Axes(
            limb.axes.xy + way * (z_m - fork_m), z_m, way + limb.axes.slope, limb.axes.radius_m
        )
        tracks.append(replace(limb, axes=axes))
    return [
        own.axes.radius_m[0]
        for own in duplicates.distinct_stems(tracks, [], LEVEL, 1.3, 0.015, False)
    ]


@needs(duplicates, "RISES_M", np.zeros((1, 1)))
def test_limbs_that_cross_just_above_a_trunks_last_section_are_its_own(_):
    return unless(trunk_with_two_limbs(1.2, 1.5, 0.48) == [0.19])


def test_two_limbs_that_are_carried_down_are_no_pair_of_stems():
    assert trunk_with_two_limbs(1.7, 1.7, 0.45) == [0.19]


def test_a_circle_that_slides_along_a_wall_is_flat():
    wood = Wood(8, noise=0.005)
    wood.conifer(1.5, 1.5, 20, 16)
    wood.wall((2, 4.045), (7, 4.045), 6, 400)
    tracing, track = wood.tracing(), upright_track(4, 0.05, 0.5)
    axes = replace(
        track.axes, xy=track.axes.xy + 0.2 * track.axes.z_m, slope=track.axes.slope + 0.2
    )
    cloud, tracks = wood.cloud(), [replace(track, axes=axes, scatter_m=np.full(12, 0.006))]
    (trace,) = stem_model.fit_stems(cloud, LEVEL, tracks, tracing.settings, 0.005)
    assert abs(trace.top_slope) > 0.1 and flaws.flaws(cloud, LEVEL, [trace], 0.005) == [flaws.WALL]


def test_a_stem_is_no_limb_of_a_second_look_at_its_own_fork():
    def track(first_m, diameters_cm, clarity):
        own = upright_track(4, 0.1, clarity).select(slice(len(diameters_cm)))
        z_m, radius_m = own.axes.z_m - 0.3 + first_m, np.array(diameters_cm) / 200
        return replace(own, axes=replace(own.axes, z_m=z_m, radius_m=radius_m))

    stem, fork = track(1.1, [18, 15, 14, 14, 14, 13], 0.9), track(0.7, [19, 21, 10, 9], 0.8)
    assert duplicates.distinct_stems([stem, fork], [], LEVEL, 1.3, 0.015, False) == [stem]
