"""The desktop runs algorithms in threads that end when idle. The CRSs must outlive them."""

import json
import os
import subprocess
import sys
import threading

import pyproj
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QThread

from environments import SUPPORT, macos_packages
from stemmap.algorithms.support.features import crs_wkt


def in_a_thread_that_ends(work, meanwhile):
    """Give what `work` returns to `meanwhile`, in this thread, and then let the thread end."""
    made, done, may_end = [], threading.Event(), threading.Event()

    class Worker(QThread):
        def run(self):
            try:
                made.append(work())
            finally:
                done.set()
            may_end.wait()

    worker = Worker()
    worker.start()
    done.wait()
    try:
        meanwhile(made[0])
    finally:
        may_end.set()
        worker.wait()
    QThread.msleep(200)  # a thread's own objects are destroyed after `wait` returns
    return made[0]


def test_a_crs_that_a_run_brought_in_outlives_its_thread(provider, tmp_path):
    sheet, output = tmp_path / "sheet.csv", str(tmp_path / "trees.gpkg")
    sheet.write_text("x,y,dbh\n500000,5000000,30\n500003,5000002,25\n")
    given = {"INPUT": str(sheet), "CRS": "EPSG:32611", "OUTPUT": output}

    def work():
        algorithm = provider.algorithm("importfield").create()
        return algorithm.run(given, QgsProcessingContext(), QgsProcessingFeedback())

    in_a_thread_that_ends(work, lambda _: QgsCoordinateReferenceSystem("EPSG:32611").toWkt())
    assert "UTM zone 11N" in QgsCoordinateReferenceSystem("EPSG:32611").toWkt()
    assert QgsVectorLayer(output).crs().authid() == "EPSG:32611"


def test_a_crs_from_another_tools_thread_is_not_taken_for_none():
    crs = in_a_thread_that_ends(lambda: QgsCoordinateReferenceSystem("EPSG:32612"), crs_wkt)
    assert pyproj.CRS(crs_wkt(crs)).to_epsg() == 32612


@pytest.mark.parametrize("before", [[], [["other", {}]]], ids=["alone", "after another plugin"])
def test_runs_in_a_row_survive_the_pyproj_of_macos(demo_scan, demo_trees, tmp_path, before):
    (tmp_path / "sheet.csv").write_text("dist,az,dbh\n3,90,30\n4,10,25\n")
    scan, trees = str(demo_scan), str(demo_trees)
    runs = {
        "demoplot": {"SIZE": 10, "OUTPUT": "demo.las"},
        "mapstems": {"INPUT": scan, "OUTPUT": "a.gpkg", "DTM": "a.tif", "REPORT": "a.html"},
        "detectstems": {"INPUT": scan, "DTM": "a.tif", "OUTPUT": "b.gpkg"},
        "importfield": {"INPUT": "sheet.csv", "CRS": "EPSG:4326", "CENTRE": "15,57"},
        "align": {"INPUT": "a.gpkg", "REFERENCE": trees, "TRANSFORM": "a.json"},
        "applytransform": {"CLOUD": scan, "TRANSFORM": "a.json", "OUTPUT_CLOUD": "moved.las"},
        "accuracy": {"INPUT": "a.gpkg", "REFERENCE": trees, "REPORT": "b.html"},
    }
    tasks = before + [
        [f"stemmap:{name}", {"OUTPUT": "memory:"} | given] for name, given in runs.items()
    ]
    done = subprocess.run(
        [sys.executable, SUPPORT / "run_as_tasks.py", json.dumps(tasks)],
        # glibc then overwrites what is freed, so that a stale context is sure to crash.
        env=os.environ | {"PYTHONPATH": str(macos_packages()), "MALLOC_PERTURB_": "165"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.stdout.splitlines() == ["pyproj 3.7.2", *(f"{name} done" for name, _ in tasks)]
    assert done.returncode == 0
