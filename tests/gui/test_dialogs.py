"""Processing's real dialogs, with StemMap's algorithms in them."""

import re
import zipfile
from pathlib import Path

import pytest
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDialog

from environments import DATA
from stemmap.provider.provider import MODELS
from tree_layers import points

XY = [(0, 0), (5, 1), (2, 7)]


@pytest.fixture
def scan_widget(provider):
    from processing.gui.wrappers import WidgetWrapperFactory

    QgsProject.instance().addMapLayer(points(XY))
    dialog = QDialog()
    yield WidgetWrapperFactory.create_wrapper(
        provider.algorithm("mapstems").parameterDefinition("INPUT"), dialog
    )
    QgsProject.instance().clear()


def test_scan_starts_empty_beside_a_vector_layer_and_takes_a_folder(
    scan_widget, run_algorithm, demo_scan, tmp_path
):
    assert scan_widget.value() is None and not scan_widget.combo.count()
    (tmp_path / "a.las").write_bytes(demo_scan.read_bytes())
    QTest.keyClicks(scan_widget.combo, f'"{tmp_path}"')
    trees = run_algorithm("mapstems", INPUT=scan_widget.value(), OUTPUT="memory:")["OUTPUT"]
    assert [tree["scan_file"] for tree in trees.getFeatures()] == [tmp_path.name] * 6


def after_ok(model, step):
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    return ModelerParametersDialog(
        model.childAlgorithm(step).algorithm(), model, step
    ).createAlgorithm()


@pytest.fixture
def no_main_window(provider, monkeypatch):
    """QGIS 3.44 refuses the one that pytest-qgis pretends to have."""
    monkeypatch.setattr("processing.modeler.ModelerParametersDialog.iface", None)


@pytest.mark.parametrize(
    "path", [*MODELS.glob("*.model3"), *DATA.glob("released_*/*.model3")], ids=str
)
def test_ok_keeps_every_link_of_a_models_step(no_main_window, path):
    def links(child):
        static = QgsProcessingModelChildParameterSource.fromStaticValue(0).source()
        return {
            key: (sources[0].parameterName(), sources[0].outputChildId(), sources[0].outputName())
            for key, sources in child.parameterSources().items()
            if sources and sources[0].source() != static
        }

    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(path))
    for step, child in model.childAlgorithms().items():
        assert links(after_ok(model, step)) == links(child)


def test_ok_keeps_an_expression_for_the_scan(no_main_window):
    model = QgsProcessingModelAlgorithm()
    model.fromFile(str(MODELS / "stages.model3"))
    source = QgsProcessingModelChildParameterSource.fromExpression("@project_home || '/a.laz'")
    model.childAlgorithm("ground").addParameterSources("INPUT", [source])
    assert after_ok(model, "ground").parameterSources()["INPUT"] == [source]


def test_the_models_smallest_dbh_reaches_the_mapping(provider):
    child = provider.algorithm("Compare with a field plot").childAlgorithms()["mapstems"]
    assert child.parameterSources()["MIN_DBH"][0].parameterName() == "MIN_DBH"


@pytest.mark.parametrize("name", ["accuracy", "align"])
def test_a_map_is_not_its_own_reference(run_algorithm, demo_trees, name):
    layer = points(XY)
    for own, other in ((layer, layer), (demo_trees, f"{demo_trees}|layername=trees")):
        with pytest.raises(QgsProcessingException, match="both the stem map and the reference"):
            run_algorithm(name, INPUT=own, REFERENCE=other)


@pytest.mark.parametrize("name", ["accuracy", "align", "standmetrics", "mapstems"])
def test_matches_are_no_stem_map(run_algorithm, demo_scan, demo_map, demo_trees, name):
    given = {"INPUT": demo_map["OUTPUT"], "REFERENCE": demo_trees, "OUTPUT": "memory:"}
    matches = run_algorithm("accuracy", **given)["OUTPUT"]
    given |= {"INPUT": demo_scan, "STEMS": matches} if name == "mapstems" else {"INPUT": matches}
    with pytest.raises(QgsProcessingException, match="is a layer of matches"):
        run_algorithm(name, **given, PLOTS=demo_map["CROWNS"])


def test_help_opens_a_page_of_the_manual_whose_links_all_hold(provider, plugin_zip):
    with zipfile.ZipFile(plugin_zip) as archive:
        files = {
            name.removeprefix("stemmap/manual/"): archive.read(name) for name in archive.namelist()
        }
    for algorithm in provider.algorithms():
        page = Path(QUrl(algorithm.helpUrl()).toLocalFile())
        assert page.is_file() and f"{page.stem}.html" in files
    for name in [name for name in files if name.endswith(".html")]:
        for link in re.findall(r'(?:href|src)="(?!http)([^"]+)"', files[name].decode()):
            page, _, anchor = link.replace("../", "stemmap/").partition("#")
            assert f'id="{anchor}"'.encode() in files[page or name] if anchor else page in files, (
                link
            )
