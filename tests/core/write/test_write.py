"""The file writers, read back by other software."""

import csv

import numpy as np
import pyproj
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsVectorLayer

from stemmap.algorithms.support.features import crs_wkt, plain
from stemmap.core.errors import OutputError
from stemmap.core.model import fields
from stemmap.core.model.doubts import Doubts
from stemmap.core.model.frame import Frame
from stemmap.core.model.grid import Grid
from stemmap.core.model.layers import elevation_raster, height_raster, outlines_layer, trees_layer
from stemmap.core.model.polygons import Polygons
from stemmap.core.model.stems import Stems
from stemmap.core.write.geopackage import write_geopackage
from stemmap.core.write.geotiff import write_geotiff
from stemmap.core.write.output_checks import check_outputs, staged
from stemmap.core.write.table import write_csv

FRAME = Frame((400_000.0, 6_800_000.0, 100.0), pyproj.CRS("EPSG:3067").to_wkt())
STEMS = Stems(
    np.array([7, 9]),
    np.array([[1.0, 2.0, 3.0], [np.nan] * 3]),
    {
        "dbh_cm": np.array([25.12345, np.nan]),
        "z_ground": np.array([1.7, np.nan]),
        "n_points": np.array([120.0, np.nan]),
    },
    [Doubts(), Doubts.from_layer(None, '=HYPERLINK("mänty")')],
)
TREES = trees_layer(STEMS, FRAME)
OUTLINES = outlines_layer(Polygons(np.array([7]), [np.array([[0, 0], [2, 0], [0, 1]])]), FRAME)


def open_layer(path, name):
    layer = QgsVectorLayer(f"{path}|layername={name}")
    assert layer.isValid()
    return layer


def test_geopackage_holds_values_nulls_geometry_and_provenance(tmp_path):
    path = tmp_path / "map.gpkg"
    write_geopackage(path, [TREES, OUTLINES], "StemMap 1")
    trees = open_layer(path, "trees")
    known, unknown = trees.getFeatures()
    assert (trees.crs().authid(), trees.metadata().abstract()) == ("EPSG:3067", "StemMap 1")
    assert trees.fields().names() == ["fid", *(field.name for field in fields.TREES)]
    point = known.geometry().constGet()
    assert (point.x(), point.y(), point.z()) == (400_001, 6_800_002, 103)
    names = ("tree_id", "dbh_cm", "z_ground", "n_points", "height_m")
    assert [plain(known[name]) for name in names] == [7, 25.12, 101.7, 120, None]
    assert [plain(unknown[name]) for name in names] == [9, None, None, None, None]
    assert not unknown.hasGeometry()
    (outline,) = open_layer(path, "stem_outlines").getFeatures()
    assert outline.geometry().isGeosValid()
    assert outline.geometry().area() == pytest.approx(1)


def test_geopackage_replaces_its_layers_and_keeps_the_others(tmp_path):
    path = tmp_path / "map.gpkg"
    write_geopackage(path, [TREES, OUTLINES], "")
    write_geopackage(path, [trees_layer(STEMS.select(np.zeros(2, bool)), FRAME)], "")
    assert open_layer(path, "trees").featureCount() == 0
    assert len(open_layer(path, "trees").fields()) == len(fields.TREES) + 1
    assert open_layer(path, "stem_outlines").featureCount() == 1


def test_geopackage_without_a_crs_claims_none(tmp_path):
    write_geopackage(tmp_path / "map.gpkg", [trees_layer(STEMS, Frame())], "")
    crs = open_layer(tmp_path / "map.gpkg", "trees").crs()
    assert not crs.isGeographic()
    assert crs_wkt(crs) is None


def test_csv_keeps_text_from_running_as_a_formula(tmp_path):
    write_csv(tmp_path / "trees.csv", trees_layer(STEMS, Frame((-5.0, 0.0, 0.0))))
    assert (tmp_path / "trees.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "trees.csv").open(encoding="utf-8-sig", newline="") as file:
        known, unknown = csv.DictReader(file)
    assert [known[name] for name in ("x", "z", "dbh_cm", "note")] == ["-4.0", "3.0", "25.12", ""]
    assert [unknown[name] for name in ("x", "dbh_cm", "note")] == ["", "", '\'=HYPERLINK("mänty")']


def test_csv_holds_polygons_as_wkt(tmp_path):
    write_csv(tmp_path / "outlines.csv", OUTLINES)
    (outline,) = QgsVectorLayer(str(tmp_path / "outlines.csv")).getFeatures()
    assert outline.geometry().area() == pytest.approx(1)


def test_geotiff_lies_north_up_in_the_map(tmp_path):
    grid = Grid(np.array([[1.0, 2.0, 3.0], [4.0, 5.0, np.nan]]), 0.5, (1.0, 2.0))
    write_geotiff(tmp_path / "dtm.tif", elevation_raster(grid, FRAME), "StemMap 1")
    dataset = gdal.Open(str(tmp_path / "dtm.tif"))
    assert dataset.GetGeoTransform() == (400_001, 0.5, 0, 6_800_003, 0, -0.5)
    assert dataset.ReadAsArray().tolist() == [[104, 105, -9999], [101, 102, 103]]
    assert dataset.GetRasterBand(1).GetNoDataValue() == -9999
    assert dataset.GetMetadataItem("TIFFTAG_SOFTWARE") == "StemMap 1"
    assert QgsRasterLayer(str(tmp_path / "dtm.tif")).crs().authid() == "EPSG:3067"


def test_in_feet_elevations_are_feet_and_heights_are_metres():
    frame, grid = Frame((0, 0, 100), None, (0.3048,) * 3), Grid(np.array([[3.048]]), 0.6096)
    assert elevation_raster(grid, frame).values[0, 0] == pytest.approx(110)
    assert height_raster(grid, frame).values[0, 0] == 3.048
    assert height_raster(grid, frame).cell == pytest.approx(2)


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), OutputError)],
)
def test_a_failed_write_leaves_the_earlier_result_and_nothing_else(tmp_path, fault, seen):
    path = tmp_path / "trees.csv"
    path.write_text("earlier")
    with pytest.raises(seen), staged(path) as partial:
        partial.write_text("half")
        raise fault
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_outputs_are_checked_before_the_work(tmp_path):
    scan = tmp_path / "scan.las"
    scan.write_text("points")
    (tmp_path / "link.las").hardlink_to(scan)
    for outputs, cause in [
        ([tmp_path / "link.las"], "is an input"),
        ([tmp_path / "a.tif", tmp_path / "new" / ".." / "a.tif"], "Two outputs"),
        ([scan / "a.tif"], "can't be written"),
        ([tmp_path], "can't be written"),
    ]:
        with pytest.raises(OutputError, match=cause):
            check_outputs(outputs, [scan])
    check_outputs([tmp_path / "out" / "a.tif"], [scan])
    assert list((tmp_path / "out").iterdir()) == []
