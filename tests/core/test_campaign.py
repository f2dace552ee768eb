"""Many plots in one run, here and on a Dask cluster."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import stemmap
from scans import CORNER, save_scan, slope_points, unnoticed
from stemmap import cli
from stemmap.core.errors import CancelledError, InputError
from stemmap.core.progress import Progress
from woods import Wood


def plot_scan(path, diameters):
    wood = Wood(5)
    for index, dbh in enumerate(diameters):
        wood.stem(1.5 + 2 * index, 2.5, dbh, 8)
    path.parent.mkdir(exist_ok=True)
    return save_scan(path, np.concatenate(wood.parts) + CORNER, "EPSG:32633")


@pytest.fixture
def plots(tmp_path):
    broken = tmp_path / "broken.laz"
    broken.write_bytes(b"not a scan")
    return [
        plot_scan(tmp_path / "north" / "scan.las", [20, 30]),
        broken,
        plot_scan(tmp_path / "clearing.las", []),
        plot_scan(tmp_path / "south" / "scan.las", [10]),
    ]


def test_a_failed_or_empty_plot_is_reported_and_the_others_go_on(plots, tmp_path, capsys):
    out = tmp_path / "out"
    assert cli.main(["map", *map(str, plots), "--separate", "--out", str(out)]) == 1
    assert "broken.laz" in capsys.readouterr().err
    rows = list(csv.DictReader((out / "summary.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["plot"], row["status"], row["trees"]) for row in rows] == [
        ("north-scan", "mapped", "2"),
        ("broken", "failed", ""),
        ("clearing", "no trees", "0"),
        ("south-scan", "mapped", "1"),
    ]
    assert float(rows[0]["basal_area_m2"]) == pytest.approx(np.pi * (0.1**2 + 0.15**2), rel=0.01)
    assert rows[2]["mean_dbh_cm"] == ""
    assert (out / "south-scan" / "stemmap.gpkg").exists()


def test_the_sums_leave_out_a_pole_and_pass_over_a_swelling(tmp_path):
    wood = Wood(6)
    wood.limb((1.5, 3, 0), (1.5, 3, 8), 22, 16)
    wood.stem(4, 3, 25, 60, seen=(0, 12), shape=lambda _, h: 1 + 0.3 * np.exp(-4 * (h - 1.3) ** 2))
    scan = save_scan(tmp_path / "scan.las", np.concatenate(wood.parts) + CORNER, "EPSG:32633")
    summary = stemmap.map_plots([scan], tmp_path / "out")
    assert summary["basal_area_m2"] == pytest.approx([np.pi * 0.125**2], rel=0.05)


def test_an_interrupted_run_resumes_and_redoes_only_what_changed(plots, tmp_path):
    out, plots = tmp_path / "out", [plots[0], plots[3]]
    first, second = (out / name / "trees.csv" for name in ("north-scan", "south-scan"))
    stop = Progress(is_cancelled=(out / "north-scan" / "finished.json").exists)
    with pytest.raises(CancelledError):
        stemmap.map_plots(plots, out, progress=stop)
    assert not second.exists()

    def redone(**options):
        for path in filter(os.path.exists, (first, second)):
            os.utime(path, (1, 1))
        summary = stemmap.map_plots(plots, out, **options)
        return [path.stat().st_mtime != 1 for path in (first, second)], list(summary["trees"])

    assert redone() == ([False, True], [2, 1])
    plot_scan(plots[1], [10, 12])
    assert redone() == ([False, True], [2, 2])
    assert redone(min_dbh=11) == ([True, True], [2, 1])


def test_a_plot_is_kept_only_for_the_same_content_and_code_and_the_log_says_which(
    plugin_zip, tmp_path
):
    shutil.unpack_archive(plugin_zip, tmp_path)
    scan = save_scan(tmp_path / "a.las", slope_points())

    def log():
        command = [sys.executable, "-m", "stemmap", "map", "a.las", "--separate", "--out", "out"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr

    log()
    os.utime(scan, (1e9, 1e9))
    assert "a: kept, as" in log()
    with unnoticed(scan):
        save_scan(scan, slope_points(seed=1))
    assert "a: mapped again, for a change in: scan." in log()
    with (tmp_path / "stemmap/core/read/thinning.py").open("a") as module:
        module.write("ROUNDING = 0.25\n")
    assert "a: mapped again, for a change in: StemMap." in log()


def test_a_receipt_of_format_1_is_replaced(tmp_path):
    scan, said = plot_scan(tmp_path / "a.las", [20]), []
    stemmap.map_plots([scan], tmp_path)
    receipt, state = tmp_path / "a" / "finished.json", scan.stat()
    recipe = ["0.1.0", [["a.las", state.st_size, state.st_mtime_ns]], None, {}]
    receipt.write_text(json.dumps({"recipe": recipe, "row": {"status": "mapped", "trees": 9}}))
    assert list(
        stemmap.map_plots([scan], tmp_path, progress=Progress(info=said.append))["trees"]
    ) == [1]
    assert said[0] == "a: mapped again, for a change in: StemMap."
    assert json.loads(receipt.read_text())["format"] == 2


@pytest.mark.parametrize("shell_expands", [False, True])
def test_a_pattern_takes_each_scan_once_without_qgiss_copies(tmp_path, shell_expands):
    for name in ("a.laz", "a.copc.laz", "b.laz", "c.copc.laz", "._a.laz"):
        save_scan(tmp_path / name, slope_points())
    given = sorted(tmp_path.glob("[abc]*.laz")) if shell_expands else [tmp_path / "*.laz"]
    assert list(stemmap.map_plots(given, tmp_path / "out")["plot"]) == ["a", "b", "c.copc"]
    assert stemmap.map_stems(given).stem_map.cloud.point_count == 3 * len(slope_points())


def test_a_folder_keeps_its_whole_name(tmp_path):
    folders = [plot_scan(tmp_path / name / "scan.las", []).parent for name in ("P4.1", "P4.2")]
    assert list(stemmap.map_plots(folders, tmp_path / "out")["plot"]) == ["P4.1", "P4.2"]


def test_a_scan_that_is_replaced_while_it_is_mapped_is_mapped_again(tmp_path):
    scan, replaced = plot_scan(tmp_path / "scan.las", [20]), []

    def replace_once_read(fraction):
        if fraction > 0.5 and not replaced:
            replaced.append(plot_scan(scan, [20, 30]))

    first = stemmap.map_plots([scan], tmp_path / "out", progress=Progress(replace_once_read))
    again = stemmap.map_plots([scan], tmp_path / "out")
    assert [*first["trees"], *again["trees"]] == [1, 2]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler on loopback, and a function that brings its worker processes up to two."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    workers = []
    # Not the default client, which a user's process lacks.
    with (
        LocalCluster(n_workers=0, **local) as scheduler,
        Client(scheduler, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]

        def with_two_workers():
            while sum(worker.poll() is None for worker in workers) < 2:
                folder = tmp_path_factory.mktemp("worker")
                workers.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            client.wait_for_workers(2, 60)
            return scheduler.scheduler_address, client

        yield with_two_workers
    for worker in workers:
        worker.kill()
        worker.wait()


def test_plots_on_a_cluster_give_the_same_files(plots, cluster, tmp_path):
    address, _ = cluster()
    here = stemmap.map_plots(plots, tmp_path / "here")
    there = stemmap.map_plots(plots, tmp_path / "there", scheduler=address)
    assert list(there.rows()) == list(here.rows())
    trees = [(tmp_path / side / "north-scan/trees.csv").read_bytes() for side in ("here", "there")]
    assert trees[0] == trees[1]


def test_tiles_on_a_cluster_give_the_same_map_though_a_worker_is_killed(strip_scan, cluster):
    address, client = cluster()
    pids, killed, finished = client.run(os.getpid), [], threading.Event()

    def kill_a_busy_worker():
        while not killed and not finished.is_set():
            for worker, tasks in client.processing().items():
                if tasks and not killed:
                    os.kill(pids[worker], signal.SIGKILL)
                    killed.append(worker)
            time.sleep(0.02)

    killer = threading.Thread(target=kill_a_busy_worker)
    killer.start()
    try:
        there = stemmap.map_stems(strip_scan, memory=0.31, scheduler=address)
    finally:
        finished.set()
        killer.join()
    here = stemmap.map_stems(strip_scan, memory=0.31)
    assert killed
    assert list(there.trees.rows()) == list(here.trees.rows())
    np.testing.assert_equal(there.chm.values, here.chm.values)


def test_a_bad_address_is_named(strip_scan):
    with pytest.raises(InputError, match="No Dask scheduler answers at nonsense://"):
        stemmap.map_stems(strip_scan, scheduler="nonsense://127.0.0.1")
