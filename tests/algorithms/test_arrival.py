"""Where a run's results go: in a folder, in a group, and at a true scale."""

import subprocess
import sys

import laspy
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize

from scans import save_scan
from stemmap.algorithms.support.features import crs_wkt
from stemmap.core import demo
from tree_layers import box, layer, rows


def groups():
    return [
        (group.name(), group.isVisible(), len(group.children()))
        for group in QgsProject.instance().layerTreeRoot().children()
    ]


def test_the_folder_gets_what_the_command_line_writes(run_algorithm, demo_scan, tmp_path):
    own, other = tmp_path / "new" / "folder", tmp_path / "command"
    named = {"OUTPUT": tmp_path / "trees.shp", "DTM": tmp_path / "ground.tif"}
    results = run_algorithm("mapstems", INPUT=demo_scan, OUTPUT_FOLDER=own, **named)
    subprocess.run([sys.executable, "-m", "stemmap", "map", demo_scan, "--out", other], check=True)
    assert {path.name for path in own.iterdir()} == {path.name for path in other.iterdir()}
    assert (own / "trees.csv").read_bytes() == (other / "trees.csv").read_bytes()
    assert (own / "dtm.tif").read_bytes() == named["DTM"].read_bytes()
    for table in ("trees", "stem_curves", "stem_outlines", "crowns", "candidates"):
        assert rows(f"{own}/stemmap.gpkg|layername={table}") == rows(
            f"{other}/stemmap.gpkg|layername={table}"
        )
    assert (results["OUTPUT_FOLDER"], len(rows(results["OUTPUT"]))) == (str(own), 6)


def test_a_run_with_no_output_is_refused(run_algorithm, demo_scan):
    with pytest.raises(QgsProcessingException, match="No output was chosen"):
        run_algorithm("mapstems", INPUT=demo_scan)


def test_each_map_arrives_in_a_group_and_a_folders_layers_only_once(
    run_and_load, demo_scan, tmp_path
):
    for _ in range(2):
        loaded = run_and_load("mapstems", INPUT=demo_scan, OUTPUT_FOLDER=tmp_path)
        assert groups() == [("plot", True, 8)]
    assert all(layer.source().startswith(str(tmp_path)) for layer in loaded.values())
    run_and_load("mapstems", INPUT=demo_scan)
    assert groups() == [("plot (2)", True, 8), ("plot", False, 8)]


def test_a_chain_of_stages_shares_a_group(run_and_load, demo_scan):
    run_and_load("The stages in a chain", SCAN=demo_scan)
    assert groups() == [("plot", True, 5)]


def test_a_scan_with_no_crs_has_a_true_scale_until_a_map_with_one_arrives(
    run_and_load, demo_scan, tmp_path
):
    project, settings = QgsProject.instance(), QgsMapSettings()
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    scan = save_scan(tmp_path / "bare.las", laspy.read(demo_scan).xyz)
    for _ in ("loaded", "replaced"):
        loaded = run_and_load("mapstems", INPUT=scan, OUTPUT_FOLDER=tmp_path / "map")
        assert not any(layer.crs().isValid() for layer in loaded.values())
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(1000, 1000))
    settings.setOutputDpi(254)  # a tenth of a metre wide
    settings.setExtent(QgsRectangle(0, 0, 5, 5))
    assert settings.scale() == pytest.approx(50, rel=0.001) and not crs_wkt(project.crs())
    run_and_load("ground", INPUT=demo_scan)
    assert project.crs().authid() == demo.CRS


def test_a_failed_run_leaves_nothing_to_load(provider, tmp_path):
    context, wanted = (
        QgsProcessingContext(),
        QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance()),
    )
    given = {"INPUT": str(tmp_path / "none.las"), "OUTPUT": wanted}
    assert not provider.algorithm("ground").run(given, context, QgsProcessingFeedback())[1]
    assert not context.layersToLoadOnCompletion()


def test_a_plot_that_is_drawn_in_plain_metres_lies_on_a_map_with_no_crs(
    run_and_load, demo_scan, tmp_path
):
    import processing

    project, (east, north, _) = QgsProject.instance(), demo.ORIGIN
    scan = save_scan(tmp_path / "bare.las", laspy.read(demo_scan).xyz)
    run_and_load("mapstems", INPUT=scan, OUTPUT_FOLDER=tmp_path)
    project.write(str(tmp_path / "plot.qgz"))
    project.read(str(tmp_path / "plot.qgz"))
    drawn = layer("Polygon", [box(east, north, east + 10, north + 10)])
    drawn.setCrs(project.crs())
    saved = processing.run(
        "native:savefeatures", {"INPUT": drawn, "OUTPUT": str(tmp_path / "p.gpkg")}
    )
    for plots in (drawn, saved["OUTPUT"]):
        given = {"INPUT": project.mapLayersByName("Trees")[0], "PLOTS": plots, "OUTPUT": "memory:"}
        assert rows(processing.run("stemmap:standmetrics", given)["OUTPUT"])[0]["stems_ha"] == 600
