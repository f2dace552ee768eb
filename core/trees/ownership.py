"""Whose each voxel is: by the cheapest path from a stem, and by where crowns can be expected."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices
from ..geometry.plane import as_complex, as_rows
from ..geometry.shortest_paths import nearest_sources
from ..tracing.trace import Trace
from .vegetation import LOWEST_M, VOXEL_M, Vegetation

NOBODY = -1  # [design] no path leads there
UNDERSTORY = -2  # [design] it grows from the ground, where no stem was traced
GROUND_COST = 4.0  # [tuned] voxels of path, so that a stem keeps its own skirt
AXIS_M = 0.4  # [physics] how far a hidden stem may be from the plumb line under its tip
CROWN_M, CROWN_M_PER_CM = 0.6, 0.06  # [literature] a crown's radius is some six stem diameters
LOGISTIC_PER_SD = 1.7  # [statistics] a logistic curve so steep follows the normal one
RIVALS = 8  # [speed] the nearest stems that a voxel is shared among


class Owners(NamedTuple):
    """For each voxel: the place of its trace, and the cost of the path from there."""

    tree: Indices
    cost: Floats


def path_owners(vegetation: Vegetation, traces: Sequence[Trace], spires: Indices) -> Owners:
    """Grow every traced stem, and the understory, through the vegetation at once.

    `spires` are the tips of hidden trees, which belong to the understory.
    """
    tree = np.where(vegetation.height_m < LOWEST_M + VOXEL_M, UNDERSTORY, NOBODY)
    for x, y, tip_z_m in vegetation.xyz[spires]:
        axis = [(x, y, z_m) for z_m in np.arange(tip_z_m, vegetation.search.mins[2], -VOXEL_M)]
        tree[np.concatenate(vegetation.search.query_ball_point(axis, AXIS_M)).astype(int)] = (
            UNDERSTORY
        )
    if traces and len(tree):
        lines = [_centre_line(trace) for trace in traces]
        line, points = np.repeat(np.arange(len(lines)), [*map(len, lines)]), np.vstack(lines)
        reach_m = points[:, 3] + VOXEL_M / 2
        near = vegetation.near(points[:, :3], reach_m)
        apart_m, nearest = cKDTree(points[:, :3]).query(vegetation.xyz[near], [1, 2, 3, 4])
        nearest = np.minimum(nearest, len(points) - 1)
        tree[near] = line[
            nearest[np.arange(len(near)), (apart_m - reach_m[nearest]).argmin(axis=1)]
        ]
    sources = np.flatnonzero(tree != NOBODY)
    first_costs = GROUND_COST * (tree[sources] == UNDERSTORY)
    source, cost = nearest_sources(vegetation.links, sources, first_costs, band=1.5)
    return Owners(np.append(tree, NOBODY)[source], cost)


def _centre_line(trace: Trace) -> Floats:
    """Rows of XYZ and the radius."""
    z_m = np.arange(trace.ground_z_m, trace.axes.z_m[-1] + VOXEL_M / 2, VOXEL_M / 2)
    return as_rows(trace.centre_at(z_m), z_m, np.interp(z_m, trace.axes.z_m, trace.axes.radius_m))


def crown_radius_m(dbh_cm: Floats | float) -> Floats:
    """The usual one."""
    return CROWN_M + CROWN_M_PER_CM * np.asarray(dbh_cm)


def fair_shares(
    vegetation: Vegetation,
    owner: Indices,
    traces: Sequence[Trace],
    height_m: Floats,
    spread: Floats,
) -> Floats:
    """The chance that each voxel is its `owner`'s, judged only by the stems' courses and sizes.

    A tree's claim falls as a Student-t with the distance from its course, in crown radii, and as a
    logistic curve above its expected height. `spread` is that of the height's log.
    """
    rows = np.flatnonzero(owner >= 0)
    last = np.array([trace.xyz[-1] for trace in traces])
    slope = np.array([trace.top_slope for trace in traces]).astype(np.complex64)
    foot = (as_complex(last) - slope * last[:, 2]).astype(np.complex64)
    ground_z_m = np.array([trace.ground_z_m for trace in traces], np.float32)
    radius_m = crown_radius_m(np.array([trace.dbh_cm for trace in traces])).astype(np.float32)
    log_height, sharpness = (
        np.log(height_m, dtype=np.float32),
        (LOGISTIC_PER_SD / spread).astype(np.float32),
    )
    xy, z_m = (
        as_complex(vegetation.xyz[rows]).astype(np.complex64),
        vegetation.xyz[rows, 2].astype(np.float32),
    )

    def claim(tree: Indices) -> Floats:
        off = np.abs(xy - foot[tree] - slope[tree] * z_m) / radius_m[tree]
        excess = (np.log(np.maximum(z_m - ground_z_m[tree], 0.1)) - log_height[tree]) * sharpness[
            tree
        ]
        return (1 + off**2) ** -3 / (1 + np.exp(np.minimum(excess, 20)))

    _, first, column = np.unique(
        vegetation.keys[rows] >> 12, return_index=True, return_inverse=True
    )
    count = min(RIVALS, len(traces))
    nearest = cKDTree(last[:, :2]).query(vegetation.xyz[rows[first], :2], range(1, count + 1))[1]
    own = claim(owner[rows]).astype(float) + 1e-12
    others = sum(claim(tree[column]) * (tree[column] != owner[rows]) for tree in nearest.T)
    shares = np.zeros(len(owner))
    shares[rows] = own / (own + others)
    return shares
