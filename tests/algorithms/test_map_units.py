"""In any CRS, unit or up axis, the trees are measured in metres and land where the scan lies."""

import json

import laspy
import numpy as np
import pyproj
import pytest
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsPointCloudLayer,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsRasterLayer,
)

from scan_formats import as_ply
from scans import columns, nearest_rows, save_scan, slope_points
from stemmap import map_stems
from stemmap.algorithms.support.scan_input import ScanParameter, scan_input
from stemmap.core import demo
from stemmap.core.errors import InputError
from stemmap.core.options import Settings
from stemmap.core.progress import Progress


@pytest.fixture(scope="module")
def plot(tmp_path_factory):
    """The points of a tiny plot in UTM, and the trees that are mapped there."""
    xyz = demo.make_demo_plot(Settings(demo.OPTIONS, {"size": 6}), Progress()).xyz.round(3)
    trees = map_stems(save_scan(tmp_path_factory.mktemp("utm") / "a.las", xyz, demo.CRS)).trees
    assert len(trees) == 2
    return xyz, trees


def map_everything(run_algorithm, scan, feedback=None, **parameters):
    outputs = {"OUTPUT": "trees.gpkg", "DTM": "dtm.tif", "OUTPUT_CLOUD": "labelled.las"}
    paths = {key: scan.with_name(name) for key, name in outputs.items()}
    return run_algorithm("mapstems", feedback, INPUT=scan, **paths, **parameters)


def assert_outputs_agree(results, xyz, trees, to_map, tolerance):
    """`to_map` takes rows of UTM to the outputs' coordinates, in which `tolerance` is 2 cm."""
    found, expected = columns(results["OUTPUT"]), to_map(trees.shapes)
    rows = nearest_rows(expected, found["xyz"])
    np.testing.assert_allclose(found["xyz"][rows, :2], expected[:, :2], rtol=0, atol=tolerance)
    np.testing.assert_allclose(found["dbh_cm"][rows], trees["dbh_cm"], atol=0.4)
    np.testing.assert_allclose(found["height_m"][rows], trees["height_m"], atol=0.25)
    labelled = laspy.read(results["OUTPUT_CLOUD"])
    np.testing.assert_allclose(labelled.xyz, to_map(xyz), rtol=0, atol=0.002)
    assert set(labelled.tree_id[labelled.is_stem > 0]) == set(found["tree_id"])
    dtm = QgsRasterLayer(results["DTM"])
    ground = labelled.xyz[np.asarray(labelled.classification) == 2][::50]
    under = [dtm.dataProvider().sample(QgsPointXY(x, y), 1)[0] for x, y, _ in ground]
    assert np.median(np.abs(under - ground[:, 2])) < 0.06


FEET = "+proj=utm +zone=33 +datum=WGS84 +units=us-ft +vunits=m"


@pytest.mark.parametrize(
    ("crs", "tolerance"), [("EPSG:4326", 3e-7), ("EPSG:3857", 0.04), (FEET, 0.07)]
)
def test_degrees_mercator_and_feet(tmp_path, run_algorithm, feedback, plot, crs, tolerance):
    xyz, trees = plot
    between = pyproj.Transformer.from_crs(demo.CRS, crs, always_xy=True)

    def to_map(rows):
        return np.column_stack([*between.transform(*rows[:, :2].T), rows[:, 2]])

    scan = tmp_path / "a.ply"
    scan.write_bytes(as_ply(to_map(xyz), "binary_little_endian"))
    given = {"CRS": f"PROJ:{crs}" if crs == FEET else crs, "Z_UNITS": "m"}
    results = map_everything(run_algorithm, scan, feedback, **given)
    assert_outputs_agree(results, xyz, trees, to_map, tolerance)
    assert any("times their true size" in text for text in feedback.warnings) == ("3857" in crs)

    # The stages take their own layers back.
    given |= {"STEMS": results["OUTPUT"], "DTM": results["DTM"], "OUTPUT": "TEMPORARY_OUTPUT"}
    again = columns(run_algorithm("fitdbh", INPUT=scan, **given)["OUTPUT"])
    np.testing.assert_allclose(again["dbh_cm"], columns(results["OUTPUT"])["dbh_cm"], atol=0.1)


def test_a_phone_scan_in_millimetres(tmp_path, run_algorithm, plot):
    xyz, trees = plot
    x, y, z = 1000 * (xyz - demo.ORIGIN).T
    scan = save_scan(tmp_path / "a.las", np.column_stack([x, z, -y]))
    with pytest.raises(QgsProcessingException, match=r"Units of the scan \(UNITS\)"):
        map_everything(run_algorithm, scan)
    with pytest.raises(QgsProcessingException, match=r"Up axis \(UP_AXIS\) to y"):
        map_everything(run_algorithm, scan, UNITS="mm")
    results = map_everything(run_algorithm, scan, UNITS="mm", UP_AXIS="y")
    assert_outputs_agree(results, xyz, trees, lambda rows: rows - demo.ORIGIN, 0.02)


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 32600, reason="filters came with QGIS 3.26")
def test_a_filtered_layer_is_refused(tmp_path):
    layer = QgsPointCloudLayer(str(save_one_node_ept(tmp_path)), "plot", "ept")
    assert layer.setSubsetString("Z > 3")
    with pytest.raises(InputError, match="The layer plot has a filter"):
        scan_input(ScanParameter("INPUT"), {"INPUT": layer}, QgsProcessingContext())


def save_one_node_ept(folder):
    """The one kind of point cloud that QGIS loads without PDAL, and that is easy to write."""
    axes = [{"name": name, "type": "signed", "size": 4, "scale": 1, "offset": 0} for name in "XYZ"]
    box = [0, 0, 0, 8, 8, 8]
    about = {"bounds": box, "boundsConforming": box, "points": 1, "schema": axes, "span": 128}
    about |= {"dataType": "binary", "hierarchyType": "json", "srs": {}, "version": "1.0.0"}
    (folder / "ept-hierarchy").mkdir()
    (folder / "ept-hierarchy" / "0-0-0-0.json").write_text(json.dumps({"0-0-0-0": 1}))
    (folder / "ept.json").write_text(json.dumps(about))
    return folder / "ept.json"


def test_a_layer_gives_its_assigned_crs_and_a_remote_source_is_refused(tmp_path):
    path = save_scan(tmp_path / "a.las", slope_points())
    layer = QgsPointCloudLayer(str(path), "plot", "pdal")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:3067"))
    scan = scan_input(ScanParameter("INPUT"), {"INPUT": layer}, QgsProcessingContext())
    assert (scan.path, pyproj.CRS(scan.crs_wkt).to_epsg()) == (path, 3067)
    with pytest.raises(InputError, match="not a scan file on this computer"):
        remote = {"INPUT": "https://example.org/a.copc.laz"}
        scan_input(ScanParameter("INPUT"), remote, QgsProcessingContext())
