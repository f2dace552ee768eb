"""How long the tree inspector takes to open and to step, and how long it ever holds QGIS up."""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.gui import QgsMapCanvas
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtTest import QTest

import stemmap
from stemmap.gui.inspector import Inspector

LOOK_MS = 500  # at each tree, by a user in a hurry
STEPS = 30


def waited(holds: Callable[[], object]) -> tuple[float, float]:
    """The seconds until it holds, and the longest that the window meanwhile went unanswered."""
    loop, ticks = QEventLoop(), [time.perf_counter()]
    timer = QTimer(interval=2)
    timer.timeout.connect(lambda: (ticks.append(time.perf_counter()), holds() and loop.quit()))
    timer.start()
    loop.exec()
    return ticks[-1] - ticks[0], float(np.diff(ticks).max())


def step_s(dock: Inspector, look_ms: int) -> float:
    """From the key to the drawn tree."""
    looked = time.perf_counter() + look_ms / 1000
    waited(lambda: time.perf_counter() > looked)
    start = time.perf_counter()
    QTest.keyClick(dock.panel, Qt.Key.Key_Right)
    waited(lambda: dock.panel.sides[0].view)
    dock.panel.repaint()
    return time.perf_counter() - start


def measure(scan: Path, folder: str) -> None:
    stemmap.map_stems(scan).write(folder)
    trees = QgsVectorLayer(f"{folder}/stemmap.gpkg|layername=trees", "Trees")
    QgsProject.instance().addMapLayer(trees)
    canvas = QgsMapCanvas()
    dock = Inspector(canvas, QgsProject.instance())
    dock.resize(480, 800)
    dock.panel.with_good.setChecked(True)
    for label in ("Open, reading the scan", "Open again"):
        dock.end()
        dock.begin(trees)
        seconds, held_s = waited(lambda: dock.panel.sides[0].view)
        print(f"{label}: {seconds:.2f} s, holding the window up for {held_s:.2f} s at most")
    for label, look_ms in ((f"after {LOOK_MS} ms", LOOK_MS), ("with no pause", 0)):
        steps_s = [step_s(dock, look_ms) for _ in range(STEPS)]
        print(f"Step {label}: median {np.median(steps_s):.3f} s, longest {max(steps_s):.3f} s")
    dock.end()
    for widget in (dock, canvas):
        sip.delete(widget)
    QgsProject.instance().clear()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./dev bench inspector", description=__doc__)
    parser.add_argument("scan", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as profile:
        application = QgsApplication([], True, profile)
        application.initQgis()
        measure(given.scan, profile)
        application.exitQgis()
