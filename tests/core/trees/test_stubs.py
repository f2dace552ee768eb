"""Short, round things that are no trees, and short trees that are."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.trees import stubs
from woods import Wood, butt_swell


def beside_a_tree(seed):
    wood = Wood(10, seed=seed)
    wood.conifer(8, 8, 25, 16)
    return wood


def boulder(wood):
    out = wood.rng.normal(size=(40_000, 3))
    xyz = out / np.linalg.norm(out, axis=1)[:, None] * [0.9, 0.9, 1.6] + [3, 3, 0.7]
    wood.add(*xyz[xyz[:, 2] > 0].T)


@needs(stubs, "SQUAT_DIAMETERS", 0)
def test_a_boulder_is_no_snag(seed):
    wood = beside_a_tree(seed)
    boulder(wood)
    return unless(wood.mapped().at((3, 3))["status"] == "other")


@needs(stubs, "DOME", 0)
def test_a_boulder_under_foliage_is_no_tree(seed):
    wood = beside_a_tree(seed)
    boulder(wood)
    wood.ball(3, 3, 4.5, 2.2)
    return unless(wood.mapped().at((3, 3))["status"] == "other")


def test_a_thick_pollard_is_a_tree():
    wood = beside_a_tree(0)
    wood.limb((3, 3, 0), (3, 3, 2.1), 120, 130)
    wood.ball(3, 3, 4.3, 2.2)
    assert wood.mapped().at((3, 3))["status"] == "tree"


@needs(stubs, "POST_M", 0)
def test_a_sapling_in_a_tree_shelter_is_poor(seed):
    wood = beside_a_tree(seed)
    wood.limb((3, 3, 0), (3, 3, 1.8), 12)
    wood.limb((3, 3, 1.8), (3, 3, 3), 1.5)
    wood.ball(3, 3, 2.7, 0.5, 600)
    tree = wood.mapped().at((3, 3))
    return unless(tree["quality"] == "poor" and "shelter" in tree["note"])


def under_a_crown(seed, **given):
    wood = beside_a_tree(seed)
    wood.stem(
        3, 3, 11, 30, seen=(0, 2.3), shape=lambda a, h: 1 + np.sin(3 * h) * np.cos(a) / 8, **given
    )
    wood.ball(3, 3, 4.2, 1.5)
    return wood.mapped().at((3, 3))


@needs(stubs, "VANISHED", 1)
def test_a_fence_post_under_a_crown_is_poor(seed):
    tree = under_a_crown(seed)
    return unless(tree["quality"] == "poor" and "post" in tree["note"])


@needs(stubs, "ONE_SCAN_DEG", 0)
def test_a_stem_that_goes_into_a_shadow_is_no_post(seed):
    return unless("post" not in (under_a_crown(seed, arc_deg=150)["note"] or ""))


@needs(stubs, "SWELL", np.inf)
def test_a_short_orchard_tree_is_not_taken_for_a_post(seed):
    wood = beside_a_tree(seed)
    wood.stem(3, 3, 16, 8, seen=(0, 2.6), shape=butt_swell)
    wood.ball(3, 3, 3.3, 1.2)
    return unless(wood.mapped().at((3, 3))["quality"] != "poor")
