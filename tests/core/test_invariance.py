"""Where a scan lies, how it is turned and how its points are listed don't change its trees."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from scans import nearest_rows, save_scan
from stemmap import map_stems
from stemmap.core import demo
from stemmap.core.options import Settings
from stemmap.core.progress import Progress

MEASURES = ("tree_id", "dbh_cm", "dbh_se_cm", "height_m", "lean_deg", "volume_m3")


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    """The points of a tiny plot about the origin, its trees, and a way to map other points."""
    settings = Settings(demo.OPTIONS, {"size": 7, "seed": 3})
    xyz = np.round(demo.make_demo_plot(settings, Progress()).xyz - demo.ORIGIN, 3)
    path = tmp_path_factory.mktemp("plot") / "plot.las"

    def trees_of(points):
        return map_stems(save_scan(path, points)).trees

    trees = trees_of(xyz)
    assert len(trees) == 3
    return xyz, trees, trees_of


def assert_same(trees, others, shift=0):
    np.testing.assert_allclose(others.shapes - shift, trees.shapes, rtol=0, atol=1e-6)
    assert others["quality"].tolist() == trees["quality"].tolist()
    for name in MEASURES:  # to the last digits of single precision
        np.testing.assert_allclose(others[name], trees[name], rtol=1e-5, atol=1e-4, err_msg=name)


def test_shifting(plot):
    xyz, trees, trees_of = plot
    shift = np.array([-3_141_592.653, 7_654_321.987, 2718.281])
    assert_same(trees, trees_of(xyz + shift), shift)


def test_shuffling(plot):
    xyz, trees, trees_of = plot
    assert_same(trees, trees_of(np.random.default_rng(0).permutation(xyz)))


def test_duplicating(plot):
    xyz, trees, trees_of = plot
    assert_same(trees, trees_of(np.vstack([xyz, xyz])))


def test_strays(plot):
    xyz, trees, trees_of = plot
    strays = [[-3000, 2, 5], [-20, 9000, 5], [3, 3, -400], [4, 4, 2000]]
    assert_same(trees, trees_of(np.vstack([xyz, strays])))


@pytest.mark.parametrize("angle_deg", [37, 200])
def test_rotating(plot, angle_deg):
    """Voxels and rasters don't turn with the scan, so the results are close but not equal."""
    xyz, trees, trees_of = plot
    turn = Rotation.from_euler("z", angle_deg, degrees=True)
    others = trees_of(turn.apply(xyz))
    assert len(others) == len(trees)
    turned_back = turn.inv().apply(others.shapes)
    rows = nearest_rows(trees.shapes, turned_back)
    # Within a voxel across, and finer than a tape and a hypsometer are read.
    np.testing.assert_allclose(turned_back[rows, :2], trees.shapes[:, :2], atol=0.016)
    np.testing.assert_allclose(others["dbh_cm"][rows], trees["dbh_cm"], atol=0.5)
    np.testing.assert_allclose(others["height_m"][rows], trees["height_m"], atol=0.25)
    np.testing.assert_allclose(others["volume_m3"][rows], trees["volume_m3"], rtol=0.05)
