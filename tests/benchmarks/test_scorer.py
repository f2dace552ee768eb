"""The scorer behind the published figures, against figures worked out by hand."""

from runpy import run_path

import numpy as np
import pytest

from environments import ROOT


def test_a_miss_a_false_tree_and_the_errors_of_the_rest(tmp_path):
    header = "x,y,dbh_cm,height_m,low_stem_points\n"
    (tmp_path / "trees.csv").write_text(
        header + "1,1,20,15,500\n5,5,30,20,500\n9,1,10,9,500\n9,9,10,9,3"
    )
    (tmp_path / "map.csv").write_text(
        header + "1,1.1,23,15,0\n5,5.1,26,18,0\n3,8,10,9,0\n30,8,10,9,0"
    )
    np.savez(tmp_path / "truth.npz", bounds=[0, 0, 10, 10])
    figures = run_path(str(ROOT / "benchmarks/simulation/score.py"))["score"](
        tmp_path, tmp_path / "map.csv"
    )
    by_hand = {
        "completeness": 1 / 2,
        "completeness_visible": 2 / 3,
        "correctness": 2 / 3,
        "location_rmse_cm": 10,
        "dbh_rmse_cm": 12.5**0.5,
        "height_rmse_m": 2**0.5,
        "height_within_1m": 1 / 2,
    }
    assert {name: figures[name] for name in by_hand} == pytest.approx(by_hand, abs=0.001)
