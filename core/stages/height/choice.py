"""Decide whose top is whose. A summit has one owner."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ...geometry.arrays import Array, Floats, Mask, Points
from .tops import UNSEEN_COST, Candidates

OTHER_TOP_M = 2.0  # [tuned] nearer than this, two places are the same crown's top
CLOSE_CALL = np.log(3)  # [tuned] the chosen top is not three times as likely as the other


@dataclass(frozen=True)
class Tops:
    """A row a tree. `xyz` is NaN if no top will do, and `seen` says that it is plainly one.

    Where two are nearly as likely, `either_m` has their heights, and Z is their mean by the odds.
    """

    xyz: Points
    seen: Mask
    either_m: Floats


def choose_tops(
    candidates: Sequence[Candidates], ground_z_m: Floats, expected: tuple[Array, Array]
) -> Tops:
    """`expected` is each tree's likely height and the spread of its log."""
    heights_m = [own.xyz[:, 2] - z_m for own, z_m in zip(candidates, ground_z_m, strict=True)]
    costs = [
        # Long tails, for forks and breaks.
        own.cost + 2.5 * np.log1p((np.log(np.maximum(height_m, 0.1) / usual_m) / spread) ** 2 / 4)
        for own, height_m, usual_m, spread in zip(candidates, heights_m, *expected, strict=True)
    ]
    chosen = _assigned(candidates, costs)
    taken = [candidates[tree].summit[option] for tree, option in chosen.items()]
    count = len(candidates)
    tops = Tops(np.full((count, 3), np.nan), np.zeros(count, bool), np.full((count, 2), np.nan))
    for tree, option in chosen.items():
        own, height_m, cost = candidates[tree], heights_m[tree], costs[tree]
        tops.xyz[tree], tops.seen[tree] = own.xyz[option], own.clear[option]
        rivals = np.flatnonzero(
            (np.abs(height_m - height_m[option]) > OTHER_TOP_M) & (cost < cost[option] + CLOSE_CALL)
        )
        rivals = rivals[(own.summit[rivals] < 0) | ~np.isin(own.summit[rivals], taken)]
        if len(rivals):
            pair = [option, rivals[cost[rivals].argmin()]]
            tops.xyz[tree, 2] = np.average(own.xyz[pair, 2], weights=np.exp(-cost[pair]))
            tops.seen[tree], tops.either_m[tree] = False, np.sort(height_m[pair])
    return tops


def _assigned(candidates: Sequence[Candidates], costs: Sequence[Array]) -> dict[int, int]:
    """The option of each tree that gets one, at the least cost in all."""
    option_at, prices = {}, []
    for tree, (own, cost) in enumerate(zip(candidates, costs, strict=True)):
        covered = np.append(np.where(own.summit < 0, cost, np.inf), UNSEEN_COST)
        summits = np.flatnonzero((own.summit >= 0) & (cost < covered.min()))
        # The first places are each tree's own best under the canopy; the summits follow.
        option_at[tree, tree] = int(covered.argmin())
        option_at |= {(tree, len(candidates) + own.summit[at]): int(at) for at in summits}
        prices += [covered.min(), *cost[summits]]
    # Whole, positive numbers, on which the solver always ends.
    weights = np.rint(1000 * np.maximum(prices, 0)) + 1
    matrix = sparse.csr_matrix((weights, tuple(np.array([*option_at], np.int32).T)))
    pairs = zip(*min_weight_full_bipartite_matching(matrix), strict=True)
    options = {int(tree): option_at[tree, place] for tree, place in pairs}
    return {tree: option for tree, option in options.items() if option < len(costs[tree])}
