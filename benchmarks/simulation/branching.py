"""A made-up broadleaf as points: a bowed trunk that forks into limbs, under a lopsided crown.

The stands of `forest` have one leader a tree, which few real broadleaves do.
"""

from __future__ import annotations

import numpy as np

STEP_M, SPACING_M = 0.4, 0.02
PIPE_POWER = 0.45  # a limb's radius goes with the number of twigs that it bears, to this power


def broadleaf(rng: np.random.Generator) -> np.ndarray:
    """With its foot at the origin, and its centre at breast height above that."""
    height_m = rng.uniform(7, 29)
    dbh_m = max(height_m / rng.uniform(45, 130), 0.09)
    fork_m = max(height_m * rng.uniform(0.15, 0.7), 2.2)
    aside = rng.normal(0, 0.07 * height_m, 2)
    z_m = np.arange(0, fork_m + rng.uniform(0, 0.6) * (height_m - fork_m), STEP_M)
    bow = (np.maximum(z_m - 1.3, 0) / height_m) ** rng.uniform(1, 2.5)
    wobble = rng.normal(0, 0.012, (len(z_m), 2)) * (z_m > 1.5)[:, None]
    nodes = np.column_stack([np.outer(bow, aside) + wobble.cumsum(axis=0), z_m])
    tips = _twig_tips(rng, height_m, fork_m, aside, (0.7 + 7 * dbh_m) * rng.uniform(0.6, 1.6))
    nodes, parent, twigs = _branched(rng, nodes, tips, fork_m)
    radius_m = dbh_m / 2 * (twigs / twigs[0]) ** PIPE_POWER * (1.04 - 0.5 * nodes[:, 2] / height_m)
    parts = [_bark(rng, nodes[parent[1:]], nodes[1:], radius_m[1:])]
    if rng.random() < 0.7:
        leaves = rng.normal(0, rng.uniform(0.12, 0.35), (len(tips), rng.integers(20, 200), 3))
        parts.append((tips[:, None] + leaves.clip(-0.5, 0.5) * [1, 1, 0.6]).reshape(-1, 3))
    xyz = np.vstack(parts)
    # A scanner on the ground sees less of what is higher up.
    xyz = xyz[rng.random(len(xyz)) < np.exp(-rng.uniform(0, 2.5) * xyz[:, 2] / height_m)]
    return xyz + rng.normal(0, rng.uniform(0.002, 0.007), xyz.shape)


def _twig_tips(
    rng: np.random.Generator, height_m: float, fork_m: float, aside: np.ndarray, radius_m: float
) -> np.ndarray:
    """In clumps, within a crown that is widest anywhere from its middle to its top."""
    clumps = rng.integers(8, 45)
    up = rng.beta(rng.uniform(1.2, 4), 1.1, clumps)
    width_m = radius_m * np.sin(np.pi * (0.05 + 0.9 * up) ** rng.uniform(0.9, 3)) ** 0.5
    out = width_m * np.sqrt(rng.random(clumps)) * np.exp(1j * rng.uniform(0, 7, clumps))
    z_m = fork_m + 1 + up * (height_m - fork_m - 1)
    xy = np.column_stack([out.real, out.imag]) + np.outer(z_m / height_m, aside)
    around = rng.normal(0, 0.15 + 0.1 * radius_m, (clumps, 7, 3)) * [1, 1, 0.7]
    return (np.column_stack([xy, z_m])[:, None] + around).reshape(-1, 3)


def _branched(
    rng: np.random.Generator, nodes: np.ndarray, tips: np.ndarray, fork_m: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join each tip to the wood below it. Gives the nodes, each one's parent, and its twigs."""
    parent, ends, rising = [0, *range(len(nodes) - 1)], [len(nodes) - 1], rng.uniform(0.4, 0.85)
    for tip in rng.permutation(tips):
        length_m = np.linalg.norm(tip - nodes, axis=1)
        cost = length_m - rising * (tip[2] - nodes[:, 2]) + 99 * (nodes[:, 2] < fork_m - STEP_M)
        start = int(cost.argmin())
        along = np.linspace(0, 1, int(length_m[start] / STEP_M) + 2)[1:, None]
        bend = np.sin(np.pi * along) * rng.normal([0, 0, -0.06], 0.05) * length_m[start]
        parent += [start, *range(len(nodes), len(nodes) + len(along) - 1)]
        nodes = np.vstack([nodes, nodes[start] + along * (tip - nodes[start]) + bend])
        ends.append(len(nodes) - 1)
    twigs = np.bincount(ends).astype(float)
    for node in range(len(nodes) - 1, 0, -1):
        twigs[parent[node]] += twigs[node]
    return nodes, np.array(parent), twigs


def _bark(
    rng: np.random.Generator, starts: np.ndarray, ends: np.ndarray, radius_m: np.ndarray
) -> np.ndarray:
    length_m = np.linalg.norm(ends - starts, axis=1)
    piece = np.repeat(
        np.arange(len(ends)), rng.poisson(2 * np.pi * radius_m * length_m / SPACING_M**2)
    )
    step = (ends - starts)[piece]
    across = np.cross(step, rng.normal(size=step.shape))
    across *= (radius_m[piece] / np.linalg.norm(across, axis=1))[:, None]
    return starts[piece] + rng.random((len(piece), 1)) * step + across
