"""Trees that were cut out of their scan, with no ground."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.methods import model_ground
from stemmap.core.model.grid import Grid
from stemmap.core.model.ground_cover import GroundCover
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.stages.ground import auto, stem_feet
from woods import Wood, butt_swell


def ground_at(wood, *xy):
    cloud = wood.cloud()
    terrain = model_ground(cloud, Settings(), Progress())
    return cloud.frame.elevation(terrain.at(cloud.frame.to_local(np.array(xy, float))))


@needs(auto, "hang_under", lambda *_: False)
def test_the_underside_of_a_dense_crown_is_no_ground(seed):
    wood = Wood(ground=False, seed=seed)
    wood.stem(4, 4, 13, 9, seen=(0, 5))
    out, angle, up = wood.rng.random((3, 15_000))
    offset = 2.2 * np.sqrt(out) * np.exp(2j * np.pi * angle)
    wood.add(4 + offset.real, 4 + offset.imag, 1.7 + 0.1 * np.abs(offset) + 4 * up)
    mapped = wood.mapped()
    if not mapped.warns("little or no ground"):
        return 2
    return abs(mapped.at((4, 4))["dbh_cm"] - 13) / 0.5


@needs(auto, "through_feet", lambda feet, terrain: terrain)
def test_a_low_bough_does_not_tilt_the_ground_under_a_lone_tree(seed):
    wood = Wood(ground=False, seed=seed)
    wood.stem(4, 4, 45, 25, seen=(0, 15), per_m2=150, shape=butt_swell)
    wood.ball(3, 1.5, 4, 1, 1500)
    wood.crown(4, 4, 8, 25, 3)
    return np.abs(ground_at(wood, (4, 4), (4, 5))).max() / 0.1


def test_two_trees_each_keep_the_level_of_their_foot():
    wood = Wood(ground=False, slope_deg=30)
    for x in 2, 6:
        wood.conifer(x, 4, 25, 16, 2.5)
    assert np.abs(ground_at(wood, (2, 4), (6, 4)) - wood.ground(np.array([2, 6]), 4)).max() < 0.1


@needs(stem_feet, "CROWN_M2", np.inf)
def test_one_column_of_false_echoes_does_not_sink_a_plot_under_herbs(seed):
    wood = Wood(14, seed=seed)
    x, y, z = wood.rng.uniform(0, [[14], [14], [0.5]], (3, 60_000))
    wood.add(x, y, z)
    wood.limb((7, 7, -1.5), (7, 7, 0), 15)
    return unless(np.abs(ground_at(wood, (3, 3), (11, 10))).max() < 0.05)


@needs(GroundCover, "is_layer", False)
def test_nor_a_small_one_whose_ground_is_plain(seed):
    wood = Wood(6, seed=seed)
    wood.limb((3, 3, -1.5), (3, 3, 0), 15)
    return unless(np.abs(ground_at(wood, (1, 1), (5, 4))).max() < 0.05)


@needs(stem_feet, "WIDEST_M2", np.inf)
def test_one_free_foot_does_not_level_a_wide_hillside(_):
    level = Grid.covering(np.array([50, 50]), 0.2)
    hillside = level.with_values(0.3 * level.centres()[:, 0].reshape(level.values.shape))
    terrain = stem_feet.through_feet(np.array([[10, 10, 3.0]]), hillside)
    return abs(terrain.at(np.array([[40.0, 40]]))[0] - 12) / 0.1
