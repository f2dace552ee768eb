"""Fit the weights of core/trees/top_weights.py to true heights, by maximum likelihood."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from simulation import make_plot, transplant
from simulation.score import match, read_table

from stemmap.core.geometry.arrays import Floats
from stemmap.core.geometry.runs import run_starts
from stemmap.core.methods import model_ground
from stemmap.core.model.canopy_surface import surface_model
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import read_cloud
from stemmap.core.tracing.result import TracingSettings
from stemmap.core.tracing.taper_height import Heights, taper_heights
from stemmap.core.tracing.tracer import trace_stems
from stemmap.core.trees.hidden_trees import spires
from stemmap.core.trees.top_candidates import Candidates
from stemmap.core.trees.top_choice import choose, weigh
from stemmap.core.trees.top_weights import WEIGHTS
from stemmap.core.trees.vegetation import Vegetation
from stemmap.core.trees.whole_trees import CELL_M, top_candidates

# Seeds 10 and 11 are left for `./dev bench accuracy`.
PLANTED = [f"{s}-{m}-{n}" for s in transplant.STANDS for m in transplant.MODES for n in (1, 3, 4)]
WILD = {"blurred": (1, 3, 4, 5, 8), "sparse": (1, 3, 4, 6, 9), "single": (5, 6, 9), "multi": (7,)}
TAME, TAME_MODES = ("easy", "medium", "difficult", "steep"), ("multi", "single", "mobile")
TAME_WEIGHT = 0.25  # their trees are many, and all alike
RIDGE = 0.5
TOP_SPREAD_M = 0.4


class Plot(NamedTuple):
    """A row a trace. `true_m` is NaN for what is no tree; `source` is a planted tree's, or -1."""

    name: str
    candidates: Candidates
    dbh_cm: Floats
    by_taper: Heights
    true_m: Floats
    source: Floats


def plot_names() -> Iterator[str]:
    yield from PLANTED
    yield from (f"wild-{mode}-{seed}" for mode, seeds in WILD.items() for seed in seeds)
    yield from (f"{stand}-{mode}-1" for stand in TAME for mode in TAME_MODES)


def prepared(folder: Path, library: Path) -> Plot:
    """Make the plot unless the folder has it, and find its trees' candidates."""
    stand, mode, seed = folder.name.split("-")
    if not (folder / "truth.npz").exists():
        if stand in transplant.STANDS:
            transplant.transplant(stand, mode, int(seed), folder, library)
        else:
            make_plot.make_plot(make_plot.STANDS[stand], mode, int(seed), folder)
    cloud, true = read_cloud([folder / "cloud.laz"]), read_table(folder / "trees.csv")
    terrain = model_ground(cloud, Settings(), Progress())
    traces = trace_stems(cloud, terrain, TracingSettings.of(terrain, Settings()), Progress()).traces
    vegetation = Vegetation.of(cloud, terrain)
    dsm, _ = surface_model(vegetation.top, terrain, cloud.extent_m, CELL_M)
    dbh_cm = np.array([trace.dbh_cm for trace in traces])
    trees = np.flatnonzero(dbh_cm > 4.5)
    x, y = cloud.frame.to_map(np.array([traces[at].xyz[traces[at].breast, :2] for at in trees])).T
    found, known = match({"x": x, "y": y}, true)
    true_m, source = np.full(len(traces), np.nan), np.full(len(traces), -1.0)
    true_m[trees[found]] = true["height_m"][known]
    if "scan" in true:
        source[trees[found]] = true["scan"][known]
    candidates = top_candidates(cloud, vegetation, dsm, traces, spires(vegetation, traces))
    return Plot(folder.name, candidates, dbh_cm, taper_heights(traces), true_m, source)


def refitted(plots: Sequence[Plot], start: Mapping[str, float]) -> dict[str, float]:
    """One round: the evidence about rivals and the stand's curve comes from the `start` weights."""
    parts, first = [], 0
    for plot in plots:
        tree, evidence = plot.candidates.tree, weigh(*plot[1:4], start)[1]
        off = (plot.candidates.height_m - plot.true_m[tree]) / TOP_SPREAD_M
        rightness = np.nan_to_num((1 + off**2 / 4) ** -2.5)
        has_top = np.maximum.reduceat(rightness, run_starts(tree))[tree] > 0.01
        weight = np.full(len(tree), TAME_WEIGHT if plot.name.startswith(TAME) else 1)
        parts.append(
            np.column_stack([tree + first, rightness, weight, *evidence.values()])[has_top]
        )
        first += len(plot.true_m)
    table = np.vstack(parts)
    tree, rightness, weight = table[:, :3].T
    design, starts = table[:, 3:], run_starts(tree)
    group = np.unique(tree, return_inverse=True)[1]

    def loss(weights: Floats) -> tuple[float, Floats]:
        score = design @ weights
        odds = np.exp(score - np.maximum.reduceat(score, starts)[group])
        chances = odds / np.add.reduceat(odds, starts)[group]
        right = np.add.reduceat(chances * rightness, starts)
        slope = design.T @ (weight * chances * (1 - rightness / right[group]))
        return RIDGE / 2 * weights @ weights - weight[starts] @ np.log(
            right
        ), slope + RIDGE * weights

    best = minimize(loss, [start.get(name, 0) for name in evidence], jac=True, method="L-BFGS-B")
    return dict(zip(evidence, best.x.tolist(), strict=True))


def fitted(plots: Sequence[Plot]) -> dict[str, float]:
    return refitted(plots, refitted(plots, WEIGHTS))


def errors_m(plots: Sequence[Plot], weights: Mapping[str, float], half: int) -> Floats:
    """Of the planted trees that come from one half of the library."""
    errors = [
        (choose(p.candidates, weigh(*p[1:4], weights)[0]).height_m - p.true_m)[p.source % 2 == half]
        for p in plots
        if p.name in PLANTED
    ]
    return np.concatenate(errors)[np.isfinite(np.concatenate(errors))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench tops", description=__doc__)
    parser.add_argument("--trees", type=Path, required=True, help="a library of real trees")
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    given = parser.parse_args()
    plots = [prepared(given.cache / name, given.trees) for name in plot_names()]
    weights = fitted(plots)
    print(*(f'"{name}": {weight:.2f},' for name, weight in weights.items()), sep="\n")
    known, new = [], []
    for half in (0, 1):
        rest = [
            plot._replace(
                true_m=np.where((plot.source >= 0) & (plot.source % 2 == half), np.nan, plot.true_m)
            )
            for plot in plots
        ]
        known.append(errors_m(plots, weights, half))
        new.append(errors_m(plots, fitted(rest), half))
    for label, parts in (("in the fit", known), ("held out of the fit", new)):
        error_m = np.abs(np.concatenate(parts))
        rmse_m, near = np.sqrt(np.mean(error_m**2)), np.mean(error_m <= 1)
        print(f"Real trees {label}: RMSE {rmse_m:.2f} m, {near:.1%} within 1 m")


if __name__ == "__main__":
    main()
