"""The manual's commands for a cluster, each in a new process of a plain pip install."""

import re
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest

from build_zip import ROOT
from environments import plain_environment
from scans import save_scan, slope_points

MANUAL = (ROOT / "docs" / "large-areas.md").read_text("utf-8").partition("## A cluster")[2]
SCHEDULER, WORKER, SITE, PLOTS = re.findall(r"^(?:dask|stemmap) .*", MANUAL, re.MULTILINE)
LOOPBACK = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0"


@contextmanager
def cluster(folder, worker_flags=""):
    """Gives a function that runs a command against a new scheduler and one worker."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def start(command, **streams):
        command = "exec " + command.replace("HOST:8786", f"127.0.0.1:{port}")
        shell = ["sh", "-c", command]
        return subprocess.Popen(shell, cwd=folder, env=plain_environment(), text=True, **streams)

    def run(command):
        with start(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            return process.communicate(timeout=240)[0], process.returncode

    with ExitStack() as stack:
        log = stack.enter_context((folder / "dask.log").open("w"))
        for command, ready in (
            (f"{SCHEDULER} --port {port}", "Scheduler at"),
            (f"{WORKER} {worker_flags}", "Registered to"),
        ):
            process = stack.enter_context(start(f"{command} {LOOPBACK}", stderr=log))
            stack.callback(process.terminate)
            for _ in range(600):
                if process.poll() is not None or ready in (folder / "dask.log").read_text():
                    break
                time.sleep(0.1)
        yield run


@pytest.fixture
def folder(tmp_path, strip_scan):
    for name in ("site", "plots"):
        (tmp_path / name).mkdir()
    shutil.copy(strip_scan, tmp_path / "site")
    for name in "ab":
        save_scan(tmp_path / "plots" / f"{name}.laz", slope_points(), "EPSG:32633")
    return tmp_path


def test_tiles_and_plots_are_mapped(folder):
    with cluster(folder) as run:
        site, plots = run(f"{SITE} --memory 0.31"), run(PLOTS)
    assert (site[1], plots[1]) == (0, 0), (site, plots)
    assert "tiles" in site[0] and "Mapped 13 trees" in site[0]
    assert "Finished 2 of 2 plots" in plots[0]
    # Dask would give the worker a share of the memory by its share of the cores, and say so here.
    assert not re.search(r"Memory: +[\d.]+ .iB", (folder / "dask.log").read_text())
    assert "--memory-limit" not in site[0] + plots[0]


def test_a_worker_with_less_memory_than_the_budget_is_named(folder):
    with cluster(folder, "--memory-limit 1GB") as run:
        printed, _ = run(PLOTS)
    assert re.search(r"may use only 1 GB.* 2 GB.*--memory-limit 0", printed)
