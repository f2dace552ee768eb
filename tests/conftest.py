"""Fixtures that the tests share. pytest-qgis starts a real QGIS."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
)

import stemmap
from build_zip import build_zip
from scans import CORNER, save_scan
from stemmap.core import demo
from stemmap.core.inventory import sheets
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.write.geopackage import write_geopackage
from stemmap.core.write.las import write_points
from woods import Wood

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Feedback(QgsProcessingFeedback):
    """Keeps what a run reports."""

    def __init__(self):
        super().__init__()
        self.infos, self.warnings, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)

    def pushInfo(self, info):
        self.infos.append(info)

    def pushWarning(self, warning):
        self.warnings.append(warning)


@pytest.fixture(scope="session")
def provider(qgis_processing):
    """The provider, added as QGIS adds it."""
    plugin = stemmap.classFactory(None)
    plugin.initProcessing()
    yield QgsApplication.processingRegistry().providerById("stemmap")
    plugin.unload()


@pytest.fixture(scope="session")
def run_algorithm(provider):
    """`run_algorithm("ground", INPUT=path, ...)` gives the results, temporary layers as layers."""
    import processing

    def run(name, feedback=None, **parameters):
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        given = {
            key: str(value) if isinstance(value, Path) else value
            for key, value in parameters.items()
        }
        feedback = feedback or Feedback()
        return processing.run(f"stemmap:{name}", given, feedback=feedback, context=context)

    return run


@pytest.fixture
def run_and_load(provider, monkeypatch):
    """Run as the dialog does, with its default outputs. Gives the layers by name, top first."""
    from processing.gui.Postprocessing import handleAlgorithmResults

    # There is no main window, and QGIS 3.44 refuses the one that pytest-qgis pretends to have.
    monkeypatch.setitem(handleAlgorithmResults.__globals__, "iface", None)
    project = QgsProject.instance()

    def run(name, feedback=None, **parameters):
        algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"stemmap:{name}")
        given = {key: str(to) if isinstance(to, Path) else to for key, to in parameters.items()}
        for output in algorithm.destinationParameterDefinitions():
            if output.createByDefault() or output.name() in given:
                to = given.setdefault(output.name(), "TEMPORARY_OUTPUT")
                if output.type() != "fileDestination":
                    given[output.name()] = QgsProcessingOutputLayerDefinition(to, project)
        context, feedback = QgsProcessingContext(), feedback or Feedback()
        context.setProject(project)
        algorithm.run(given, context, feedback, {}, False)
        assert handleAlgorithmResults(algorithm, context, feedback)
        return {node.name(): node.layer() for node in project.layerTreeRoot().findLayers()}

    project.clear()
    yield run
    project.clear()


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    """The path of the built zip."""
    return build_zip(tmp_path_factory.mktemp("dist") / "stemmap.zip")


@pytest.fixture
def feedback():
    """Pass it to `run_algorithm` to read a run's `infos`, `warnings` and `percents`."""
    return Feedback()


@pytest.fixture
def log():
    """What `read` has said: warnings start with "Warning: "."""
    return []


@pytest.fixture
def read(tmp_path, log):
    """Import a field sheet, given as a path, text or bytes."""

    def read(content, crs=None, centre=None, **given):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "sheet.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        progress = Progress(info=log.append, on_warning=lambda text: log.append(f"Warning: {text}"))
        return sheets.import_field(path, Settings(sheets.OPTIONS, given), progress, crs, centre)

    return read


@pytest.fixture(scope="session")
def demo_plot():
    """A 10 m demo plot of six trees: `xyz`, and the layer `trees`."""
    return demo.make_demo_plot(Settings(demo.OPTIONS, {"size": 10}), Progress())


@pytest.fixture(scope="session")
def demo_scan(demo_plot, tmp_path_factory):
    """The path of the demo plot as LAS."""
    path = tmp_path_factory.mktemp("demo") / "plot.las"
    write_points(path, demo_plot.xyz, demo_plot.trees.crs_wkt, "", Progress())
    return path


@pytest.fixture(scope="session")
def demo_trees(demo_plot, demo_scan):
    """The path of the demo plot's true trees as a GeoPackage."""
    path = demo_scan.with_name("true_trees.gpkg")
    write_geopackage(path, [demo_plot.trees], "")
    return path


@pytest.fixture(scope="session")
def shared():
    """The folder of sample data beside the checkout, which is no part of it."""
    if not (SHARED / "scans").is_dir():
        pytest.skip("no sample data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def demo_map(run_algorithm, demo_scan, demo_trees, tmp_path_factory):
    """The results of `mapstems` on the demo plot, with every output written to a file."""
    folder = tmp_path_factory.mktemp("map")
    outputs = {key: folder / f"{key}.gpkg" for key in ("OUTPUT", "CURVES", "OUTLINES", "CROWNS")}
    outputs |= {key: folder / f"{key}.tif" for key in ("DTM", "CHM", "SLICE")}
    outputs |= {"REPORT": folder / "report.html", "OUTPUT_CLOUD": folder / "labelled.laz"}
    return run_algorithm("mapstems", INPUT=demo_scan, REFERENCE=demo_trees, **outputs)


@pytest.fixture(scope="session")
def strip_scan(tmp_path_factory):
    """A strip 83 by 6 m with 13 trees, 12 of them just where tiles can meet."""
    wood = Wood(6, ground=False, slope_deg=3)
    x, y = wood.rng.uniform([[0], [0]], [[83], [6]], (2, 60_000))
    x[0] = y[0] = 0
    wood.parts.append(np.column_stack([x, y, wood.ground(x, y)]))
    for index, x in enumerate([2, *(6.4 * np.arange(1, 13))]):
        y, height_m = 1.6 + 0.2 * index, 7 + index % 3
        wood.stem(x, y, 12 + index, height_m)
        wood.crown(x, y, 4, height_m, 1.4, 2000)
    path = tmp_path_factory.mktemp("strip") / "strip.las"
    return save_scan(path, np.concatenate(wood.parts) + CORNER, "EPSG:32633")
