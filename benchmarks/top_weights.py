"""Fit the choice of tops to true heights, and write its weights into core/trees."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulation import transplant, varied
from simulation.score import match, read_table
from top_fitting import Cases, fit_logit, fit_network

from stemmap.core.geometry.arrays import Floats
from stemmap.core.methods import model_ground
from stemmap.core.model.canopy_surface import surface_model
from stemmap.core.model.cloud import Cloud
from stemmap.core.model.grid import Grid
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import read_cloud
from stemmap.core.tracing.result import TracingSettings
from stemmap.core.tracing.trace import Trace
from stemmap.core.tracing.tracer import trace_stems
from stemmap.core.trees import top_network, top_weights
from stemmap.core.trees.hidden_trees import spires
from stemmap.core.trees.top_choice import choose, weigh
from stemmap.core.trees.top_evidence import Tops, all_evidence, possible_tops, top_chances
from stemmap.core.trees.top_network import Network
from stemmap.core.trees.vegetation import Vegetation
from stemmap.core.trees.whole_trees import CELL_M, leaves_scan

GROWN_MODES = ("blurred", "sparse", "single", "blurred", "sparse", "mobile")
PLANTED_MODES = ("single", "handheld", "single", "whole")
MISSED_SHARE = 0.06  # of the stems are withheld: real scans have more crowns with no traced stem
# Seeds under 100 are left for checks, but for these.
PLANTED = [f"{s}-{m}-{n}" for s in transplant.STANDS for m in transplant.MODES for n in (3, 4)]


class Plot(NamedTuple):
    """A row a trace. `true_m` is NaN for what is no tree; `source` is a real tree's, or -1."""

    name: str
    tops: Tops
    true_m: Floats
    source: Floats

    def cases(self, evidence: Mapping[str, Floats]) -> tuple:
        tree = self.tops.candidates.tree
        return tree, self.tops.candidates.height_m - self.true_m[tree], evidence


def plot_names() -> Iterator[str]:
    yield from PLANTED
    yield from (f"grown-{GROWN_MODES[seed % 6]}-{seed}" for seed in range(100, 158))
    yield from (f"warped-{PLANTED_MODES[seed % 4]}-{seed}" for seed in range(100, 137))
    yield from (f"forked-{PLANTED_MODES[seed % 4]}-{seed}" for seed in range(100, 148))


def traced(folder: Path, library: Path) -> tuple[Cloud, Grid, Sequence[Trace]]:
    """Make the plot unless the folder has it, and trace its stems."""
    kind, mode, seed = folder.name.split("-")
    if not (folder / "truth.npz").exists():
        makers = {
            stand: partial(transplant.transplant, stand, library=library)
            for stand in transplant.STANDS
        }
        makers |= {"grown": varied.grown, "forked": varied.forked}
        makers["warped"] = partial(varied.warped, library=library)
        makers[kind](mode, int(seed), folder)
    cloud = read_cloud([folder / "cloud.laz"])
    terrain = model_ground(cloud, Settings(), Progress())
    tracing = trace_stems(cloud, terrain, TracingSettings.of(terrain, Settings()), Progress())
    return cloud, terrain, tracing.traces


def prepared(folder: Path, library: Path) -> Plot:
    cloud, terrain, traces = traced(folder, library)
    draws = np.random.default_rng(len(cloud)).random(len(traces))
    traces = [*compress(traces, draws > MISSED_SHARE)]
    vegetation, true = Vegetation.of(cloud, terrain), read_table(folder / "trees.csv")
    dsm, _ = surface_model(vegetation.top, terrain, cloud.extent_m, CELL_M)
    trees = np.flatnonzero([t.dbh_cm > 4.5 and not leaves_scan(cloud, t) for t in traces])
    x, y = cloud.frame.to_map(np.array([traces[at].xyz[traces[at].breast, :2] for at in trees])).T
    found, known = match({"x": x, "y": y}, true)
    true_m, source = np.full(len(traces), np.nan), np.full(len(traces), -1.0)
    true_m[trees[found]] = true["height_m"][known]
    if "scan" in true and not folder.name.startswith("forked"):
        source[trees[found]] = true["scan"][known]
    tops = possible_tops(cloud, vegetation, dsm, traces, spires(vegetation, traces))
    return Plot(folder.name, tops, true_m, source)


def fitted(plots: Sequence[Plot]) -> tuple[dict[str, float], Network]:
    weights = top_weights.WEIGHTS
    for _ in range(2):  # the evidence about rivals and the stand's curve comes from the weights
        cases = Cases.of([plot.cases(weigh(*plot.tops[:3], weights)[1]) for plot in plots])
        weights = fit_logit(cases, weights)
    return weights, fit_network(Cases.of([p.cases(all_evidence(p.tops, weights)) for p in plots]))


def errors_m(plot: Plot, weights: Mapping[str, float], network: Network) -> Floats:
    """By the first guess, and by the network."""
    candidates = plot.tops.candidates
    first = weigh(*plot.tops[:3], weights)[0]
    final = top_chances(plot.tops, weights, network)
    return np.array([choose(candidates, each).height_m - plot.true_m for each in (first, final)])


def write(weights: Mapping[str, float], network: Network) -> None:
    source = Path(top_weights.__file__)
    line = r'"(\w+)": -?[\d.]+'
    source.write_text(re.sub(line, lambda at: f'"{at[1]}": {weights[at[1]]}', source.read_text()))
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
    parts = {n: p if n == "names" else rounded(p).tolist() for n, p in network._asdict().items()}
    rows = ",\n".join(f'"{name}": {json.dumps(part)}' for name, part in parts.items())
    top_network.FILE.write_text("{\n" + rows.replace("], [", "],\n[") + "\n}\n")


def report(plots: Sequence[Plot], whole: tuple[dict[str, float], Network]) -> None:
    """The errors of the real trees, also with each half of the library kept out of the fit."""
    errors: dict[str, list[Floats]] = {"in the fit": [], "held out of the fit": []}
    for half in (0, 1):
        held = [(plot.source >= 0) & (plot.source % 2 == half) for plot in plots]
        pairs = list(zip(plots, held, strict=True))
        rest = fitted([p._replace(true_m=np.where(out, np.nan, p.true_m)) for p, out in pairs])
        for parts, fit in zip(errors.values(), (whole, rest), strict=True):
            parts += [errors_m(plot, *fit)[:, out] for plot, out in pairs if out.any()]
    for label, parts in errors.items():
        for step, error_m in zip(("first guess", "network"), np.abs(np.hstack(parts)), strict=True):
            rmse_m, near = np.sqrt(np.mean(error_m**2)), np.mean(error_m <= 1)
            print(f"Real trees {label}, {step}: RMSE {rmse_m:.2f} m, {near:.1%} within 1 m")


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench tops", description=__doc__)
    parser.add_argument("--trees", type=Path, required=True, help="a library of real trees")
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    given = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        folders = [given.cache / name for name in plot_names()]
        plots = list(pool.map(partial(prepared, library=given.trees), folders))
    whole = fitted(plots)
    write(*whole)
    print(sum(np.isfinite(plot.true_m).sum() for plot in plots), "trees in", len(plots), "plots")
    report(plots, whole)


if __name__ == "__main__":
    main()
