"""Whose a crown is, before any top is chosen."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.trees import top_evidence, whole_trees
from stemmap.core.trees.shares import share_out
from woods import Wood, butt_swell


def shared(wood):
    """The stand and its shares, as a run has them."""
    found = []

    def recorded(stand, networks):
        found.extend([stand, share_out(stand, networks)])
        return found[1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(whole_trees, "share_out", recorded)
        wood.mapped()
    return found


def share_of_the_thinnest(wood, wanted):
    """Of the patches for which `wanted(x, y, z)` holds."""
    stand, shares = shared(wood)
    own = (shares.chance * (shares.claims.tree == stand.dbh_cm.argmin())).sum(axis=1)
    patches = shares.claims.patches
    return np.average(own, weights=patches.voxels * wanted(*patches.xyz.T))


def test_a_stem_has_little_claim_across_free_air():
    wood = Wood(8)
    wood.conifer(3, 4, 30, 13, seen=(0, 7))
    wood.stem(6, 4, 40, 26, seen=(0, 18), shape=butt_swell, per_m2=800)
    wood.limb((6, 4, 16), (3, 4, 19), 12)
    wood.ball(3, 4, 19, 2)
    wood.crown(6, 4, 17, 26, 1.5)
    assert share_of_the_thinnest(wood, lambda x, y, z: (x < 4) & (z > 17)) < 0.1


def crown_beyond_a_shadow(seed=0):
    wood = Wood(10, seed=seed)
    wood.stem(4, 5, 28, 18, seen=(0, 7), arc_deg=170, shape=butt_swell)
    wood.crown(4, 5, 10, 18, 1.8, 1500)
    wood.conifer(7, 5, 30, 20, radius=2, arc_deg=170)
    return wood


def test_a_crown_beyond_a_shadow_goes_to_its_stem_and_not_to_the_neighbour_that_touches_it():
    wood = crown_beyond_a_shadow()
    assert share_of_the_thinnest(wood, lambda x, y, z: (x < 4.5) & (z > 10)) > 2 / 3


@needs(top_evidence, "PATHS_SHARE", 1)
def test_the_shares_bring_that_crown_and_its_top_within_the_trees_reach(seed):
    tree = crown_beyond_a_shadow(seed).mapped().at((4, 5))
    is_within = abs(tree["height_m"] - 18) < 1.96 * tree["height_se_m"]
    return unless(is_within and tree["crown_width_m"] == pytest.approx(3.6, abs=0.5))


def test_a_lone_trees_chances_add_up_and_its_missing_rivals_have_none():
    wood = Wood(6)
    wood.conifer(3, 3, 25, 18)
    _, shares = shared(wood)
    assert shares.chance.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert shares.claims.is_void[:, 1:-1].all() and not shares.chance[:, 1:-1].any()
