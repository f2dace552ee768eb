"""The real dock on a real map canvas, worked by mouse and keyboard."""

import gc
import shutil
import threading
import time
import weakref
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QMainWindow

from environments import DATA
from scans import CORNER, save_scan, slope_points
from stemmap.algorithms.support.disk_cache import inspections_folder
from stemmap.core.model import fields
from stemmap.gui.drawings import BY_HAND, FIT
from stemmap.gui.inspector import Inspector
from tree_layers import rows
from woods import Wood

Key, LEFT = Qt.Key, Qt.MouseButton.LeftButton
GOOD, SLIVER, HALF_HIDDEN, FIR, THIN = CORNER[:2] + np.array(
    [(2, 2), (6, 2), (2, 6), (6, 6), (4, 4)]
)
CRS = "EPSG:32633"


def until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        QTest.qWait(10)


class Desk:
    """A window with a map and the dock, and what a user can do there."""

    def __init__(self):
        self.window, self.canvas = QMainWindow(), QgsMapCanvas()
        self.dock = Inspector(self.canvas, QgsProject.instance())
        self.panel = self.dock.panel
        self.window.setCentralWidget(self.canvas)
        self.window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.window.resize(1200, 800)
        self.window.show()

    def open(self, trees, crs=None):
        self.trees = trees
        self.canvas.setDestinationCrs(crs or trees.crs())
        self.canvas.setExtent(
            self.canvas.mapSettings().layerExtentToOutputExtent(trees, trees.extent().buffered(6))
        )
        self.dock.begin(trees)
        return self.settle()

    def settle(self):
        until(lambda: self.dock.task is None)
        if self.dock.inspection and self.dock.review.current:
            until(lambda: self.panel.sides[0].view is not None)
        QApplication.processEvents()
        return self

    def press(self, *keys):
        for key in keys:
            send = QTest.keyClicks if isinstance(key, str) else QTest.keyClick
            send(self.window.focusWidget(), *(key if isinstance(key, tuple) else [key]))
            self.settle()

    def click(self, widget):
        QTest.mouseClick(widget, LEFT)
        self.settle()

    def click_map(self, xy):
        to_map = QgsCoordinateTransform(
            self.trees.crs(), self.canvas.mapSettings().destinationCrs(), QgsProject.instance()
        )
        pixel = self.canvas.getCoordinateTransform().transform(to_map.transform(QgsPointXY(*xy)))
        QTest.mouseClick(
            self.canvas.viewport(), LEFT, pos=QPoint(round(pixel.x()), round(pixel.y()))
        )
        self.settle()

    def click_top(self, height_m):
        side = self.panel.sides[0]
        row = side.part_shown.pixels(np.array([0, height_m]))[1]
        QTest.mouseClick(side, LEFT, pos=QPoint(side.width() // 2, round(row)))
        self.settle()

    def shows(self, xy):
        return self.dock.review.current.xy == pytest.approx(tuple(xy), abs=0.15)

    def tree_at(self, xy):
        near = [tree for tree in rows(self.trees) if np.hypot(*np.subtract(tree["xy"], xy)) < 0.2]
        return near[0] if near else None

    @property
    def message(self):
        return self.panel.message.toPlainText()


@pytest.fixture(scope="module")
def wood_scan(tmp_path_factory):
    wood = Wood(8)
    wood.conifer(2, 2, 30, 16)
    wood.conifer(6, 2, 36, 17, arc_deg=90)
    wood.conifer(2, 6, 24, 14, seen=(2.6, 10), arc_deg=170)
    wood.crown(6, 6, 0.3, 7, 1)
    wood.conifer(4, 4, 9, 8, radius=0.6)
    return save_scan(
        tmp_path_factory.mktemp("wood") / "wood.las", np.vstack(wood.parts) + CORNER, CRS
    )


@pytest.fixture
def desk(run_and_load):
    desk = Desk()
    yield desk
    desk.settle().dock.close()
    desk.dock.tool.remove()
    desk.window.close()


@pytest.fixture
def mapped(run_and_load, wood_scan):
    """The thin tree is left out, and so can be added."""
    return lambda scan=wood_scan, **given: run_and_load("mapstems", INPUT=scan, MIN_DBH=12, **given)


def rows_with(widget, colour):
    image = widget.grab().toImage()

    def is_alike(x, y):
        own, wanted = QColor(image.pixel(x, y)), colour
        return own.hsvSaturation() > 80 and abs(own.hsvHue() - wanted.hsvHue()) < 12

    return [
        y for y in range(image.height()) if any(is_alike(x, y) for x in range(0, image.width() - 6))
    ]


def test_the_keys_step_worst_first_and_accept_reject_and_undo(desk, mapped):
    desk.open(mapped()["Trees"])
    assert desk.shows(HALF_HIDDEN) and "poor" in desk.panel.title.text()
    assert "Hidden at breast height" in desk.panel.facts.toPlainText()
    desk.press(Key.Key_A)
    assert desk.tree_at(HALF_HIDDEN)["reviewed"] == 1 and desk.shows(SLIVER)
    desk.press(Key.Key_X)
    assert not desk.tree_at(SLIVER) and desk.shows(FIR)
    assert "stem is hidden" in desk.panel.facts.toPlainText()
    desk.press(Key.Key_X)
    assert "Nothing is left" in desk.panel.facts.toPlainText()
    undo = (Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    desk.press(undo, undo)
    assert desk.tree_at(SLIVER) and desk.shows(SLIVER) and desk.panel.counter.text() == "2 to check"
    desk.trees.undoStack().undo()
    until(lambda: desk.panel.counter.text() == "3 to check")
    desk.press(Key.Key_Left)
    assert desk.shows(HALF_HIDDEN) and not desk.trees.isModified()


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326"])
def test_a_click_on_a_ring_shows_the_tree_its_top_and_any_section(desk, mapped, crs):
    desk.open(mapped()["Trees"], QgsCoordinateReferenceSystem(crs))
    desk.click_map(np.add(GOOD, (0.19, 0)))
    assert desk.shows(GOOD) and "DBH 30." in desk.panel.facts.toPlainText().replace("29.9", "30.0")
    for side in desk.panel.sides:
        green = rows_with(side, QColor(25, 135, 70))
        assert side.part_shown.metres(0, min(green))[1] == pytest.approx(16, abs=0.5)
    assert rows_with(desk.panel.section, FIT)
    desk.press(*[Key.Key_Up] * 10)
    assert desk.panel.section.section.diameter_cm == pytest.approx(
        30 * (9.7 / 14.7) ** 0.7, abs=0.5
    )
    desk.click_top(12)
    assert desk.tree_at(GOOD)["height_manual_m"] == pytest.approx(12, abs=0.15)
    assert rows_with(desk.panel.sides[1], BY_HAND) and "by hand" in desk.panel.facts.toPlainText()


def test_work_on_the_map_stays_there_and_a_miss_deletes_nothing(desk, mapped):
    desk.open(mapped()["Trees"]).click_map(SLIVER)
    desk.press(Key.Key_X, (Key.Key_Z, Qt.KeyboardModifier.ControlModifier), Key.Key_X)
    assert desk.dock.review.current is None
    desk.click_map(GOOD)
    desk.click_map(GOOD + 1)
    desk.press(Key.Key_X)
    assert len(rows(desk.trees)) == 2


@pytest.mark.parametrize("saved", ["temporary", "folder", "trees.shp", "trees.gpkg"])
def test_a_correction_and_a_new_report_take_seven_clicks(desk, mapped, tmp_path, saved):
    outputs = {"temporary": {}, "folder": {"OUTPUT_FOLDER": tmp_path}}
    layers = mapped(**outputs.get(saved, {"OUTPUT": tmp_path / saved}))
    desk.open(next(iter(layers.values())))
    desk.click_map(SLIVER)
    desk.click(desk.panel.reject)
    desk.click(desk.panel.add)
    desk.click_map(THIN + 0.1)
    assert desk.shows(THIN) and desk.tree_at(THIN)["dbh_cm"] == pytest.approx(9, abs=0.5)
    desk.click_map(GOOD)
    desk.click(desk.panel.entries[fields.DBH_MANUAL])
    before = desk.tree_at(GOOD)
    desk.press("33,0")
    desk.click(desk.panel.measure)

    assert (
        desk.message
        == "Mapped 3 trees: 2 good, 0 fair, 1 poor. Candidates that are not in the map: 1."
    )
    assert len(QgsProject.instance().mapLayers()) == len(layers) and not desk.trees.isEditable()
    assert desk.shows(GOOD) and not desk.tree_at(SLIVER) and desk.trees.crs().authid() == CRS
    assert desk.tree_at(GOOD)["volume_m3"] == pytest.approx(1.21 * before["volume_m3"], rel=0.03)
    assert (desk.tree_at(THIN)["tree_id"], desk.tree_at(THIN)["note"]) == (4, None)
    assert {ring["tree_id"] for ring in rows(layers["Stem outlines"])} == {
        t["tree_id"] for t in rows(desk.trees)
    }
    assert "33.0 cm by hand" in desk.dock.review.layers.report.read_text("utf-8")


def test_a_hidden_tree_is_added_by_hand_and_a_rejected_candidate_stays_away(desk, mapped):
    layers = mapped()
    desk.open(layers["Trees"]).click_map(FIR)
    desk.press(Key.Key_A)
    assert "No stem could be measured" in desk.message
    desk.press(Key.Key_D, "0.1", Key.Key_Return)
    assert "from 1 to 1200 cm" in desk.message and desk.tree_at(FIR)["dbh_manual_cm"] is None
    desk.press(Key.Key_D, "10", Key.Key_Return, Key.Key_S, "Abies x", Key.Key_Return)
    desk.click_top(7)
    desk.click(desk.panel.measure)
    assert desk.tree_at(FIR)["species"] == "Abies x" and not rows(layers["Candidates"])
    assert desk.tree_at(FIR)["volume_m3"] == pytest.approx(0.5 * np.pi * 0.05**2 * 7, rel=0.03)
    desk.press(Key.Key_X)
    desk.click(desk.panel.measure)
    assert not desk.tree_at(FIR) and not rows(layers["Candidates"])


def test_a_reopened_project_asks_for_a_moved_scan_and_does_not_read_it(
    desk, mapped, wood_scan, tmp_path
):
    project, scan = QgsProject.instance(), Path(shutil.copy(wood_scan, tmp_path / "here.las"))
    mapped(scan, OUTPUT_FOLDER=tmp_path / "map")
    project.write(str(tmp_path / "plot.qgz"))
    project.clear()
    (tmp_path / "there").mkdir()
    scan.rename(tmp_path / "there" / scan.name)
    written = {path: path.stat().st_mtime_ns for path in inspections_folder().glob("*.voxels")}
    project.read(str(tmp_path / "plot.qgz"))
    desk.open(project.mapLayersByName("Trees")[0])
    assert "here.las is no longer" in desk.message and desk.panel.find_file.isVisible()
    assert "DBH" in desk.panel.facts.toPlainText()
    desk.dock.locate(str(tmp_path / "there"))
    assert desk.settle().panel.sides[0].view.is_own.any() and not desk.panel.find_file.isVisible()
    assert written == {
        path: path.stat().st_mtime_ns for path in inspections_folder().glob("*.voxels")
    }


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_released_map_gets_the_fields_that_it_lacks(desk, demo_scan, tmp_path, suffix):
    import processing

    package = shutil.copy(next(DATA.glob("released_*")) / "stemmap.gpkg", tmp_path)
    source = f"{package}|layername=trees"
    if suffix != "gpkg":
        export = {"INPUT": source, "OUTPUT": str(tmp_path / f"trees.{suffix}")}
        source = processing.run("native:savefeatures", export)["OUTPUT"]
    desk.open(QgsProject.instance().addMapLayer(QgsVectorLayer(source)))
    assert "names no scan" in desk.message
    desk.dock.locate(str(save_scan(tmp_path / "other.las", slope_points() + 500)))
    assert "No tree of the layer lies within other.las" in desk.settle().message
    desk.dock.locate(str(demo_scan))
    xy = rows(desk.trees)[0]["xy"]
    desk.settle().click_map(xy)
    desk.press(Key.Key_R, "forked", Key.Key_Return, Key.Key_H, "9.5", Key.Key_Return, Key.Key_A)
    desk.click(desk.panel.measure)
    assert [desk.tree_at(xy)[name] for name in ("remark", "reviewed", "status")] == [
        "forked",
        1,
        "tree",
    ]


def test_cancel_keeps_the_edits_and_the_layers_may_go_at_any_time(desk, mapped):
    desk.open(mapped()["Trees"]).press(Key.Key_A)
    QTest.mouseClick(desk.panel.measure, LEFT)
    assert not desk.trees.startEditing() and not desk.panel.accept.isEnabled()
    desk.click(desk.panel.cancel)
    assert "Your edits are saved" in desk.message and desk.tree_at(HALF_HIDDEN)["reviewed"] == 1
    assert not desk.trees.readOnly()
    desk.click(desk.panel.add)
    QTest.mouseClick(desk.canvas.viewport(), LEFT)
    QgsProject.instance().clear()
    assert "Run Map stems" in desk.settle().panel.facts.toPlainText()
    mapped()
    until(lambda: desk.dock.review is not None)
    assert desk.settle().shows(HALF_HIDDEN)


def test_what_a_finished_task_leaves_is_freed_on_the_main_thread(desk, mapped):
    desk.open(mapped()["Trees"])
    threads = []
    gc.disable()
    try:
        QTest.mouseClick(desk.panel.measure, LEFT)
        weakref.finalize(desk.dock._tasks._alive[0], lambda: threads.append(threading.get_ident()))
        desk.settle().click(desk.panel.measure)
    finally:
        gc.enable()
    assert threads == [threading.main_thread().ident]
