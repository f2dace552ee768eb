"""Fit the sharing of crowns and the choice of tops, and write their weights into core/trees."""

from __future__ import annotations

import argparse
import json
import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from known_stands import keep, kept, plot_names
from network_fitting import Cases, Schedule, fit_logit, fit_network

from stemmap.core.geometry.arrays import Floats, Indices, Mask
from stemmap.core.trees import top_weights
from stemmap.core.trees.crown_profiles import share_evidence
from stemmap.core.trees.network import SHARE_FILE, TOP_FILE, Network, fitted_networks
from stemmap.core.trees.shares import evidence_after, share_out
from stemmap.core.trees.top_choice import choose, weigh
from stemmap.core.trees.top_evidence import Tops, all_evidence, possible_tops, top_chances

ROUNDS, VOXELS = 3, 8000  # of sharing; and the voxels that each draws from a plot
SHARES = Schedule(members=1, units=48, epochs=3, batch=256, rate=0.01, decay=0.05)
TOPS = Schedule(4, units=36, epochs=30, batch=64, rate=0.006, decay=0.1, jitter=0.4, dropped=0.03)


class Plot(NamedTuple):
    """`true_m` and `source` have a row a trace. `owned` has a column a real voxel: its source, and
    whether the paths and the shares give it to its tree."""

    tops: Tops
    shared: dict[str, Floats]
    true_m: Floats
    source: Indices
    owned: Indices

    def cases(self, evidence: Mapping[str, Floats], half: int | None) -> tuple:
        tree = self.tops.candidates.tree
        true_m = np.where(is_held_out(self.source, half), np.nan, self.true_m)
        return tree, self.tops.candidates.height_m - true_m[tree], evidence


class Fit(NamedTuple):
    shares: list[Network]
    weights: dict[str, float]
    tops: list[Network]
    plots: list[Plot]


def is_held_out(source: Indices, half: int | None) -> Mask:
    return (source >= 0) & (source % 2 == half)


