"""Steam and the like are no trees, and a stem in or beside them still is."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.trees import haze
from woods import Wood


def hazy_stem(seed, sway_m, noise_m=0.045, arc_deg=360):
    wood = Wood(6, noise=noise_m, seed=seed)
    wood.stem(3, 3, 45, 30, seen=(0, 9), arc_deg=arc_deg, per_m2=1500)
    wood.parts[1][:, 0] += sway_m * np.sin(2 * wood.parts[1][:, 2])
    wood.ball(3, 3, 12, 2.5)
    return wood.mapped().at((3, 3), 0.3)


@needs(haze, "is_diffuse", lambda _: False)
def test_a_writhing_haze_is_not_a_tree(seed):
    return unless(hazy_stem(seed, 0.12)["status"] == "other")


@needs(haze, "_is_wisp", lambda _: False)
def test_a_thinner_haze_that_never_closes_is_not_a_tree_either(seed):
    return unless(hazy_stem(seed, 0.12, 0.034, 170)["status"] == "other")


@needs(haze, "_writhes", lambda _: True)
def test_a_straight_stem_among_its_twigs_is_a_poor_tree(seed):
    tree = hazy_stem(seed, 0)
    return unless((tree["status"], tree["quality"]) == ("tree", "poor"))


def amid_steam(seed, seen_m):
    """The status of a less diffuse column, among five of haze."""
    wood = Wood(9, noise=0.045, seed=seed)
    for angle in np.linspace(0, 2 * np.pi, 5, endpoint=False):
        wood.stem(4.5 + 2.5 * np.cos(angle), 4.5 + 2.5 * np.sin(angle), 40, 30, seen=(0, 3.3))
    wood.noise = 0.028
    wood.stem(4.5, 4.5, 40, 20, seen=(0, seen_m))
    wood.crown(4.5, 4.5, seen_m, 12, 2)
    return wood.mapped().at((4.5, 4.5))["status"]


@needs(haze, "HAZY_NEIGHBOURS", 9)
def test_a_short_column_amid_steam_is_steam_too(seed):
    return unless(amid_steam(seed, 3.3) == "other")


def test_a_long_straight_stem_amid_steam_is_a_tree():
    assert amid_steam(0, 8) == "tree"


@needs(haze, "BOLE_SECTIONS", 99)
def test_a_rough_and_crooked_foot_under_a_plain_bole_is_a_tree(seed):
    wood = Wood(6, noise=0.045, seed=seed)
    wood.stem(3, 3, 45, 30, seen=(0, 3.5), per_m2=1500)
    wood.noise = 0.028
    wood.stem(3, 3, 45, 30, seen=(3.5, 13), per_m2=1500)
    for part in wood.parts[1:]:
        part[:, 0] += 0.04 * np.sin(2 * part[:, 2])
    wood.ball(3, 3, 15, 2.5)
    return unless(wood.mapped().at((3, 3), 0.3)["status"] == "tree")
