"""Tops that few beams reach, and those that lie above the scanner's field of view."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.trees import blind_cone, overlapping_cones, sparse_tops
from woods import Wood

EYE = np.array([5.2, 5.6, 1.6])
TALL = [(3, 3.5), (7.5, 3), (8, 7.5), (3, 8), (5.5, 10.5), (10.5, 5.5), (0.8, 5.5), (5, 0.8)]
SHORT, FAR = (11, 7.3), (15, 15)
BARK_PER_M2 = 20_000  # so that few beams pass through a stem


def is_in_view(eye, highest_deg, x, y, z):
    """From a tripod that is 2° off level."""
    offset = x - eye[0] + 1j * (y - eye[1])
    elevation_deg = np.degrees(np.arctan2(z - eye[2], np.abs(offset)))
    return elevation_deg < highest_deg + 2 * np.cos(np.angle(offset))


def one_scan(seed, highest_deg):
    wood = Wood(18, seed=seed)
    for x, y in [*TALL, FAR]:
        wood.conifer(x, y, 26, 16, 2.2, per_m2=BARK_PER_M2)
        wood.ball(x, y, 8.5, 2.2)
    wood.conifer(*SHORT, 10, 6, 0.7, per_m2=BARK_PER_M2)
    wood.seen_from(EYE)

    wood.keep(lambda *xyz: is_in_view(EYE, highest_deg, *xyz))
    return wood.mapped()


@needs(blind_cone, "ON_CONE_SHARE", 2)
def test_trees_above_the_scanners_view_get_no_height_and_are_no_snags(seed):
    mapped = one_scan(seed, 55)
    assert mapped.at(FAR)["height_m"] == pytest.approx(16, abs=0.8)
    assert mapped.at(SHORT)["height_m"] == pytest.approx(6, abs=0.5)
    near = [mapped.at(xy) for xy in TALL]
    is_blank = all(np.isnan([tree["height_m"], tree["volume_m3"]]).all() for tree in near)
    is_standing = all(tree["status"] == "tree" for tree in near)
    return unless(is_blank and is_standing and mapped.warns("no higher than about 55°"))


def test_a_scanner_that_looks_straight_up_has_no_blind_cone():
    mapped = one_scan(0, 100)
    assert not mapped.warns("looked no higher")
    assert np.isfinite(mapped.stems.column("height_m")).all()


@needs(overlapping_cones, "FIRST_RUN", 99)
def test_trees_above_the_view_of_two_scanners_on_a_slope_get_no_height(seed):
    wood = Wood(28, slope_deg=12, seed=seed)
    places = [(x, y) for x in range(2, 28, 4) for y in range(6, 24, 4)]
    for x, y in places:
        wood.conifer(x, y, 30, 24, 2.6, per_m2=300)
    eyes = [(x, 12, wood.ground(x, 12) + 1.4) for x in (8, 12.5)]
    wood.keep(lambda *xyz: is_in_view(eyes[0], 60, *xyz) | is_in_view(eyes[1], 60, *xyz))
    mapped = wood.mapped()
    heights_m = np.array([mapped.at(xy)["height_m"] for xy in places])
    assert np.isfinite(heights_m).sum() >= 5
    return max(np.nanmax(24 - heights_m) / 1.5, unless(mapped.warns("no higher than about 60°")))


@needs(sparse_tops, "SE_PER_DEPTH", 0)
def test_tops_that_few_beams_reach_are_within_their_intervals(seed):
    wood, places = Wood(15, seed=seed), [(x, y) for x in (2.5, 7.5, 12.5) for y in (2.5, 7.5, 12.5)]
    for x, y in places:
        wood.conifer(x, y, 24, 18, 1.8)
    wood.keep(lambda x, y, z: (z < 9) | (wood.rng.random(len(z)) < 0.02))
    mapped = wood.mapped()
    trees = [mapped.at(xy) for xy in places]
    notes = "".join(tree["note"] or "" for tree in trees)
    outside = [18 - tree["height_m"] > 1.96 * tree["height_se_m"] for tree in trees]
    return max(np.mean(outside) / 0.25, unless("few points reach the top" in notes))