def claim_cases(folder: Path, networks: Sequence[Network], half: int | None) -> Cases:
    """The claims to some voxels. A sparse patch is drawn the more often, since tops are sparse."""
    known, rng = kept(folder), np.random.default_rng(len(networks))
    claims, evidence = evidence_after(known.stand, networks)
    patch = claims.patches.of_voxel
    is_right = (claims.tree[patch] == known.owner[:, None]) & ~claims.is_void[patch]
    odds = is_right.any(axis=1) * ~is_held_out(known.voxel_source, half)
    odds = odds / np.sqrt(claims.patches.voxels[patch])
    voxel = rng.choice(len(odds), min(VOXELS, len(odds) // 4), p=odds / odds.sum())
    # Left in, the claims of a tree that is held out would teach that its like own nothing.
    is_fitted = ~claims.is_void & ~is_held_out(np.append(known.source, -1), half)[claims.tree]
    row, column = np.nonzero(is_fitted[patch[voxel]])
    inputs = [own[patch[voxel[row]], column] for own in np.broadcast_arrays(*evidence.values())]
    return Cases(
        [*evidence], np.column_stack(inputs), row, np.float32(is_right[voxel[row], column])
    )


def shared(folder: Path, networks: Sequence[Network], is_twiggy: bool = False) -> Plot:
    known = kept(folder, is_twiggy)
    stand, shares = known.stand, share_out(known.stand, networks)
    owner = shares.owners(np.full(len(stand.traces), np.inf))[0]
    owned = np.int8([known.voxel_source, stand.owners.tree == known.owner, owner == known.owner])
    is_real = (known.voxel_source >= 0) & (known.owner < len(stand.traces))
    tops = possible_tops(stand)
    evidence = share_evidence(stand.vegetation, shares, tops.candidates)
    return Plot(tops, evidence, known.true_m, known.source, owned[:, is_real])


def fitted(for_each_plot: Callable[[Callable], list], half: int | None = None) -> Fit:
    """Without one `half` of the real trees, if that is given."""
    networks: list[Network] = []
    for _ in range(ROUNDS):
        parts = for_each_plot(partial(claim_cases, networks=networks, half=half))
        networks.append(fit_network(Cases.joined(parts), SHARES))
    plots, weights = for_each_plot(partial(shared, networks=networks)), top_weights.WEIGHTS
    for _ in range(2):  # the evidence about rivals and the stand's curve comes from the weights
        cases = Cases.of([p.cases(weigh(*p.tops[:3], weights)[1], half) for p in plots])
        weights = fit_logit(cases, weights)
    return with_tops(for_each_plot, Fit(networks, weights, [], plots), half)


def with_tops(for_each_plot: Callable[[Callable], list], fit: Fit, half: int | None = None) -> Fit:
    """With the networks that choose the tops. They also see each plot with twiggy stems."""
    twiggy = for_each_plot(partial(shared, networks=fit.shares, is_twiggy=True))
    known = [(p, all_evidence(p.tops, fit.weights)) for p in fit.plots + twiggy]
    by_paths = Cases.of([p.cases(own, half) for p, own in known])
    by_shares = Cases.of([p.cases(own | p.shared, half) for p, own in known])
    return fit._replace(tops=[fit_network(cases, TOPS) for cases in (by_paths, by_shares)])


def write(fit: Fit) -> None:
    source, line = Path(top_weights.__file__), r'"(\w+)": -?[\d.]+'
    text = re.sub(line, lambda at: f'"{at[1]}": {fit.weights[at[1]]}', source.read_text())
    source.write_text(text)
    for file, networks in ((SHARE_FILE, fit.shares), (TOP_FILE, fit.tops)):
        file.write_text("[" + ",\n".join(map(_as_json, networks)) + "]\n")


def _as_json(network: Network) -> str:
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
    parts = {n: p if n == "names" else rounded(p).tolist() for n, p in network._asdict().items()}
    rows = ",\n".join(f'"{name}": {json.dumps(part)}' for name, part in parts.items())
    return "{\n" + rows.replace("], [", "],\n[") + "\n}"


def report(label: str, fits: Sequence[Fit]) -> None:
    """On each half of the real trees, by its own fit."""
    errors_m, owned = [], []
    for half, fit in enumerate(fits):
        for plot in fit.plots:
            chances = top_chances(plot.tops, plot.shared, fit.weights, *fit.tops)
            error_m = choose(plot.tops.candidates, chances).height_m - plot.true_m
            errors_m.append(error_m[is_held_out(plot.source, half) & np.isfinite(error_m)])
            owned.append(plot.owned[1:, is_held_out(plot.owned[0], half)])
    error_m, (paths, shares) = np.abs(np.concatenate(errors_m)), np.hstack(owned).mean(axis=1)
    print(
        f"{len(error_m)} real trees {label}: RMSE {np.sqrt(np.mean(error_m**2)):.2f} m, "
        f"{np.mean(error_m <= 1):.1%} within 1 m. Voxels given to the right tree: {shares:.1%}, "
        f"and by the paths alone {paths:.1%}.",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench tops", description=__doc__)
    parser.add_argument("--trees", type=Path, required=True, help="a library of real trees")
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    parser.add_argument(
        "--tops-only", action="store_true", help="keep the shares and the first guess as they are"
    )
    given = parser.parse_args()
    folders = [given.cache / name for name in plot_names()]
    with ProcessPoolExecutor(2) as pool:

        def for_each_plot(work: Callable) -> list:
            return list(pool.map(work, folders))

        for_each_plot(partial(keep, library=given.trees))
        if given.tops_only:
            shares = fitted_networks(SHARE_FILE)
            plots = for_each_plot(partial(shared, networks=shares))
            whole = with_tops(for_each_plot, Fit(shares, top_weights.WEIGHTS, [], plots))
        else:
            whole = fitted(for_each_plot)
        write(whole)
        count = sum(np.isfinite(plot.true_m).sum() for plot in whole.plots)
        print(count, "trees in", len(folders), "plots")
        report("in the fit", [whole, whole])
        if not given.tops_only:  # the shares that are kept have seen every tree
            report("held out of the fit", [fitted(for_each_plot, half) for half in (0, 1)])


if __name__ == "__main__":
    main()
