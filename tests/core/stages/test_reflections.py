"""Images of the trees in water, which lie under the ground."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.model.grid import Grid
from stemmap.core.stages.ground import auto as ground
from stemmap.core.stages.ground import reflections, sheets
from woods import Wood

TREES = [(x, y) for x in (3, 8, 13) for y in (3, 8, 13)]


def mirrored(seed, ground_share=1.0):
    """The trees east of x = 6 are seen once more, upside down."""
    wood = Wood(16, 5, seed=seed)
    wood.keep(lambda x, y, z: wood.rng.random(len(z)) < ground_share)
    for at, (x, y) in enumerate(TREES):
        wood.conifer(x, y, 24, 13 + at / 2, radius=2.5)
    x, y, z = np.vstack(wood.parts[1:]).T
    is_seen = (x > 6) & (wood.rng.random(len(x)) < 0.3)
    wood.add(x[is_seen], y[is_seen], 2 * wood.ground(6, 0) - z[is_seen])
    return wood


def worst_error(wood):
    stems = wood.mapped().stems
    if len(stems) != len(TREES):
        return np.inf
    heights_m = np.sort(stems.column("height_m")) - 13 - np.arange(len(TREES)) / 2
    return max(np.abs(stems.column("dbh_cm") - 24).max() / 0.6, np.abs(heights_m).max() / 0.6)


@needs(ground, "under_ground", lambda *_: None)
def test_reflections_do_not_draw_the_terrain_down(seed):
    return worst_error(mirrored(seed))


@needs(sheets, "THINNED_COLUMNS", 1)
def test_nor_do_they_where_the_ground_was_thinned(seed):
    return worst_error(mirrored(seed, ground_share=0.03))


def unless_all_is_kept(wood):
    cloud = wood.cloud()
    terrain = Grid(np.zeros((1, 1)), wood.size)
    return unless(reflections.under_ground(cloud, sheets.wide_sheets(cloud), terrain) is None)


@needs(reflections, "under_cones", lambda xyz, *_: np.ones(len(xyz), bool))
def test_the_ground_under_a_roof_is_no_reflection(seed):
    wood = Wood(16, seed=seed)
    wood.add(*wood.rng.uniform([12, 6, 4], [16, 16, 4], (20_000, 3)).T)
    return unless_all_is_kept(wood)


@needs(reflections, "NEAR_SHARE", 0)
def test_a_roof_is_not_the_ground_of_a_scan_that_shows_none(seed):
    wood = Wood(16, seed=seed, ground=False)
    for xy in TREES[:6]:
        wood.conifer(*xy, 24, 14)
    wood.add(*wood.rng.uniform([9.5, 9.5, 5], [12.5, 12.5, 5], (5000, 3)).T)
    wood.add(*wood.rng.uniform([9.5, 9.5, 0], [12.5, 12.5, 1.5], (600, 3)).T)
    return unless_all_is_kept(wood)
