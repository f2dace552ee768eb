"""A scan's edges, where they lie within its convex hull."""

import tracemalloc

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.model import footprint
from stemmap.core.model.cloud import COLUMN_M
from stemmap.core.read import cloud_from_points
from woods import Wood, butt_swell


def depths_m(wood, *xy):
    cloud = wood.cloud()
    return cloud.depth_inside_m(cloud.frame.to_local(np.array(xy, float)))


def l_shaped(wood):
    wood.keep(lambda x, y, z: (x < 6) | (y < 6))
    return wood


@pytest.mark.parametrize("slope_deg", [0, 35])
def test_an_inner_edge_is_placed_to_centimetres(slope_deg):
    wood = l_shaped(Wood(14, slope_deg))
    found_m = depths_m(wood, (5.8, 10), (6.5, 10), (9, 5), (3, 3))
    assert found_m == pytest.approx([0.2, -0.5, 1, 3], abs=0.04)
    assert wood.cloud().footprint.void_m2 == pytest.approx(8 * 8 / 2, abs=16 * COLUMN_M)  # of rim


def test_the_ground_between_two_plots_is_outside():
    wood = Wood(24)
    wood.keep(lambda x, y, z: np.hypot(abs(x - 12) - 8, y - 12) < 4)
    assert depths_m(wood, (7.7, 12), (4, 12)) == pytest.approx([0.3, 4], abs=0.04)
    assert depths_m(wood, (12, 12))[0] < -1.5


def test_a_position_that_is_not_known_has_no_depth():
    assert np.isnan(depths_m(l_shaped(Wood(14)), (np.nan, np.nan), (3, 3))).tolist() == [1, 0]


@pytest.mark.parametrize("xyz", [[[1, 1, 1]], [[0, 0, 0], [90, 0, 0]]])
def test_a_few_points_have_no_void(xyz):
    assert cloud_from_points(np.array(xyz, float)).footprint.void_m2 == 0


def test_plots_that_are_kilometres_apart_need_little_memory():
    cells = np.argwhere(np.ones((160, 160)))
    cells = np.vstack([cells + 12_000 * np.array(at) for at in np.ndindex(2, 2)])
    xyz = np.column_stack([cells / 4, np.zeros(len(cells))])
    plots = footprint.Footprint(xyz, np.arange(len(xyz)), cells, 0.25)
    tracemalloc.start()
    void_m2 = plots.void_m2
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert void_m2 == pytest.approx(3040**2, rel=0.1)
    assert most_bytes < 200e6


@needs(footprint, "VOID_M", 0.3)
def test_a_shadow_is_no_void(seed):
    wood = Wood(12, seed=seed)
    wood.keep(lambda x, y, z: (x < 5) | (abs(y - 6) > 1.1))
    return unless(depths_m(wood, (6, 6))[0] > 5)


@needs(footprint, "RIM_SHARE", -1)
def test_a_gap_between_crowns_is_no_void(seed):
    wood = Wood(seed=seed, ground=False)
    for x, y in (0, 0), (9, 0), (0, 9), (9, 9):
        wood.conifer(x, y, 25, 18, 2.5)
    return unless(depths_m(wood, (4.5, 4.5))[0] > 5)


@needs(footprint, "RIM_SHARE", 1)
def test_a_stem_that_leans_over_an_inner_edge_gets_no_height(seed):
    wood = Wood(12, seed=seed)
    wood.conifer(3, 3, 20, 14)
    centre = wood.stem(4.8, 9, 30, 24, lean_deg=10, shape=butt_swell)
    tree = l_shaped(wood).mapped().at(centre)
    return unless(np.isnan(tree["height_m"]) and "beyond the edge" in tree["note"])
