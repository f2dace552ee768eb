"""The tables of docs/accuracy.md: `stemmap map`, with its defaults, on plots with true values."""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from simulation import make_plot, transplant
from simulation.score import score

SIMULATED = [
    *(
        (s, m)
        for m in ("multi", "single", "mobile")
        for s in ("easy", "medium", "difficult", "steep")
    ),
    ("wild", "blurred"),
    ("wild", "sparse"),
]
COLUMNS = {
    "completeness_visible": ("Visible trees found", "{:.1%}"),
    "correctness": ("Mapped trees that are real", "{:.1%}"),
    "location_rmse_cm": ("Position, cm", "{:.1f}"),
    "dbh_rmse_cm": ("DBH, cm", "{:.1f}"),
    "height_rmse_m": ("Height, m", "{:.1f}"),
    "height_within_1m": ("Heights within 1 m", "{:.0%}"),
    "curve_rmse_cm": ("Curve, cm", "{:.1f}"),
    "volume_rrmse": ("Volume", "{:.0%}"),
    "crown_area_within_25": ("Crown areas within 25 %", "{:.0%}"),
    "crown_base_within_2m": ("Crown bases within 2 m", "{:.0%}"),
    "dtm_rmse_cm": ("Terrain, cm", "{:.1f}"),
    "good_share": ("`good`", "{:.0%}"),
    "good_but_wrong": ("Of those, wrong", "{:.0%}"),
    "dbh_in_95_interval": ("DBH in interval", "{:.0%}"),
    "height_in_95_interval": ("Height in interval", "{:.0%}"),
    "volume_in_95_interval": ("Volume in interval", "{:.0%}"),
}
Maker = Callable[[int, Path], int]


def figures(name: str, make: Maker, seed: int, cache: Path) -> dict[str, float]:
    """Make the plot unless the cache has it, map it, and score the map."""
    plot = cache / f"{name.replace(' ', '-')}-{seed}"
    if not (plot / "truth.npz").exists():
        make(seed, plot)
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "stemmap", "map", plot / "cloud.laz", "--out", out]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode:
            sys.exit(run.stderr)
        result = Path(out, "stemmap.gpkg")
        more = (result, Path(out, "dtm.tif")) if (plot / "curves.csv").exists() else ()
        return score(plot, result, *more)


def table(plots: dict[str, Maker], seeds: list[int], cache: Path) -> Iterator[str]:
    """Markdown, a row a plot: the mean over the seeds."""
    keys: list[str] = []
    for name, make in plots.items():
        runs = [figures(name, make, seed, cache) for seed in seeds]
        if not keys:
            keys = [key for key in COLUMNS if key in runs[0]]
            yield f"\n| Plot | {' | '.join(COLUMNS[key][0] for key in keys)} |"
            yield "| --- |" + " --: |" * len(keys)
        cells = [COLUMNS[key][1].format(np.mean([run[key] for run in runs])) for key in keys]
        yield f"| {name} | {' | '.join(cells).replace('%', ' %')} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench accuracy", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[74, 75], help="a plot for each")
    parser.add_argument("--only", default="", help="a word in a plot's name, such as medium")
    parser.add_argument("--trees", type=Path, help="a library of real trees, to plant too")
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    given = parser.parse_args()
    planted = {
        f"{stand} {mode}": partial(transplant.transplant, stand, mode, library=given.trees)
        for stand in transplant.STANDS
        for mode in transplant.MODES
        if given.trees
    }
    simulated = {
        f"{stand} {mode}": partial(make_plot.make_plot, make_plot.STANDS[stand], mode)
        for stand, mode in SIMULATED
    }
    for plots in (planted, simulated):
        chosen = {name: make for name, make in plots.items() if given.only in name}
        for line in table(chosen, given.seeds, given.cache):
            print(line, flush=True)


if __name__ == "__main__":
    main()
