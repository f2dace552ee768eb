"""A run replaces results that are open as layers, and leaves QGIS's hold on other files alone."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEventLoop

from scans import CORNER, save_scan, slope_points
from stemmap.core.write import drafts
from tree_layers import rows

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def open_when_moved(monkeypatch):
    """The files that were renamed while this process had them open, which Windows refuses."""
    found, move = [], drafts.move

    def watched(source, destination):
        for handle in Path("/proc/self/fd").iterdir():
            with suppress(OSError):
                found.extend([source.name] if handle.samefile(source) else [])
        move(source, destination)

    monkeypatch.setattr(drafts, "move", watched)
    return found


def sheet(folder, text):
    (folder / "sheet.csv").write_text(text)
    return folder / "sheet.csv"


@linux_only
@pytest.mark.parametrize("suffix", ["shp", "gpkg"])
def test_a_vector_layer_shows_the_new_results(run_and_load, open_when_moved, tmp_path, suffix):
    output = tmp_path / f"trees.{suffix}"
    first = run_and_load("importfield", INPUT=sheet(tmp_path, "x,y\n1,2"), OUTPUT=output)
    [layer] = first.values()
    assert len(rows(layer)) == 1
    layer.setOpacity(0.4)
    later = sheet(tmp_path, "x,y,species\n1,2,oak\n3,4,ash")
    assert run_and_load("importfield", INPUT=later, OUTPUT=output, CRS="EPSG:3067") == first
    assert len(QgsProject.instance().mapLayers()) == 1
    assert [row["species"] for row in rows(layer)] == ["oak", "ash"]
    assert (layer.opacity(), layer.crs().authid(), open_when_moved) == (0.4, "EPSG:3067", [])


@linux_only
def test_a_raster_does_too_when_the_run_is_a_task(
    run_and_load, open_when_moved, feedback, tmp_path
):
    given = {"INPUT": str(tmp_path / "a.las"), "OUTPUT": str(tmp_path / "dtm.tif")}
    save_scan(tmp_path / "a.las", slope_points(), "EPSG:32633")
    [layer] = run_and_load("ground", **given).values()

    def elevation():
        return layer.dataProvider().sample(layer.extent().center(), 1)[0] - CORNER[2]

    before, renderer = elevation(), layer.renderer().type()
    save_scan(tmp_path / "a.las", np.add(slope_points(), [0, 0, 7]), "EPSG:32633")
    context, loop = QgsProcessingContext(), QEventLoop()
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById("stemmap:ground")
    task = QgsProcessingAlgRunnerTask(algorithm, given, context, feedback)
    task.executed.connect(lambda succeeded, _: loop.exit(int(succeeded)))
    QgsApplication.taskManager().addTask(task)
    assert loop.exec()
    assert elevation() == pytest.approx(before + 7, abs=0.01)
    assert (layer.renderer().type(), open_when_moved) == (renderer, [])


def test_a_layer_that_is_being_edited_is_refused_before_the_work(run_and_load, tmp_path):
    output = tmp_path / "trees.gpkg"
    [layer] = run_and_load("importfield", INPUT=sheet(tmp_path, "x,y\n1,2"), OUTPUT=output).values()
    assert layer.startEditing() and layer.deleteFeature(1)
    with pytest.raises(QgsProcessingException, match="is being edited"):
        run_and_load("importfield", INPUT=sheet(tmp_path, "no table at all"), OUTPUT=output)
    assert layer.isModified() and layer.rollBack()


TAKE_LOCK = (
    "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+b'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
)


@linux_only
@pytest.mark.parametrize("use", ["as the output", "as a scan", "as a sheet"])
def test_qgis_keeps_its_lock_on_a_geopackage(run_algorithm, request, tmp_path, use):
    package, given = tmp_path / "site.gpkg", {"INPUT": sheet(tmp_path, "x,y\n1,2\n3,4")}
    run_algorithm("importfield", OUTPUT=package, **given)
    layer = QgsVectorLayer(str(package))
    request.addfinalizer(lambda: sip.delete(layer))  # a traceback would keep it beyond QGIS's end
    assert layer.startEditing() and layer.deleteFeature(1) and len(rows(layer)) == 1

    def is_locked():
        return (
            subprocess.run(
                [sys.executable, "-c", TAKE_LOCK, package], capture_output=True
            ).returncode
            == 1
        )

    assert is_locked()
    if use == "as the output":
        run_algorithm("importfield", OUTPUT=f"{package}|layername=other", **given)
    else:
        with pytest.raises(QgsProcessingException, match="GeoPackage"):
            name = "ground" if use == "as a scan" else "importfield"
            run_algorithm(name, INPUT=package, OUTPUT="TEMPORARY_OUTPUT")
    assert is_locked()
    layer.rollBack()
