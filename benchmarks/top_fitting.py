"""Fit the logit and the network that choose tops, by maximum likelihood of the true heights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from stemmap.core.geometry.arrays import Floats, Indices
from stemmap.core.geometry.runs import expand_ranges, run_starts
from stemmap.core.trees.top_choice import as_chances
from stemmap.core.trees.top_network import Network

RIDGE = 0.5
TOP_SPREAD_M = 0.4
# The mean of several small networks is steadier than one large one.
MEMBERS, UNITS = 4, 32
EPOCHS, BATCH, RATE, DECAY = 30, 64, 0.006, 0.15
MOMENTS = (0.9, 0.99)  # of AdamW (Loshchilov and Hutter 2019)


class Cases(NamedTuple):
    """A row a candidate, of trees that have a right one. `tree` counts from 0."""

    names: list[str]
    inputs: Floats
    tree: Indices
    rightness: Floats

    @classmethod
    def of(cls, plots: Sequence[tuple[Indices, Floats, Mapping[str, Floats]]]) -> Cases:
        """From each plot's candidates: their trees, their errors in height, and their evidence."""
        parts, first = [], 0
        for tree, error_m, evidence in plots:
            rightness = np.nan_to_num((1 + (error_m / TOP_SPREAD_M) ** 2 / 4) ** -2.5)
            has_top = np.maximum.reduceat(rightness, run_starts(tree))[tree] > 0.01
            parts.append(np.float32([tree + first, rightness, *evidence.values()]).T[has_top])
            first += tree[-1] + 1
        table = np.vstack(parts)
        tree = np.unique(table[:, 0], return_inverse=True)[1]
        return cls([*evidence], table[:, 2:], tree, table[:, 1])


def _misfit(tree: Indices, score: Floats, rightness: Floats) -> tuple[float, Floats]:
    """The negative log likelihood, and its slope by each score."""
    chances = as_chances(tree, score)
    right = np.bincount(tree, chances * rightness) + 1e-20
    return -np.log(right).sum(), np.float32(chances * (1 - rightness / right[tree]))


def fit_logit(cases: Cases, start: Mapping[str, float]) -> dict[str, float]:
    def loss(weights: Floats) -> tuple[float, Floats]:
        misfit, slope = _misfit(cases.tree, cases.inputs @ np.float32(weights), cases.rightness)
        return misfit + RIDGE / 2 * weights @ weights, slope @ cases.inputs + RIDGE * weights

    best = minimize(loss, [start.get(name, 0) for name in cases.names], jac=True, method="L-BFGS-B")
    return dict(zip(cases.names, best.x.round(2).tolist(), strict=True))


def fit_network(cases: Cases) -> Network:
    mean, scale = cases.inputs.mean(axis=0, dtype=float), cases.inputs.std(axis=0) + 1e-3
    scaled = cases._replace(inputs=np.float32((cases.inputs - mean) / scale))
    direct, to_hidden, bias, from_hidden = zip(
        *(_member(scaled, np.random.default_rng(seed)) for seed in range(MEMBERS)), strict=True
    )
    weights = np.hstack(to_hidden) / scale[:, None]
    return Network(
        cases.names,
        np.array([cases.inputs.min(axis=0), cases.inputs.max(axis=0)]),
        np.mean(direct, axis=0) / scale,
        weights,
        np.concatenate(bias) - mean @ weights,
        np.concatenate(from_hidden) / MEMBERS,
    )


def _member(cases: Cases, rng: np.random.Generator) -> list[Floats]:
    starts, sizes, width = run_starts(cases.tree), np.bincount(cases.tree), len(cases.names)
    draws = (0, width), (width**-0.5, (width, UNITS)), (0, UNITS), (0.05, UNITS)
    parts = [np.float32(rng.normal(0, spread, shape)) for spread, shape in draws]
    direct, to_hidden, bias, from_hidden = parts
    moments = [np.zeros((2, *part.shape), np.float32) for part in parts]
    order = np.concatenate([rng.permutation(len(starts)) for _ in range(EPOCHS)])
    batches = np.array_split(order, len(order) // BATCH)
    for step, trees in enumerate(batches, 1):
        rows = expand_ranges(starts[trees], sizes[trees])
        inputs, tree = cases.inputs[rows], np.repeat(np.arange(len(trees)), sizes[trees])
        hidden = np.maximum(inputs @ to_hidden + bias, 0)
        slope = _misfit(tree, hidden @ from_hidden + inputs @ direct, cases.rightness[rows])[1]
        back = slope[:, None] * from_hidden * (hidden > 0)
        slopes = slope @ inputs, inputs.T @ back, back.sum(axis=0), slope @ hidden
        for part, own, (mean, square) in zip(parts, slopes, moments, strict=True):
            mean += (1 - MOMENTS[0]) * (own - mean)
            square += (1 - MOMENTS[1]) * (own**2 - square)
            move = mean / (np.sqrt(square / (1 - MOMENTS[1] ** step)) + 1e-8) + DECAY * part
            part -= RATE * (1 - step / len(batches)) * move
    return parts
