"""Choose each tree's top among its candidates, and say how sure that is.

For the first guess, a conditional logit gives a tree's candidates chances in proportion to
exp(Σ weight × evidence). A summit has one owner, so other trees' odds on it count against it, as
in belief propagation.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Indices
from ..geometry.runs import least_per_group, run_starts
from ..tracing.taper_height import Heights, with_stand_curve
from .top_candidates import Candidates

ROUNDS = 4  # [speed] of weighing the rivals and fitting the stand's curve
SAME_TOP_M = 0.7  # [physics] places this near in height are one top
FAR_LOSS_PER_M2 = 0.04  # [design] an error of 5 m is then twice as bad as one of 2 m
FAR_M = 5.0  # [design] beyond it the loss grows only in proportion
SURE_SPREAD = 0.03  # [design] the least spread of a measured height's log, in the stand's curve
STUDENT_DEGREES = 4  # [design] long tails, for forks and breaks


class Choice(NamedTuple):
    """For each tree: its candidate, the height of that, and the spread of all about it."""

    candidate: Indices
    height_m: Floats
    spread_m: Floats


def weigh(
    candidates: Candidates, dbh_cm: Floats, by_taper: Heights, weights: Mapping[str, float]
) -> tuple[Floats, dict[str, Floats]]:
    """Each candidate's chance, and all the evidence that gave it."""
    tree, height_m = candidates.tree, candidates.height_m
    summit = np.where(candidates.is_summit, candidates.voxel, -1)
    _, place = np.unique(summit, return_inverse=True)
    measured, rivals = by_taper, np.zeros(len(tree))
    for _ in range(ROUNDS):
        expected = with_stand_curve(dbh_cm, by_taper, measured)
        misfit = np.log(np.maximum(height_m, 0.1) / expected.height_m[tree]) / expected.spread[tree]
        surprise = np.log1p(misfit**2 / STUDENT_DEGREES)
        evidence = candidates.evidence | {
            "too_tall": surprise * (misfit > 0),
            "too_short": surprise * (misfit < 0),
            "short_stub": surprise * (misfit < 0) * candidates.evidence["stub"],
            "rivals": np.log1p(rivals),
        }
        score = np.dot([weights.get(name, 0) for name in evidence], [*evidence.values()])
        chances = as_chances(tree, score)
        claim = chances / (1 + rivals) ** weights.get("rivals", 0) / (1.01 - chances)
        others = np.bincount(place, claim)[place] - claim
        rivals = (rivals + np.clip(others, 0, 100) * candidates.is_summit) / 2
        mean_m, spread_m = moments_m(candidates, chances)
        measured = Heights(mean_m, np.hypot(spread_m / mean_m, SURE_SPREAD))
    return chances, evidence


def as_chances(tree: Indices, log_odds: Floats) -> Floats:
    """Scaled so that each tree's add up to 1. `tree` counts from 0, and misses none."""
    starts = run_starts(tree)
    odds = np.exp(log_odds - np.maximum.reduceat(log_odds, starts)[tree])
    return odds / np.add.reduceat(odds, starts)[tree]


def moments_m(candidates: Candidates, chances: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each tree's height."""
    tree, height_m = candidates.tree, candidates.height_m
    mean_m = np.add.reduceat(chances * height_m, run_starts(tree))
    return mean_m, np.sqrt(np.bincount(tree, chances * (height_m - mean_m[tree]) ** 2))


def choose(candidates: Candidates, chances: Floats) -> Choice:
    """The candidate with the least expected loss, which for an error e is e² / (e² + s²) + λ e².

    The first term asks for the likeliest top. Between far rivals, the second asks for one between,
    unless they are so far apart that it would be no use for either.
    """
    tree, height_m = candidates.tree, candidates.height_m
    starts, loss = run_starts(tree), np.empty(len(tree))
    for rows in np.split(np.arange(len(tree)), starts[1:]):
        squared_m2 = (height_m[rows, None] - height_m[rows]) ** 2
        far_m2 = squared_m2 - np.maximum(np.sqrt(squared_m2) - FAR_M, 0) ** 2
        losses = squared_m2 / (squared_m2 + SAME_TOP_M**2) + FAR_LOSS_PER_M2 * far_m2
        loss[rows] = losses @ chances[rows]
    least_m = height_m[least_per_group(tree, loss)]
    same = (chances + 1e-12) * (np.abs(height_m - least_m[tree]) <= SAME_TOP_M / 2)
    best = least_per_group(tree, -same)
    spread_m = np.sqrt(np.add.reduceat(chances * (height_m - height_m[best][tree]) ** 2, starts))
    return Choice(best, height_m[best], spread_m)
