"""The whole job in QGIS: a scan goes in, and a georeferenced stem map comes out."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)

from scans import columns, nearest_rows, save_scan, slope_points
from stemmap.core import demo
from stemmap.core.demo.stand import ground_z
from stemmap.core.model import fields

LAYERS = {
    "OUTPUT": fields.TREES,
    "CURVES": fields.CURVES,
    "OUTLINES": fields.OUTLINES,
    "CROWNS": fields.CROWNS,
}


def test_the_demo_plot_is_measured_truly(demo_map, demo_plot):
    trees, truth = columns(demo_map["OUTPUT"]), demo_plot.trees
    rows = nearest_rows(trees["xyz"], truth.shapes)
    assert sorted(rows) == list(range(len(truth)))
    np.testing.assert_allclose(trees["xyz"], truth.shapes[rows], atol=0.05, rtol=0)
    for name, tolerance in {"dbh_cm": 0.5, "z_ground": 0.05, "lean_deg": 1, "height_m": 1}.items():
        np.testing.assert_allclose(trees[name], truth[name][rows], atol=tolerance, rtol=0)
    np.testing.assert_allclose(trees["volume_m3"], truth["volume_m3"][rows], rtol=0.15)
    assert (demo_map["MATCHED"], demo_map["MEAN_ACCURACY"]) == (len(truth), 1)
    assert "mean accuracy" in Path(demo_map["REPORT"]).read_text(encoding="utf-8").lower()


def test_every_output_has_the_scans_crs_and_the_same_ids(demo_map):
    ids = set(columns(demo_map["OUTPUT"])["tree_id"])
    for key in LAYERS:
        assert QgsVectorLayer(demo_map[key]).crs().authid() == demo.CRS
        assert '"MIN_DBH": 5.0' in QgsVectorLayer(demo_map[key]).metadata().abstract()
        assert set(columns(demo_map[key])["tree_id"]) == ids
    for key in ("DTM", "CHM"):
        assert QgsRasterLayer(demo_map[key]).crs().authid() == demo.CRS
    assert set(laspy.read(demo_map["OUTPUT_CLOUD"]).tree_id) - {0} == ids


def test_outlines_are_true_to_scale(demo_map):
    for outline in QgsVectorLayer(demo_map["OUTLINES"]).getFeatures():
        girth_cm = 100 * outline.geometry().length()
        assert girth_cm / np.pi == pytest.approx(outline["dbh_cm"], rel=0.02)


def test_the_terrain_and_the_labelled_scan_lie_on_the_true_ground(demo_map, demo_plot):
    local = demo_plot.xyz - demo.ORIGIN
    above_m = local[:, 2] - ground_z(local)
    within = ((local[:, :2] > 0.5) & (local[:, :2] < 9.5)).all(axis=1)
    scan = laspy.read(demo_map["OUTPUT_CLOUD"])
    np.testing.assert_allclose(scan.height_above_ground[within], above_m[within], atol=0.08)
    assert np.mean(scan.classification[np.abs(above_m) < 0.01] == 2) > 0.95
    terrain = QgsRasterLayer(demo_map["DTM"])
    for xy in np.array([[1.1, 8.9], [8.9, 1.1]]):
        value, _ = terrain.dataProvider().sample(QgsPointXY(*(xy + demo.ORIGIN[:2])), 1)
        assert value == pytest.approx(ground_z(xy) + demo.ORIGIN[2], abs=0.05)


def test_a_scan_moved_and_without_a_crs_gives_the_same_trees(
    run_algorithm, feedback, demo_map, demo_scan, tmp_path
):
    shift = np.array([-3_455_000.123, 1_000_000.457, -300.5])
    scan = laspy.read(demo_scan).xyz
    moved = save_scan(tmp_path / "moved.laz", scan + shift)
    outputs = {"OUTPUT": "memory:", "CROWNS": tmp_path / "crowns.gpkg"}
    results = run_algorithm("mapstems", feedback, INPUT=moved, **outputs)
    layer = results["OUTPUT"]
    trees, before = columns(layer), columns(demo_map["OUTPUT"])
    for field in fields.TREES:
        if field not in (fields.Z_GROUND, fields.SCAN_FILE):
            np.testing.assert_array_equal(trees[field.name], before[field.name])
    np.testing.assert_allclose(trees["xyz"] - shift, before["xyz"], atol=1e-6, rtol=0)
    assert set(trees["scan_file"]) == {"moved.laz"}
    assert not layer.crs().isValid()
    assert not QgsVectorLayer(results["CROWNS"]).crs().isGeographic()
    assert "states no CRS" in feedback.warnings[0]
    assert feedback.percents == sorted(feedback.percents)
    assert len({percent // 10 for percent in feedback.percents}) >= 6


def test_plots_in_another_crs_and_the_size_limit_choose_the_trees(
    run_algorithm, demo_map, demo_scan
):
    import processing

    everything = columns(demo_map["OUTPUT"])
    east, north, _ = demo.ORIGIN
    edge = np.sort(everything["xyz"][:, 0])[-2:].mean()
    inside = everything["xyz"][:, 0] < edge
    min_dbh = np.sort(everything["dbh_cm"][inside])[:2].mean()
    plots = QgsVectorLayer(f"Polygon?crs={demo.CRS}&field=plot:string", "plots", "memory")
    plot = QgsFeature(plots.fields())
    plot["plot"] = "West"
    corners = [(east, north), (edge, north), (edge, north + 10), (east, north + 10)]
    plot.setGeometry(QgsGeometry.fromPolygonXY([[QgsPointXY(*xy) for xy in corners]]))
    plots.dataProvider().addFeature(plot)
    in_degrees = processing.run(
        "native:reprojectlayer", {"INPUT": plots, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    )["OUTPUT"]
    results = run_algorithm(
        "mapstems", INPUT=demo_scan, PLOTS=in_degrees, MIN_DBH=float(min_dbh), OUTPUT="memory:"
    )
    trees = columns(results["OUTPUT"])
    wanted = inside & (everything["dbh_cm"] > min_dbh)
    assert sorted(trees["dbh_cm"]) == pytest.approx(sorted(everything["dbh_cm"][wanted]), abs=0.1)
    assert set(trees["plot_id"]) == {"West"}


def test_a_tree_just_within_the_plot_is_matched_by_a_stem_just_outside(
    run_algorithm, demo_map, demo_scan, demo_trees
):
    import processing

    east, north, _ = demo.ORIGIN
    edge = columns(demo_map["OUTPUT"])["xyz"][:, 0].max() - 0.02
    plots = QgsVectorLayer(f"Polygon?crs={demo.CRS}", "plots", "memory")
    plot = QgsFeature()
    plot.setGeometry(QgsGeometry.fromRect(QgsRectangle(east, north, edge, north + 10)))
    plots.dataProvider().addFeature(plot)
    shifted = processing.run(
        "native:translategeometry", {"INPUT": str(demo_trees), "DELTA_X": -0.1, "OUTPUT": "memory:"}
    )["OUTPUT"]
    results = run_algorithm(
        "mapstems", INPUT=demo_scan, PLOTS=plots, REFERENCE=shifted, OUTPUT="memory:"
    )
    assert (results["MATCHED"], results["MISSED"]) == (shifted.featureCount(), 0)
    assert results["OUTPUT"].featureCount() == shifted.featureCount() - 1


def test_bare_ground_gives_empty_layers_with_every_field(run_algorithm, feedback, tmp_path):
    scan = save_scan(tmp_path / "bare.las", slope_points(20_000), "EPSG:32633")
    results = run_algorithm(
        "mapstems",
        feedback,
        INPUT=scan,
        CRS="EPSG:3067",
        REPORT=tmp_path / "report.html",
        CHM=tmp_path / "chm.tif",
        OUTPUT_CLOUD=tmp_path / "labelled.las",
        **dict.fromkeys(LAYERS, "memory:"),
    )
    for key, declared in LAYERS.items():
        assert results[key].featureCount() == 0
        assert results[key].fields().names() == [field.name for field in declared]
        assert results[key].crs().authid() == "EPSG:3067"
    assert any("No stems were found" in warning for warning in feedback.warnings)
