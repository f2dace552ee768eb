"""The basal area of a circular plot, by the command line, against the simulator's true one."""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from simulation import make_plot
from simulation.score import read_table

from stemmap.core.inventory.sheets.workbook import workbook_rows
from stemmap.core.progress import Progress

RADIUS_M = 12


def run(*arguments: object) -> None:
    command = [sys.executable, "-m", "stemmap", *map(str, arguments)]
    if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
        sys.exit(done.stderr)


def error(plot: Path) -> float:
    """As a share of the true basal area."""
    x, y = make_plot.ORIGIN[:2]
    with tempfile.TemporaryDirectory() as out:
        book, results = Path(out, "plot.xlsx"), Path(out, "results")
        run("map", plot / "cloud.laz", "--out", results)
        run("inventory", results, "--out", book, "--radius", RADIUS_M, "--centre", f"{x},{y}")
        (_, headers), (_, values) = workbook_rows(book.read_bytes(), book.name, Progress())["Plots"]
    found_m2_ha = float(values[headers.index("Basal area (m²/ha)")])
    true = read_table(plot / "trees.csv")
    dbh_cm = true["dbh_cm"][np.hypot(true["x"] - x, true["y"] - y) <= RADIUS_M]
    return found_m2_ha / (np.sum((dbh_cm / 2) ** 2) / RADIUS_M**2) - 1


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench basal", description=__doc__)
    parser.add_argument("seeds", nargs="+", type=int, metavar="SEED")
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    given = parser.parse_args()
    for seed in given.seeds:
        plot = given.cache / f"easy-multi-{seed}"
        if not (plot / "truth.npz").exists():
            make_plot.make_plot(make_plot.STANDS["easy"], "multi", seed, plot)
        print(f"easy multi {seed}: {error(plot):+.2%}", flush=True)


if __name__ == "__main__":
    main()
