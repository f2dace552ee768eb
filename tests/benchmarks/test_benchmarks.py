"""The benchmarks run, and report what is known of their scenes. No time is judged."""

import subprocess
import sys

import numpy as np

from build_zip import ROOT
from scans import CORNER, save_scan
from woods import Wood


def table_of(script, *arguments):
    command = [sys.executable, ROOT / "benchmarks" / script, *arguments]
    lines = subprocess.check_output(command, text=True).splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_the_thick_stem_is_one_more_tree_and_is_measured():
    without, with_it = table_of("thick_stem.py", "--repeat", "1")
    assert int(with_it[1]) == int(without[1]) + 1
    assert abs(float(with_it[2]) - 200) < 1


def test_only_stems_seen_all_round_are_halved(tmp_path):
    wood = Wood(5)
    wood.stem(1.5, 2.5, 30, 8)
    wood.stem(3.5, 2.5, 30, 8, arc_deg=180)
    scan = save_scan(tmp_path / "two.las", np.concatenate(wood.parts) + CORNER)
    _, measured, _, rmse_cm, *_ = table_of("half_girth.py", scan)[-1]
    assert measured == "4 of 4"
    assert float(rmse_cm) < 0.5


def test_each_position_is_compared_with_the_whole(tmp_path):
    wood = Wood(6)
    wood.conifer(1.5, 3, 30, 12)
    wood.conifer(4.5, 3, 20, 10)
    xyz = np.concatenate(wood.parts)
    is_first = (xyz[:, 2] < 0.1) | (xyz[:, 0] < 3)
    scan = save_scan(tmp_path / "two.las", np.vstack([xyz[is_first], xyz]) + CORNER)
    first, second, both = table_of("scan_positions.py", scan, str(is_first.sum()))
    assert [row[1:3] for row in (first, second, both)] == [["1", "0"], ["2", "0"], ["3", "0"]]
    assert float(both[4]) < 0.2 and float(both[8]) < 0.2


def test_each_awkward_form_is_compared_with_the_tree_as_scanned(tmp_path):
    wood = Wood(ground=False)
    wood.conifer(0, 0, 30, 12, per_m2=2500)
    rows = table_of("awkward_trees.py", save_scan(tmp_path / "one.las", np.concatenate(wood.parts)))
    assert [row[1:] for row in rows] == [["1", "1", "1", "1", "0"]] * 6


def test_each_fault_is_compared_with_the_clean_scan(tmp_path):
    wood = Wood(7)
    wood.conifer(1.8, 3.5, 30, 12)
    wood.conifer(5.2, 3.5, 20, 10)
    scan = save_scan(tmp_path / "two.las", np.concatenate(wood.parts) + CORNER)
    rows = {name: cells for name, *cells in table_of("scan_faults.py", scan)}
    assert rows["A walk with a phone"] == ["2 of 2", "4 of 4", "0", "0", "0"]
    assert rows["A phone's scan of one tree"][1] == "2 of 4"
    assert rows["A second pass, 0.5 m off and turned"][2] != "0"
