"""The importfield algorithm, in QGIS."""

import csv

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from tree_layers import rows


@pytest.fixture
def sheet(tmp_path):
    path = tmp_path / "koeala ä.csv"
    path.write_text("Tree;Dist;Azim;DBH;Remark\n1;10;90;30,5;=cmd\n2;;;20;\n", encoding="utf-16")
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_points_rows_and_crs(run_algorithm, feedback, sheet, suffix):
    output = sheet.with_name(f"trees.{suffix}")
    run_algorithm(
        "importfield",
        feedback,
        INPUT=sheet,
        CRS="EPSG:3067",
        CENTRE="398000,6785000",
        OUTPUT=output,
    )
    assert QgsVectorLayer(str(output)).crs().authid() == "EPSG:3067"
    assert [
        (r["tree_id"], r["dbh_cm"], r["height_m"], r["Remark"], r["xy"]) for r in rows(str(output))
    ] == [
        (1, 30.5, None, "=cmd", (398010, 6785000)),
        (2, 20, None, None, None),
    ]
    assert any("row 3" in warning for warning in feedback.warnings)


def test_a_picked_centre_brings_its_crs_or_is_reprojected(run_algorithm, sheet):
    given = {"INPUT": sheet, "OUTPUT": "memory:"}
    picked = run_algorithm("importfield", CENTRE="398000,6785000 [EPSG:3067]", **given)["OUTPUT"]
    assert picked.crs().authid() == "EPSG:3067"
    moved = run_algorithm("importfield", CENTRE="27,0 [EPSG:4326]", CRS="EPSG:32635", **given)
    assert rows(moved["OUTPUT"])[0]["xy"] == pytest.approx((500_010, 0), abs=1e-3)


def test_a_formula_stays_text_and_the_sheet_is_never_overwritten(run_algorithm, sheet):
    run_algorithm("importfield", INPUT=sheet, OUTPUT=sheet.with_name("out.csv"))
    assert "'=cmd" in sheet.with_name("out.csv").read_text()
    with pytest.raises(QgsProcessingException, match="overwritten"):
        run_algorithm("importfield", INPUT=sheet, OUTPUT=sheet)


def test_a_header_is_no_formula_either(run_algorithm, tmp_path):
    (tmp_path / "sheet.csv").write_text("x,y,=1+1,@note\n1,2,a,b\n")
    run_algorithm("importfield", INPUT=tmp_path / "sheet.csv", OUTPUT=tmp_path / "out.csv")
    header, row = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert (header[-2:], row[-2:]) == (["'=1+1", "'@note"], ["a", "b"])


def test_a_real_plot_from_distance_and_azimuth(run_algorithm, shared):
    path = shared / "field" / "PRF025_Field.csv"
    trees = rows(
        run_algorithm("importfield", INPUT=path, CRS="EPSG:2959", OUTPUT="memory:")["OUTPUT"]
    )
    with path.open() as file:
        projected = [(float(r["Field_Xpj"]), float(r["Field_Ypj"])) for r in csv.DictReader(file)]
    assert np.hypot(*(np.array([tree["xy"] for tree in trees]) - projected).T).max() < 0.01
    assert (trees[0]["dbh_cm"], trees[0]["height_m"], trees[0]["plot_id"]) == (14.9, 16.8, "PRF025")
