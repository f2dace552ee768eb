"""Calls of qgis_process hand the thinned scan on, but never a stale or damaged one."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from fresh_profile import FreshProfile
from scans import columns, save_scan, slope_points, unnoticed
from stemmap.core import pipeline
from stemmap.core.engine import scan_cache
from stemmap.core.engine.area import READING_OPTIONS, Area
from stemmap.core.engine.disk_cache import DiskCache
from stemmap.core.engine.reading import Reading
from stemmap.core.engine.results import Results
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from woods import Wood

RECALLED = "The scan is unchanged since the last run read it, so that reading is used."


def read_anew(path, folder, said=None, **given):
    """As a new process does."""
    scan_cache.forget()
    progress, settings = (
        Progress(info=([] if said is None else said).append),
        Settings(READING_OPTIONS, given),
    )
    reading = scan_cache.read_or_recall(
        [path], None, settings, progress, disk_cache := DiskCache(folder)
    )
    disk_cache.leave(reading)
    return reading.area.cloud, progress.warnings


def test_the_cloud_its_frame_and_its_warnings_come_back(tmp_path):
    points = slope_points()
    scan = save_scan(tmp_path / "a.las", np.vstack([points, points[0] + 900]), "EPSG:32633")
    first, warnings = read_anew(scan, tmp_path / "cache", said := [], units="ft")
    second, repeated = read_anew(scan, tmp_path / "cache", said_again := [], units="ft")
    assert said_again == [RECALLED, *said]
    assert first.frame.intake.box and second.frame == first.frame
    assert "stray" in warnings[0] and repeated == warnings
    for name in ("xyz", "hits", "keys"):
        np.testing.assert_array_equal(getattr(second, name), getattr(first, name))
    for name in ("xyz", "block", "stride"):
        np.testing.assert_array_equal(getattr(second.sample, name), getattr(first.sample, name))


def test_the_tracing_comes_back_bit_for_bit_even_of_a_fluted_stem(tmp_path):
    wood = Wood(5)
    wood.stem(2.5, 2.5, 80, shape=lambda angle, h: 1 + 0.3 * np.exp(-h / 3) * np.cos(5 * angle))
    reading = Reading("recipe", Area(wood.cloud()), [])
    mapped = reading.run(pipeline.map_step, Results(), Settings(), Progress())
    assert mapped.traces[1].irregular
    DiskCache(tmp_path).leave(reading)
    recalled = DiskCache(tmp_path).load("recipe")
    [trace] = recalled.tracing.traces
    again = recalled.run(pipeline.map_step, Results(), Settings(), Progress())
    assert again.traces[1] is trace
    np.testing.assert_equal(again.stems.values, mapped.stems.values)
    np.testing.assert_equal(again.curves.values, mapped.curves.values)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-500], lambda b: b[:9000] + b"wrong" + b[9005:]]
)
def test_a_damaged_cache_is_passed_over(tmp_path, damage):
    scan = save_scan(tmp_path / "a.las", slope_points())
    first, _ = read_anew(scan, tmp_path / "cache")
    [left] = (tmp_path / "cache").iterdir()
    left.write_bytes(damage(left.read_bytes()))
    np.testing.assert_array_equal(read_anew(scan, tmp_path / "cache")[0].xyz, first.xyz)


def test_other_points_of_the_same_size_and_time_are_read_again(tmp_path):
    scan = save_scan(tmp_path / "a.las", slope_points())
    first, _ = read_anew(scan, tmp_path / "cache")
    with unnoticed(scan):
        save_scan(scan, slope_points(seed=1))
    second, _ = read_anew(scan, tmp_path / "cache", said := [])
    assert RECALLED not in said
    assert (second.xyz[:100] != first.xyz[:100]).any()


READ_WITH_CACHE = """
from pathlib import Path
from stemmap.core import options, progress
from stemmap.core.engine import disk_cache, scan_cache
cache, speaking = disk_cache.DiskCache(Path("cache")), progress.Progress(info=print)
cache.leave(scan_cache.read_or_recall(["a.las"], None, options.Settings(), speaking, cache))
"""


def test_a_reading_by_other_code_is_not_used(plugin_zip, tmp_path):
    shutil.unpack_archive(plugin_zip, tmp_path)
    save_scan(tmp_path / "a.las", slope_points())

    def is_recalled():
        command = [sys.executable, "-c", READ_WITH_CACHE]
        return RECALLED in subprocess.check_output(command, cwd=tmp_path, text=True)

    assert [is_recalled(), is_recalled()] == [False, True]
    with (tmp_path / "stemmap/core/read/thinning.py").open("a") as module:
        module.write("ROUNDING = 0.25\n")
    assert not is_recalled()


def test_a_changed_scan_is_read_again_and_few_are_kept_for_long(tmp_path):
    folder = tmp_path / "cache"
    for count in (300, 400, 500):
        scan = save_scan(tmp_path / "a.las", slope_points(count))
        assert read_anew(scan, folder)[0].point_count == count
    older, newer = folder.iterdir()
    os.utime(older, (1, 1))
    DiskCache(folder).tidy()
    assert list(folder.iterdir()) == [newer]
    assert read_anew(scan, newer / "not a folder")[0].point_count == 500


def test_a_chain_of_qgis_process_reads_once_and_leaves_nothing(
    plugin_zip, demo_plot, demo_map, tmp_path
):
    profile = FreshProfile(tmp_path / "home", plugin_zip)
    scan = save_scan(tmp_path / "a.las", demo_plot.xyz, "EPSG:32633")
    stems, trees = tmp_path / "stems.gpkg", tmp_path / "trees.gpkg"
    profile.run("detectstems", INPUT=scan, OUTPUT=stems)
    log = profile.run("treeheights", INPUT=scan, STEMS=stems, OUTPUT=trees)["log"]
    assert RECALLED in log["info"]
    expected = columns(demo_map["OUTPUT"])["height_m"]
    assert columns(trees)["height_m"] == pytest.approx(expected, abs=0.02)
    assert not list((tmp_path / "home").rglob("*.npz"))
