"""One scanner among trees: where it stood, and what it could not see."""

from dataclasses import replace

import numpy as np

from heuristics import needs, unless
from stemmap.core.methods import model_ground
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.tracing import scanner, shadows
from stemmap.core.trees import whole_trees
from woods import Wood, butt_swell

EYE = np.array([5.3, 4.6, 1.7])
OTHERS = [(2, 2), (2.5, 6.5), (5, 1.2), (6, 8.5), (8, 1.8), (1.2, 4.2), (3.8, 8.6)]
ASKEW_M = -0.5
BARK_PER_M2 = 20_000  # so that few beams pass through a stem


def stand(seed):
    wood = Wood(10, seed=seed)
    for x, y in OTHERS:
        wood.conifer(x, y, 16, 7, per_m2=BARK_PER_M2)
    for x, y in wood.rng.uniform(0.5, 9.5, (12, 2)):  # foliage, for the stems to cast shadows on
        if np.hypot(x - 7, y - 4.8) > 3:
            wood.bush(x, y, 2.5, 0.3, 8000)
    return wood


def scanner_error_m(seed):
    wood = stand(seed)
    wood.seen_from(EYE)
    found = wood.tracing().scanner_xyz
    return np.linalg.norm(wood.cloud().frame.to_map(np.array(found)) - EYE) if found else np.inf


@needs(scanner, "STEPS_M", (), seed=3)
def test_the_scanner_is_found(seed):
    return scanner_error_m(seed) / 0.03


@needs(scanner, "TRIPODS_M", [scanner.TRIPOD_M])
def test_a_high_tripod_in_an_open_stand_is_found(seed):
    return max(scanner_error_m(seed + other) for other in (0, 1, 3, 4)) / 0.1


def error_from_askew_bearings_m(seed):
    wood = stand(seed)
    wood.seen_from(EYE)
    cloud = wood.cloud()
    terrain = model_ground(cloud, Settings(), Progress())
    askew = [
        replace(trace, axes=replace(trace.axes, xy=trace.axes.xy + ASKEW_M))
        for trace in wood.tracing().traces
    ]
    found = scanner.find_scanner(cloud, terrain, askew)
    return np.linalg.norm(cloud.frame.to_map(np.array(found)) - EYE) if found else np.inf


@needs(scanner, "RETRIES_M", ())
def test_the_scanner_is_found_where_the_bark_faces_a_little_past_it(seed):
    return error_from_askew_bearings_m(seed) / 0.1


@needs(scanner, "NEAR_M", scanner.ASIDE_M, seed=3)
def test_a_place_beside_the_scanner_is_not_taken_for_it(seed):
    return error_from_askew_bearings_m(seed) / 0.1


def test_several_scans_have_no_scanner():
    wood = stand(0)
    wood.seen_from(EYE, (0.5, 0.5, 1.5), (9, 9, 1.5), (0.5, 9, 1.5), (9.5, 0.5, 1.5))
    assert wood.tracing().scanner_xyz is None


def test_a_scanner_outside_the_scan_is_not_found():
    wood = stand(0)
    wood.seen_from((14, 5, 1.5))
    assert wood.tracing().scanner_xyz is None


@needs(scanner, "CONTRAST", np.inf)
def test_two_scans_close_together_have_no_scanner(seed):
    wood = stand(seed)
    aside_m = np.array([0.6, 0, 0])
    wood.seen_from(EYE - aside_m, EYE + aside_m)
    return unless(wood.tracing().scanner_xyz is None)


def scan_past_a_crown(wood, middle, radius_m):
    """One that no beam passes, so far from the scanner."""

    def in_sight(*xyz):
        ray = np.column_stack(xyz) - EYE
        range_m = np.linalg.norm(ray, axis=1)
        off_m = np.linalg.norm(np.cross(ray, middle), axis=1) / range_m
        return (off_m > radius_m) | (ray @ middle < 0)

    wood.keep(in_sight)
    wood.ball(*(EYE + middle), radius_m, 20_000)
    wood.seen_from(EYE)


def under_a_low_crown(seed):
    """A tree of 14 m, of which the scanner sees the lowest 3.5 m."""
    wood = stand(seed)
    xy = wood.stem(9, 5, 25, 14, per_m2=BARK_PER_M2, shape=butt_swell)
    scan_past_a_crown(wood, np.array([1, 0.1, 1.3]), 0.75)
    return wood.mapped().at(xy, 0.1)


@needs(shadows, "DARK_SHARE", 1)
def test_a_stem_that_a_low_crown_hides_is_no_snag(seed):
    tree = under_a_low_crown(seed)
    return unless(tree["status"] == "tree" and not tree["height_m"] < 10)


@needs(scanner, "FIRST_FINE_STEP", 0)
def test_the_search_does_not_step_out_of_a_narrow_hollow(seed):
    return unless(under_a_low_crown(seed)["status"] == "tree")


@needs(whole_trees, "STUB_SE_M", 0)
def test_foliage_where_a_thick_stem_goes_into_a_shadow_is_no_sure_top(seed):
    wood = stand(seed)
    xy = wood.stem(9, 5, 14, 14, per_m2=BARK_PER_M2, shape=butt_swell)
    wood.ball(9.1, 5.2, 6.6, 0.6, 4000)
    scan_past_a_crown(wood, np.array([1.24, 0.13, 2.73]), 0.5)
    tree = wood.mapped().at(xy, 0.1)
    return unless(tree["quality"] != "good" or abs(tree["height_m"] - 14) < 1)


@needs(whole_trees, "STUB_DIAMETERS", np.inf)
def test_a_top_seen_above_the_shadow_of_its_own_crown_is_sure(seed):
    wood = stand(seed)
    xy = wood.stem(9, 5, 14, 9, seen=(0, 5), per_m2=BARK_PER_M2, shape=butt_swell)
    wood.crown(9, 5, 4.5, 9, 0.8, 30_000)
    wood.seen_from(EYE)
    tree = wood.mapped().at(xy, 0.1)
    return max(abs(tree["height_m"] - 9), tree["height_se_m"])


def snag(wood):
    xy = wood.stem(9, 5, 25, 14, seen=(0, 3.5), per_m2=BARK_PER_M2, shape=butt_swell)
    wood.seen_from(EYE)
    tree = wood.mapped().at(xy, 0.1)
    return unless(tree["status"] == "snag" and abs(tree["height_m"] - 3.5) < 0.5)


def test_a_snag_in_plain_view_is_one():
    assert snag(stand(0)) < 1


@needs(shadows, "DARKER_SHARE", -1)
def test_a_snag_behind_thin_foliage_is_one(seed):
    wood = stand(seed)
    wood.ball(6.5, 4.7, 2.2, 0.8, 2500)
    return snag(wood)
