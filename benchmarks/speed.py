"""Time and memory of `stemmap map`, beside plain decoding, the chain of stages and a peer."""

from __future__ import annotations

import argparse
import csv
import os
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import laspy
import numpy as np
from scipy.spatial import cKDTree

DECODE = """import sys, laspy
with laspy.open(sys.argv[1]) as file:
    for _ in file.chunk_iterator(1_000_000): pass"""
IN_QGIS = Path(__file__).with_name("in_qgis.py")
Command = list[str | Path]


def measure(command: Command) -> tuple[float, float, str]:
    """A command's seconds, its peak memory in GB, and what it printed."""
    with tempfile.TemporaryFile("w+") as printed:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=printed, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        printed.seek(0)
        if process.returncode:
            sys.exit(f"{command[0]} failed:\n{printed.read()[-2000:]}")
        return seconds, usage.ru_maxrss * 1024 / 1e9, printed.read()


def write_mosaic(cloud: Path, across: int, down: int, path: Path) -> None:
    """Mirror a plot at its edges into a larger area, so that its terrain joins up."""
    with laspy.open(cloud) as source, laspy.open(path, "w", header=source.header) as mosaic:
        header = source.header
        low, high = (
            np.rint((at - header.offsets) / header.scales) for at in (header.mins, header.maxs)
        )
        for copy in np.ndindex(across, down):
            source.seek(0)
            for points in source.chunk_iterator(1_000_000):
                for axis, (name, step) in enumerate(zip("XY", copy, strict=True)):
                    values = points.array[name]
                    values = low[axis] + high[axis] - values if step % 2 else values
                    points.array[name] = values + step * (high[axis] - low[axis])
                mosaic.write_points(points)


def compare(tiled: Path, whole: Path) -> None:
    """Print how two tables of trees differ."""
    names = ("x", "y", "dbh_cm", "height_m")
    tables = []
    for path in (tiled, whole):
        rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
        tables.append(np.array([[float(row[name] or "nan") for name in names] for row in rows]))
    apart_m, nearest = cKDTree(tables[1][:, :2]).query(tables[0][:, :2])
    same = apart_m < 0.1
    matched = len(set(nearest[same]))
    print(f"\n{len(tables[0])} trees in tiles, {len(tables[1])} in one piece, {matched} in both,")
    print(f"{same.sum() - matched} doubled.")
    differences = np.abs(tables[0][same] - tables[1][nearest[same]])
    for name, column in zip(names[2:], differences.T[2:], strict=True):
        median, most, greatest = np.nanquantile(column, [0.5, 0.99, 1])
        print(f"{name} differs by {median:.2f} (median), {most:.2f} (99 %), {greatest:.2f} (most).")


def commands_for(cloud: Path, given: argparse.Namespace, scratch: Path) -> dict[str, Command]:
    """What is compared, by its name in the table."""
    stemmap: Command = [sys.executable, "-m", "stemmap", "map", cloud]
    if given.memory:
        stemmap += ["--memory", given.memory]
    commands: dict[str, Command] = {
        "decoding only": [sys.executable, "-c", DECODE, cloud],
        "`stemmap map`": [*stemmap, "--out", scratch / "map"],
    }
    if given.one_core:
        core = str(min(os.sched_getaffinity(0)))
        commands["on one core"] = ["taskset", "-c", core, *stemmap, "--out", scratch / "one"]
    if given.untiled:
        commands["in one piece"] = [*stemmap, "--memory", "4096", "--out", scratch / "whole"]
    if given.scheduler:
        cluster = ["--scheduler", given.scheduler, "--out", scratch / "cluster"]
        commands["with a cluster"] = [*stemmap, *cluster]
    if given.resume:
        plot: Command = [*stemmap, "--separate", "--out", scratch / "plots"]
        commands |= {"as one of many plots": plot, "resumed when finished": plot}
    if given.chain:
        for runner, what in product(("QGIS", "qgis_process"), ("mapstems", "stages")):
            commands[f"{what} in {runner}"] = [sys.executable, IN_QGIS, what, runner, cloud]
    if given.peer:
        words = shlex.split(given.peer)
        commands["peer"] = [word.format(cloud=cloud, out=scratch / "peer") for word in words]
    return commands


def bench(cloud: Path, given: argparse.Namespace, scratch: Path) -> None:
    """Print a table row for each command. They take turns, so that all meet the same machine."""
    runs = []
    for turn in range(given.repeat):
        (folder := scratch / str(turn)).mkdir()
        commands = commands_for(cloud, given, folder)
        runs.append([measure(command) for command in commands.values()])
    with laspy.open(cloud) as file:
        millions = file.header.point_count / 1e6
        hectares = np.prod((file.header.maxs - file.header.mins)[:2]) / 1e4
    for name, results in zip(commands, zip(*runs, strict=True), strict=True):
        # Setting QGIS up is not part of the work, so those runs report their own time.
        own = IN_QGIS in commands[name]
        times = [float(text.split()[-1]) if own else s for s, _, text in results]
        seconds, peak_gb = statistics.median(times), max(gb for _, gb, _ in results)
        cells = [f"{cloud.name}, {millions:.0f} M, {hectares:.2f} ha", name, f"{seconds:.1f}"]
        print(
            "|",
            " | ".join([*cells, f"{seconds / millions:.2f}", f"{peak_gb:.2f}"]),
            "|",
            flush=True,
        )
    if given.untiled:
        compare(folder / "map" / "trees.csv", folder / "whole" / "trees.csv")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench speed", description=__doc__)
    parser.add_argument("clouds", nargs="+", type=Path, help="LAS or LAZ files, in metres")
    parser.add_argument("--repeat", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--peer", help="another tool's command, with {cloud} and {out} in it")
    parser.add_argument("--chain", action="store_true", help="also mapstems and the stages in QGIS")
    parser.add_argument("--untiled", action="store_true", help="also in one piece, and compare")
    parser.add_argument("--one-core", action="store_true", help="also on a single core")
    parser.add_argument("--resume", action="store_true", help="also as a plot of many, twice")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="also with this Dask cluster")
    parser.add_argument("--memory", help="the memory budget, in GB")
    parser.add_argument(
        "--mosaic", action="append", metavar="NxM", help="instead, each plot mirrored N by M times"
    )
    given = parser.parse_args()
    print("| Scan | Run | Seconds | Per M points | Peak GB |\n| --- | --- | --: | --: | --: |")
    for cloud, size in product(given.clouds, given.mosaic or [None]):
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, f"mosaic-{size}.laz") if size else cloud
            if size:
                across, down = map(int, size.split("x"))
                write_mosaic(cloud, across, down, path)
            bench(path, given, Path(scratch))


if __name__ == "__main__":
    main()
