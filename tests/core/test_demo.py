"""The demo plot's points agree with its true trees."""

import laspy
import numpy as np
import pytest

from stemmap.core import demo
from stemmap.core.demo.stand import Tree
from stemmap.core.options import Settings
from stemmap.core.progress import Progress


def test_the_seed_decides_the_plot():
    first, again, other = (
        demo.make_demo_plot(Settings(demo.OPTIONS, {"seed": seed, "size": 6}), Progress()).xyz
        for seed in (5, 5, 6)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_bark_and_the_tops_are_where_the_true_trees_say(demo_plot):
    trees, arcs = demo_plot.trees, []
    for row, centre in enumerate(trees.shapes):
        lean, azimuth = np.radians([trees["lean_deg"][row], trees["lean_azimuth"][row]])
        axis = np.array([np.sin(azimuth), np.cos(azimuth), 0]) * np.sin(lean) + [0, 0, np.cos(lean)]
        offsets = demo_plot.xyz - centre
        along = offsets @ axis
        across_cm = 100 * np.linalg.norm(offsets - np.outer(along, axis), axis=1)
        bark = (np.abs(along) < 0.1) & (across_cm < trees["dbh_cm"][row] / 2 + 1.5)
        assert 2 * np.median(across_cm[bark]) == pytest.approx(trees["dbh_cm"][row], abs=0.2)
        top_z = demo_plot.xyz[across_cm < 20, 2].max()
        assert top_z - trees["z_ground"][row] == pytest.approx(trees["height_m"][row], abs=0.15)
        arcs.append(len(np.unique(np.degrees(np.arctan2(*offsets[bark, :2].T)) // 30)) * 30)
    assert min(arcs) <= 210 < 360 == max(arcs)
    assert trees["lean_deg"].max() > 5


def test_the_true_volume_lies_between_a_cones_and_a_cylinders():
    tree = Tree(np.zeros(3), 0.3, 20, 0, 0, 10, 2, None)
    assert 0.45 < tree.volume_m3 / (np.pi * 0.15**2 * 20) < 0.5


def test_the_algorithm_writes_the_scan_and_the_trees(run_algorithm, demo_plot, tmp_path):
    results = run_algorithm("demoplot", SIZE=10, OUTPUT=tmp_path / "a.laz", TREES="memory:")
    scan = laspy.read(results["OUTPUT"])
    np.testing.assert_allclose(scan.xyz, demo_plot.xyz, atol=0.00051, rtol=0)
    assert scan.header.parse_crs().to_epsg() == 32633
    assert results["TREES"].crs().authid() == "EPSG:32633"
    dbh_cm = [tree["dbh_cm"] for tree in results["TREES"].getFeatures()]
    assert dbh_cm == pytest.approx(demo_plot.trees["dbh_cm"], abs=0.005)
