"""QGIS for Windows has numpy 1.26, whose default integer has 32 bits. No result depends on it."""

import subprocess
import sys

import pytest

from environments import SUPPORT
from stemmap import cli
from stemmap.core.papers.presets import PRESET


def assert_same_files(folder, *arguments):
    arguments = ["map", *map(str, arguments), "--quiet", "--out"]
    assert cli.main([*arguments, str(folder / "wide")]) == 0
    program = SUPPORT / "narrow_integers.py"
    subprocess.run([sys.executable, program, *arguments, folder / "narrow"], check=True)
    for name in ("trees.csv", "dtm.tif", "chm.tif"):
        assert (folder / "narrow" / name).read_bytes() == (folder / "wide" / name).read_bytes()
    assert len((folder / "wide" / "trees.csv").read_bytes().splitlines()) > 3


def test_in_tiles(strip_scan, tmp_path):
    assert_same_files(tmp_path, strip_scan, "--memory", 0.31)


@pytest.mark.parametrize("preset", PRESET.choices)
def test_with_each_preset(strip_scan, tmp_path, preset):
    assert_same_files(tmp_path, strip_scan, "--preset", preset)
