"""After a plain `pip install`, with no QGIS and none of its GDAL, the files are the same."""

import json
import subprocess

import laspy
import numpy as np
import openpyxl
import pytest
from osgeo import gdal
from qgis.core import QgsVectorLayer

from environments import plain_environment
from scans import columns, save_scan, slope_points
from stemmap import cli
from stemmap.core.model.fields import PLOT_ID, TREE_ID
from stemmap.core.model.layers import Geometry, Layer
from stemmap.core.system.projection import parse_crs, reprojected
from stemmap.core.write.geopackage import write_geopackage

LAYERS = ("trees", "stem_curves", "stem_outlines", "crowns")


def by_pip(*arguments, **variables):
    command = ["stemmap", "map", *map(str, arguments)]
    run = subprocess.run(
        command, env=plain_environment() | variables, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout + run.stderr


def by_qgis(*arguments):
    assert cli.main(["map", *map(str, arguments)]) == 0


def layer_in(folder, name):
    layer = QgsVectorLayer(f"{folder / 'stemmap.gpkg'}|layername={name}")
    assert layer.isValid()
    return layer


def assert_same_files(ours, theirs):
    for name in LAYERS:
        layers = [layer_in(folder, name) for folder in (ours, theirs)]
        first, second = (
            (
                layer.crs().authid(),
                layer.wkbType(),
                [(field.name(), field.type(), field.alias()) for field in layer.fields()],
                layer.metadata().abstract(),
                layer.listStylesInDatabase()[2][: layer.listStylesInDatabase()[0]],
                layer.renderer().dump(),
            )
            for layer in layers
        )
        assert first == second and first[-2] == ["StemMap"]
        for field, values in columns(layers[0]).items():
            expected = columns(layers[1])[field]
            if values.dtype == object:
                assert list(values) == list(expected)
            else:  # the two have different versions of numpy
                np.testing.assert_allclose(values, expected, atol=0.11, rtol=1e-9, err_msg=field)
    for name in ("dtm.tif", "chm.tif"):
        first, second = (gdal.Open(str(folder / name)) for folder in (ours, theirs))
        assert first.GetSpatialRef().IsSame(second.GetSpatialRef())
        assert first.GetGeoTransform() == second.GetGeoTransform()
        assert first.GetMetadata() == second.GetMetadata()
        assert first.GetRasterBand(1).GetNoDataValue() == -9999
        np.testing.assert_allclose(first.ReadAsArray(), second.ReadAsArray(), atol=0.002)


def test_the_same_georeferenced_files_also_over_earlier_ones(demo_scan, demo_plot, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["x", "y", "dbh"])
    for (x, y, _), dbh in zip(demo_plot.trees.shapes, demo_plot.trees["dbh_cm"], strict=True):
        book.active.append([x, y, dbh])
    book.save(tmp_path / "field.xlsx")
    by_qgis(demo_scan, "--out", tmp_path / "qgis")
    printed = by_pip(demo_scan, "--out", tmp_path / "pip")
    assert "Warning" not in printed and "ERROR" not in printed
    assert_same_files(tmp_path / "pip", tmp_path / "qgis")
    assert layer_in(tmp_path / "pip", "trees").crs().authid() == "EPSG:32633"
    for name in LAYERS:  # as in release 0.1
        assert (tmp_path / "pip" / f"{name}.csv").is_file()

    roads = Layer("roads", Geometry.POINT, (TREE_ID,), {}, [(1, 2)])
    stale = Layer("trees", Geometry.POINT, (TREE_ID,), {}, [(1, 2)])
    write_geopackage(tmp_path / "pip" / "stemmap.gpkg", [roads, stale], "")
    # Another program's PROJ files, which are too old for the wheels.
    foreign = dict.fromkeys(("PROJ_LIB", "PROJ_DATA"), "/usr/share/proj")
    printed = by_pip(demo_scan, "--out", tmp_path / "pip", **foreign)
    assert "Warning" not in printed and "ERROR" not in printed
    assert_same_files(tmp_path / "pip", tmp_path / "qgis")
    assert layer_in(tmp_path / "pip", "roads").featureCount() == 1
    printed = by_pip(demo_scan, "--out", tmp_path / "pip", "--reference", tmp_path / "field.xlsx")
    assert "6 matched, 0 missed, 0 false" in printed


def test_no_crs_and_no_trees_stay_so(tmp_path):
    scan = save_scan(tmp_path / "a.las", slope_points())
    for _ in range(2):
        by_pip(scan, "--out", tmp_path)
        trees = layer_in(tmp_path, "trees")
        assert (trees.featureCount(), trees.crs().isGeographic()) == (0, False)
        assert gdal.Open(str(tmp_path / "dtm.tif")).GetSpatialRef() is None


@pytest.mark.parametrize("run", [by_pip, by_qgis])
def test_a_projection_that_is_spelled_out_in_geotiff_keys(tmp_path, run):
    keys = {1024: 1, 2048: 4326, 3072: 32767, 3074: 16033, 3076: 9001}  # WGS 84, and UTM zone 33N
    table = [1, 1, 0, len(keys), *(n for key, value in keys.items() for n in (key, 0, 1, value))]
    scan = laspy.read(save_scan(tmp_path / "a.las", slope_points(), None, "1.2", 0))
    scan.vlrs.append(laspy.VLR("LASF_Projection", 34735, "", np.array(table, "<u2").tobytes()))
    scan.write(tmp_path / "a.las")
    run(tmp_path / "a.las", "--out", tmp_path)
    assert gdal.Open(str(tmp_path / "dtm.tif")).GetSpatialRef().GetUTMZone() == 33


def square(xy, half_m):
    return xy + half_m * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


@pytest.mark.parametrize("run", [by_pip, by_qgis])
def test_plot_polygons_and_the_labelled_scan(demo_scan, demo_plot, tmp_path, run):
    first, second, third = demo_plot.trees.shapes[:3, :2]

    def ring(xy, half_m):
        degrees = reprojected(square(xy, half_m), "EPSG:32633", "EPSG:4326").tolist()
        return [*degrees, degrees[0]]

    shapes = {
        7: [[ring(first, 0.4)], [ring(second, 0.4)]],
        8: [[ring(third, 0.4), ring(third, 0.2)]],  # the tree stands in the hole
    }
    features = [
        {
            "type": "Feature",
            "properties": {"plot": name},
            "geometry": {"type": "MultiPolygon", "coordinates": parts},
        }
        for name, parts in shapes.items()
    ]
    plots, cloud = tmp_path / "plots.geojson", tmp_path / "labelled.laz"
    plots.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run(demo_scan, "--out", tmp_path, "--plots", plots, "--output-cloud", cloud)
    trees, labelled = columns(layer_in(tmp_path, "trees")), laspy.read(cloud)
    assert list(trees["plot_id"]) == ["7", "7"]
    assert np.sort(trees["xyz"][:, 0]) == pytest.approx(sorted([first[0], second[0]]), abs=0.05)
    assert len(labelled.points) == len(demo_plot.xyz)
    assert set(labelled.tree_id[labelled.is_stem > 0]) == set(trees["tree_id"])


def test_each_plot_of_a_campaign_gets_them_too(demo_scan, demo_plot, tmp_path, capsys):
    def draw(trees):
        rings = [square(xy, 0.4) for xy in demo_plot.trees.shapes[:trees, :2]]
        crs = parse_crs("EPSG:32633").wkt
        layers = [Layer(name, Geometry.POLYGON, (PLOT_ID,), {}, rings, crs) for name in "ab"]
        write_geopackage(tmp_path / "plots.gpkg", layers, "")

    common = [demo_scan, "--separate", "--out", tmp_path, "--output-cloud", "labelled.las"]
    for trees in (1, 3):
        draw(trees)
        by_qgis(*common, "--plots", f"{tmp_path / 'plots.gpkg'}|layername=b")
        assert layer_in(tmp_path / "plot", "trees").featureCount() == trees
    assert (tmp_path / "plot" / "labelled.las").is_file()
    assert cli.main(["map", *map(str, common), "--plots", str(tmp_path / "plots.gpkg")]) == 1
    assert "several layers of polygons" in capsys.readouterr().err


WITHOUT_DATABASE = """
import pyproj, runpy
pyproj.datadir.set_data_dir(".")
runpy.run_module("stemmap", run_name="__main__")
"""


def test_a_pyproj_without_its_database_is_named_and_the_crs_is_not_blamed(tmp_path, demo_scan):
    (tmp_path / "proj.db").touch()
    run = subprocess.run(
        ["python", "-c", WITHOUT_DATABASE, "map", demo_scan, "--out", "map", "--crs", "EPSG:3067"],
        env=plain_environment(),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "can't open PROJ's database" in run.stderr.splitlines()[-1]
