"""A full disk, a kill or Ctrl-C leave earlier results whole, and no input is overwritten."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from qgis.core import QgsProcessingException

from environments import plain_environment, posix_only
from scans import save_scan, slope_points
from stemmap import map_stems
from stemmap.cli import main
from stemmap.core.errors import OutputError
from stemmap.core.version import VERSION
from stemmap.core.write.faults import faults_named

WRITE_EACH_KIND = """
import os, resource, signal, sys
from pathlib import Path
import numpy as np
from stemmap.core.errors import OutputError
from stemmap.core.model.frame import Frame
from stemmap.core.model.layers import Raster, trees_layer
from stemmap.core.progress import Progress
from stemmap.core.model.stems import Stems
from stemmap.core.write import geotiff, las, table

xyz, folder = np.random.default_rng(0).uniform(0, 9, (9000, 3)), Path(sys.argv[1])
trees = trees_layer(Stems(np.arange(9000), xyz, {}), Frame())
if sys.argv[2] == "kill":
    killer = Progress(lambda done: done == 1 and os.kill(os.getpid(), signal.SIGKILL))
    las.write_points(folder / "a.las", xyz, None, "", killer)
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for write in (
    lambda: las.write_points(folder / "a.las", xyz, None, "", Progress()),
    lambda: las.write_points(folder / "a.laz", xyz, None, "", Progress()),
    lambda: geotiff.write_geotiff(folder / "a.tif", Raster(xyz.reshape(90, -1), 0, 0, 1), ""),
    lambda: table.write_csv(folder / "a.csv", trees),
):
    try:
        write()
    except OutputError as error:
        print(error)
"""


@pytest.fixture
def earlier(tmp_path):
    paths = {tmp_path / f"a.{suffix}" for suffix in ("las", "laz", "tif", "csv")}
    for path in paths:
        path.write_text("earlier")
    return paths


def write_each_kind(folder, fault):
    command = [sys.executable, "-B", "-c", WRITE_EACH_KIND, folder, fault]
    return subprocess.run(command, capture_output=True, text=True)


@posix_only
def test_a_full_disk_is_named_and_leaves_the_earlier_results(tmp_path, earlier):
    run = write_each_kind(tmp_path, "full")
    assert run.stdout.count("check that the disk has room") == 4, run.stderr
    assert set(tmp_path.iterdir()) == earlier
    assert {path.read_text() for path in earlier} == {"earlier"}


@posix_only
def test_a_kill_leaves_the_earlier_results_and_nothing_that_looks_finished(tmp_path, earlier):
    assert write_each_kind(tmp_path, "kill").returncode == -signal.SIGKILL
    (left,) = set(tmp_path.iterdir()) - earlier
    assert left.name.startswith(".partial-")
    assert {path.read_text() for path in earlier} == {"earlier"}


@posix_only
def test_ctrl_c_stops_the_command_without_a_traceback(tmp_path, demo_scan):
    (tmp_path / "trees.csv").write_text("earlier")
    command = [sys.executable, "-m", "stemmap", "map", demo_scan, "--out", tmp_path]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a CI job may ignore it
    ) as run:
        next(line for line in run.stderr if line.startswith("Read "))
        run.send_signal(signal.SIGINT)
        said = run.stderr.read()
    assert (run.returncode, "Traceback" in said) == (130, False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


INTERRUPT_AT_IMPORT = """
import os, runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, about):
    if event == "import" and about[0] == sys.argv[1]:
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(interrupt)
runpy.run_module("stemmap", run_name="__main__")
"""


@posix_only
@pytest.mark.parametrize("module", ["numpy", "scipy.spatial", "pyproj"])
def test_ctrl_c_during_start_up_is_one_line(module):
    run = subprocess.run([sys.executable, "-c", INTERRUPT_AT_IMPORT, module], capture_output=True)
    assert (run.returncode, run.stderr) == (130, b"Interrupted.\n")


@posix_only
@pytest.mark.parametrize("environment", [os.environ.copy, plain_environment], ids=["QGIS", "pip"])
@pytest.mark.parametrize("room_bytes", [300, 30_000, 110_000])
def test_a_full_disk_is_one_line_on_the_command_line(tmp_path, demo_scan, environment, room_bytes):
    import resource

    program = "stemmap" if environment is plain_environment else Path(sys.prefix, "bin/stemmap")
    run = subprocess.run(
        [program, "map", demo_scan, "--out", tmp_path, "--quiet"],
        env=environment() | {"PYTHONDONTWRITEBYTECODE": "1"},  # it would be cut short, and kept
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes)),
        capture_output=True,
        text=True,
    )
    [line] = run.stderr.splitlines()
    assert line.startswith(f"Error: {tmp_path}") and "the disk has room" in line
    assert (run.returncode, list(tmp_path.iterdir())) == (1, [])


def test_a_full_disk_is_named_whatever_gdal_says(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=4096)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OutputError, match="the disk is full"), faults_named(tmp_path / "a.gpkg"):
        raise RuntimeError("no such table: trees")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_under_the_printed_result_is_one_line(tmp_path, demo_scan):
    command = [sys.executable, "-m", "stemmap", "map", demo_scan, "--out", tmp_path]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert run.stderr.splitlines()[-1].startswith("Error: The disk is full")
    assert (run.returncode, "Traceback" in run.stderr) == (1, False)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows can't replace an open file")
def test_an_output_that_is_open_is_refused_before_the_scan_is_read(tmp_path, capsys):
    (tmp_path / "broken.las").write_text("not a scan")
    with (tmp_path / "dtm.tif").open("wb"):
        assert main(["map", str(tmp_path / "broken.las"), "--out", str(tmp_path)]) == 1
    assert "dtm.tif can't be written" in capsys.readouterr().err


def test_no_scan_of_a_folder_or_a_virtual_cloud_is_overwritten(tmp_path, run_algorithm):
    tile = save_scan(tmp_path / "tile.las", slope_points())
    before, listing = tile.read_bytes(), tmp_path / "site.vpc"
    listing.write_text(json.dumps({"features": [{"assets": {"data": {"href": "./tile.las"}}}]}))
    for source in (tmp_path, listing):
        with pytest.raises(QgsProcessingException, match="is an input"):
            run_algorithm("ground", INPUT=source, OUTPUT=tmp_path / "a.tif", OUTPUT_CLOUD=tile)
    assert tile.read_bytes() == before


def test_an_unwritable_output_is_found_before_the_scan_is_read(tmp_path, capsys):
    broken = tmp_path / "broken.las"
    broken.write_text("not a scan")
    assert main(["map", str(broken), "--out", str(broken / "out")]) == 1
    assert "can't be written" in capsys.readouterr().err


def test_the_same_run_gives_the_same_files_and_they_record_it(tmp_path, demo_scan):
    for folder in "ab":
        map_stems(demo_scan, up_axis="z").write(tmp_path / folder)
    for name in ("trees.csv", "dtm.tif", "chm.tif"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    for name in ("stemmap.gpkg", "dtm.tif", "chm.tif"):
        content = (tmp_path / "a" / name).read_bytes()
        assert f"StemMap {VERSION}".encode() in content
        assert b'"UP_AXIS": "z"' in content
