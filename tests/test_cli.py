"""The command line and `stemmap.map_stems` run the core that QGIS runs."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from qgis.core import QgsRasterLayer, QgsVectorLayer

import stemmap
from scans import columns, save_scan, slope_points
from stemmap import cli
from stemmap.core import pipeline
from stemmap.core.write.table import write_csv

# Stands in for a Python with none of them: importing a None entry raises ImportError.
WITHOUT_QGIS_AND_GDAL = (
    "import runpy, sys; sys.modules.update(qgis=None, PyQt5=None, osgeo=None, sklearn=None, "
    "pyogrio=None, rasterio=None); "
    "runpy.run_module('stemmap', run_name='__main__')"
)


def test_map_writes_the_trees_that_qgis_gives(demo_scan, demo_plot, demo_map, tmp_path, capsys):
    write_csv(tmp_path / "field.csv", demo_plot.trees)
    out = tmp_path / "new földer"
    arguments = ["map", demo_scan, "--out", out, "--reference", tmp_path / "field.csv"]
    assert cli.main([*map(str, arguments)]) == 0
    assert "6 matched, 0 missed, 0 false" in capsys.readouterr().out
    names = ["chm.tif", "dtm.tif", "report.html", "stemmap.gpkg", "trees.csv"]
    assert sorted(path.name for path in out.iterdir()) == names
    layers = {"trees": "OUTPUT", "stem_curves": "CURVES", "stem_outlines": "OUTLINES"}
    for name, key in (layers | {"crowns": "CROWNS"}).items():
        layer = QgsVectorLayer(f"{out / 'stemmap.gpkg'}|layername={name}")
        assert layer.crs().authid() == "EPSG:32633"
        np.testing.assert_equal(columns(layer), columns(demo_map[key]))
    assert QgsRasterLayer(str(out / "dtm.tif")).extent() == QgsRasterLayer(demo_map["DTM"]).extent()


def test_without_gdal_the_tables_are_csv_and_it_says_so(demo_scan, tmp_path):
    arguments = ["map", demo_scan, "--out", tmp_path, "--quiet"]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_QGIS_AND_GDAL, *arguments], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    assert "stemmap.gpkg, dtm.tif, chm.tif are left out" in done.stderr
    names = ["crowns.csv", "report.html", "stem_curves.csv", "stem_outlines.csv", "trees.csv"]
    assert sorted(path.name for path in tmp_path.iterdir()) == names
    with (tmp_path / "trees.csv").open(encoding="utf-8-sig") as file:
        assert len(list(csv.DictReader(file))) == 6


def test_map_stems_takes_the_options_as_keywords(demo_scan, demo_plot):
    limit_cm = np.sort(demo_plot.trees["dbh_cm"])[1:3].mean()
    mapped = stemmap.map_stems(demo_scan, min_dbh=limit_cm, breast_height=2)
    assert 0 < len(mapped.trees) <= 4
    assert mapped.trees["dbh_cm"].min() >= limit_cm
    assert mapped.trees.shapes[:, 2] - mapped.trees["z_ground"] == pytest.approx(2, abs=0.01)
    with pytest.raises(stemmap.StemMapError, match=r"no setting 'dbh'.*min_dbh"):
        stemmap.map_stems(demo_scan, dbh=3)


def test_every_option_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        cli.main(["map", "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {cli.flag(option) for option in pipeline.OPTIONS} <= set(words)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.las --out out", "There is no file missing.las"),
        ("scan.las --out scan.las", "can't be written"),
        ("scan.las --out . --reference trees.csv", "is an input"),
        ("scan.las --out out --min-dbh thick", "must be a number"),
        ("scan.las --out out --breast-height 130", "between 0.5 and 3 m"),
        ("scan.las --out out --crs 99999", "not a known CRS"),
    ],
)
def test_a_refusal_is_one_line_and_exit_code_1(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    save_scan(tmp_path / "scan.las", slope_points())
    assert cli.main(["map", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Error: ")
    assert cause in line


def test_a_count_with_decimals_is_refused_and_not_cut(demo_scan):
    with pytest.raises(stemmap.StemMapError, match="whole number"):
        stemmap.map_stems(demo_scan, segments_min_points=2.7)
