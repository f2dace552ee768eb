"""Limbs, stilt roots and climbers, which are told by where they meet a trunk."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core import pipeline
from stemmap.core.model.stems import Stems
from stemmap.core.tracing import contacts, crooked_stems, fitted_stems, tracer
from woods import Wood, butt_swell


def one_tree(wood, dbh):
    mapped = wood.mapped()
    return abs(mapped.at((4, 4))["dbh_cm"] - dbh) / 2 if len(mapped) == 1 else 2


@needs(contacts, "_is_limb_of", lambda *_: False)
def test_the_upright_limbs_of_a_pollard_are_no_trees(seed):
    wood = Wood(seed=seed)
    wood.tube((4, 4, 0, 85), (4, 4, 0.6, 72), (4, 4, 1.3, 70), (4, 4, 2.3, 72))
    for y in -1, 1:
        knots = (0, 1.9, 32), (1, 2.6, 30), (1.3, 3.8, 28), (1.4, 10, 14)
        wood.tube(*[(4, 4 + y * out, z, diameter) for out, z, diameter in knots])
    wood.keep(lambda x, y, z: (x > 4) | (z < 0.02))
    wood.ball(4, 4, 11, 2.5)
    return one_tree(wood, 70)


@needs(contacts, "_carries_on", lambda *_: False)
def test_a_stem_with_a_kink_is_one_tree(seed):
    wood = Wood(seed=seed)
    knots = (0, 0, 24), (0, 0.6, 21), (0, 1.3, 20), (0, 1.8, 20), (0.6, 2.2, 19), (0.7, 2.9, 18)
    wood.tube(*[(4, 4 + y, z, diameter) for y, z, diameter in (*knots, (0.7, 11, 4))])
    wood.keep(lambda x, y, z: (x > 4) | (z < 0.02))
    wood.ball(4, 4.7, 10, 2)
    return max(one_tree(wood, 20), abs(wood.mapped().at((4, 4))["height_m"] - 12))


@needs(contacts, "are_empty", lambda *_: np.zeros(1, bool))
def test_a_stem_with_a_hidden_foot_beside_a_high_stump_stays(seed):
    wood = Wood(seed=seed)
    wood.stem(4, 4, 30, 20, seen=(0, 2), arc_deg=180, shape=butt_swell)
    wood.stem(3, 4.6, 25, 16, seen=(2.2, None), arc_deg=180)
    return unless(len(wood.mapped()) == 2)


def test_a_stem_with_a_hidden_foot_beside_a_trunk_stays():
    wood = Wood()
    wood.stem(4, 4, 60, 20, arc_deg=180, shape=butt_swell)
    centre = wood.stem(3, 4.2, 25, 16, seen=(2, None), arc_deg=180)
    assert wood.mapped().at(centre)["status"] == "tree"


def on_stilts(seed, noise=0.002):
    wood = Wood(noise=noise, seed=seed)
    wood.tube((4, 4, 2.2, 39), (4, 4, 10, 28))
    for angle, z in zip(np.arange(6) * 1.05, [2.5, 3.1, 2.7, 2.4, 2.9, 2.6], strict=True):
        knots = (1.9, -0.1), (1.3, 0.6 * z), (0, z)
        wood.tube(*[(4 + r * np.cos(angle), 4 + r * np.sin(angle), h, 14) for r, h in knots])
    wood.ball(4, 4, 11, 2.5)
    return wood


@needs(contacts, "_is_root_of", lambda *_: False)
def test_a_trunk_on_stilt_roots_is_the_tree(seed):
    wood = on_stilts(seed, 0.012)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tracer, "_in_crowns", lambda *_: [])  # in a stand, no crown vouches for it
        return one_tree(wood, 40)


@needs(crooked_stems, "_widens", lambda _: False)
def test_a_root_does_not_take_the_place_of_its_trunk(seed):
    wood = Wood(noise=0.012, seed=seed)
    levels = np.linspace(-0.1, 3, 20)
    knots = [(4 + 0.3 * np.sin(2 * (z - 3)), 4 + 0.3 * np.cos(2.4 * z), z, 12) for z in levels]
    wood.tube(*knots, (4, 4.2, 4, 24), (4, 4.2, 9, 20))
    wood.conifer(1, 1, 20, 14, per_m2=2500)
    return unless(not any(t.is_crooked and t.height_m[-1] > 5 for t in wood.tracing().traces))


@needs(contacts, "_climbs", lambda *_: False)
def test_a_climber_is_no_tree(seed):
    wood = Wood(seed=seed)
    wood.tube((4, 4, 0, 58), (4, 4, 0.6, 51), (4, 4, 1.3, 50), (4, 4, 10, 44))
    wood.tube((4.33, 4, 0, 10), (4.3, 4, 1.3, 10), (4.27, 4, 10, 8))
    wood.ball(4, 4, 11, 2.5)
    return one_tree(wood, 50) + unless("climber" in wood.mapped().reasons_near((4.3, 4)))


@needs(contacts, "CLUNG_M", 0)
def test_a_sapling_that_leans_away_from_a_trunk_is_no_climber(seed):
    wood = Wood(seed=seed)
    wood.tube((4, 4, 0, 58), (4, 4, 0.6, 51), (4, 4, 1.3, 50), (4, 4, 10, 44))
    wood.tube((4.33, 4, 0, 12), (4.33, 4, 1.3, 10), (4.9, 4, 8, 4))
    return unless(len(wood.mapped()) == 2)


def joining_a_trunk(seed, out, diameter, top):
    """A thinner body stands `out` from the trunk's centre, and runs up into it."""
    wood = Wood(seed=seed)
    wood.tube((4, 4, 0, 44), (4, 4, 1.3, 40), (4, 4, 12, 28))
    knots = (out + 0.08, 0, diameter + 2), (out, 1.3, diameter), (0.1, top, diameter)
    wood.tube(*[(4, 4 + y, z, diameter) for y, z, diameter in knots])
    wood.ball(4, 4, 13, 2)
    return wood


@needs(contacts, "_is_ridge_of", lambda *_: False)
def test_a_stout_ridge_that_is_seen_from_one_side_is_no_second_tree(seed):
    wood = joining_a_trunk(seed, 0.3, 22, 3)
    wood.keep(lambda x, y, z: (x > 3.98) | (z < 0.02))
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "buttresses" in mapped.reasons_near((4, 4.3)))


@needs(fitted_stems, "are_props", lambda tracks, *_: np.zeros(len(tracks), bool))
def test_a_prop_root_is_a_candidate(seed):
    mapped = joining_a_trunk(seed, 0.35, 12, 4.5).mapped()
    return unless(len(mapped) == 1 and "prop root" in mapped.reasons_near((4, 4.35)))


def test_a_user_who_knows_it_for_a_stem_gets_it_measured():
    mapped = joining_a_trunk(0, 0.35, 12, 4.5).mapped()
    xyz = mapped.frame.to_local(np.array([[4, 4, 1.3], [4, 4.35, 1.3]]))
    stems = mapped.again(pipeline.dbh_step, Stems(np.array([1, 2]), xyz)).stems
    assert stems.column("dbh_cm") == pytest.approx([40, 12], abs=1)
