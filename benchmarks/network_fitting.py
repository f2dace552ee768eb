"""Fit a logit or a network that chooses among options, by maximum likelihood of the right ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from stemmap.core.geometry.arrays import Floats, Indices
from stemmap.core.geometry.runs import expand_ranges, run_starts
from stemmap.core.trees.network import Network
from stemmap.core.trees.top_choice import as_chances

RIDGE = 0.5
TOP_SPREAD_M = 0.4
MOMENTS = (0.9, 0.99)  # of AdamW (Loshchilov and Hutter 2019)


class Schedule(NamedTuple):
    """The mean of several small `members` is steadier than one large network.

    Each input is shifted by `jitter` times its spread, and a share of the inputs is `dropped`.
    """

    members: int
    units: int
    epochs: int
    batch: int
    rate: float
    decay: float
    jitter: float = 0.0
    dropped: float = 0.0


class Cases(NamedTuple):
    """A row an option, such as a tree's possible top. Each `choice`, from 0, has a right one."""

    names: list[str]
    inputs: Floats
    choice: Indices
    rightness: Floats

    @classmethod
    def joined(cls, parts: Sequence[Cases]) -> Cases:
        names, inputs, choices, rightness = zip(*parts, strict=True)
        firsts = np.cumsum([0, *(own[-1] + 1 for own in choices[:-1])])
        choice = np.concatenate([own + first for own, first in zip(choices, firsts, strict=True)])
        return cls(names[0], np.vstack(inputs), choice, np.concatenate(rightness))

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


def _misfit(choice: Indices, score: Floats, rightness: Floats) -> tuple[float, Floats]:
    """The negative log likelihood, and its slope by each score."""
    chances = as_chances(choice, score)
    right = np.bincount(choice, chances * rightness) + 1e-20
    return -np.log(right).sum(), np.float32(chances * (1 - rightness / right[choice]))


def fit_logit(cases: Cases, start: Mapping[str, float]) -> dict[str, float]:
    def loss(weights: Floats) -> tuple[float, Floats]:
        misfit, slope = _misfit(cases.choice, cases.inputs @ np.float32(weights), cases.rightness)
        return misfit + RIDGE / 2 * weights @ weights, slope @ cases.inputs + RIDGE * weights

    best = minimize(loss, [start.get(name, 0) for name in cases.names], jac=True, method="L-BFGS-B")
    return dict(zip(cases.names, best.x.round(2).tolist(), strict=True))


def fit_network(cases: Cases, schedule: Schedule) -> Network:
    mean, scale = cases.inputs.mean(axis=0, dtype=float), cases.inputs.std(axis=0) + 1e-3
    scaled = cases._replace(inputs=(cases.inputs - np.float32(mean)) / scale)
    direct, to_hidden, bias, from_hidden = zip(
        *(_member(scaled, schedule, seed) for seed in range(schedule.members)), strict=True
    )
    weights = np.hstack(to_hidden) / scale[:, None]
    return Network(
        cases.names,
        np.array([cases.inputs.min(axis=0), cases.inputs.max(axis=0)]),
        np.mean(direct, axis=0) / scale,
        weights,
        np.concatenate(bias) - mean @ weights,
        np.concatenate(from_hidden) / schedule.members,
    )


def _estranged(
    inputs: Floats, choice: Indices, schedule: Schedule, rng: np.random.Generator
) -> Floats:
    """A strange scan shifts some inputs and makes others useless, for all of a choice alike."""
    shape = choice[-1] + 1, inputs.shape[1]
    shifts = schedule.jitter * rng.normal(size=shape)
    kept = (rng.random(shape) >= schedule.dropped) / (1 - schedule.dropped)
    return (inputs + np.float32(shifts)[choice]) * np.float32(kept)[choice]


def _member(cases: Cases, schedule: Schedule, seed: int) -> list[Floats]:
    rng, units = np.random.default_rng(seed), schedule.units
    starts, sizes, width = run_starts(cases.choice), np.bincount(cases.choice), len(cases.names)
    draws = (0, width), (width**-0.5, (width, units)), (0, units), (0.05, units)
    parts = [np.float32(rng.normal(0, spread, shape)) for spread, shape in draws]
    direct, to_hidden, bias, from_hidden = parts
    moments = [np.zeros((2, *part.shape), np.float32) for part in parts]
    order = np.concatenate([rng.permutation(len(starts)) for _ in range(schedule.epochs)])
    batches = np.array_split(order, len(order) // schedule.batch)
    for step, choices in enumerate(batches, 1):
        rows = expand_ranges(starts[choices], sizes[choices])
        choice = np.repeat(np.arange(len(choices)), sizes[choices])
        inputs = _estranged(cases.inputs[rows], choice, schedule, rng)
        hidden = np.maximum(inputs @ to_hidden + bias, 0)
        slope = _misfit(choice, hidden @ from_hidden + inputs @ direct, cases.rightness[rows])[1]
        back = slope[:, None] * from_hidden * (hidden > 0)
        slopes = slope @ inputs, inputs.T @ back, back.sum(axis=0), slope @ hidden
        for part, own, (mean, square) in zip(parts, slopes, moments, strict=True):
            mean += (1 - MOMENTS[0]) * (own - mean)
            square += (1 - MOMENTS[1]) * (own**2 - square)
            move = (
                mean / (np.sqrt(square / (1 - MOMENTS[1] ** step)) + 1e-8) + schedule.decay * part
            )
            part -= schedule.rate * (1 - step / len(batches)) * move
    return parts
