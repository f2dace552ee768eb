"""Where each tree's top could be.

A tree's top is a summit of the canopy, or the place under the canopy where the foliage around its
leader ends. Each possibility has a cost, a negative log of its odds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats, Indices, Mask, Points
from ...geometry.plane import as_rows
from ...tracing.trace import Trace
from ...tracing.track import STEP_M
from .voxels import VOXEL_M, Vegetation

WANDER = (
    0.08  # [tuned] how far a leader strays from the stem's course, per metre that it is not traced
)
CROWN_SHIFT = 1.2  # [tuned] and how far a crown's summit lies off its leader, in stem diameters
WIDEST_CROWN_M = 8.0  # [tuned]
LEADER_M = 0.45  # [tuned] the radius of the column in which a covered top is sought
WHORL_GAP_M = 0.8  # [tuned] a tree is seldom bare of points for longer than a year's shoot
COVERED_COST = 6.0  # [tuned] less the clearness of the foliage's end
CLEAR_END = np.log(3)  # [tuned] a third as much foliage above a top as below it
UNCONNECTED_COST = 1.5  # [tuned]
TIP_DIAMETERS = 12  # [tuned] the least length from a section to the top
FADED_DEG = 140  # [tuned]
LEADER_CM = 5.0  # [tuned] a stem this thin may end at any moment
STUB_COST = 3.0  # [tuned]
UNSEEN_COST = 9.0  # [tuned]


@dataclass(frozen=True)
class Candidates:
    """One tree's possible tops. `summit` is the number of a summit, or -1 for a covered place."""

    xyz: Points
    cost: Floats
    summit: Indices
    clear: Mask


def find_candidates(
    trace: Trace,
    tree: int,
    vegetation: Vegetation,
    connected_to: Indices,
    summits: cKDTree,
    summit_rows: Indices,
) -> Candidates:
    """The summits near a stem's course, and the voxels along it."""
    traced_z_m = trace.axes.z_m[-1]
    if trace.break_m is not None:
        top = [*trace.xyz[-1, :2], trace.ground_z_m + trace.break_m]
        return Candidates(np.array([top]), np.array([-np.inf]), np.array([-1]), np.array([True]))
    z_m = np.arange(traced_z_m - 1, max(vegetation.tree.maxes[2], traced_z_m) + VOXEL_M, VOXEL_M)
    centre = trace.centre_at(z_m)
    around = vegetation.tree.query_ball_point(as_rows(centre, z_m), LEADER_M)
    column = np.unique(np.concatenate([[], *around])).astype(int)
    column = column[np.argsort(vegetation.xyz[column, 2], kind="stable")]
    column_z_m = vegetation.xyz[column, 2]
    running = np.concatenate([[0], np.cumsum(np.sqrt(vegetation.fill[column]))])
    below, at, above = (
        running[np.searchsorted(column_z_m, column_z_m + rise_m, "right")] for rise_m in (-1, 0, 1)
    )
    ending = np.log((at - below + 2) / (above - at + 2))

    near = np.array(
        summits.query_ball_point(trace.xyz[-1, :2], WIDEST_CROWN_M, return_sorted=True), int
    )
    x, y, summit_z_m = vegetation.xyz[summit_rows[near]].T
    allowed_m = (
        0.25 + WANDER * np.maximum(summit_z_m - traced_z_m, 0) + CROWN_SHIFT * trace.dbh_cm / 100
    )
    off = np.abs(x + 1j * y - trace.centre_at(summit_z_m)) / allowed_m

    rows = np.concatenate([summit_rows[near], column])
    xyz = vegetation.xyz[rows]
    cost = np.concatenate([3 * np.log1p(off**2 / 2), COVERED_COST - np.minimum(1.5 * ending, 3.5)])
    # A top that hangs from another stem, across empty space, is hardly this tree's.
    foreign = connected_to[rows] != tree
    cost += UNCONNECTED_COST * foreign * np.where(np.arange(len(rows)) < len(near), 2, 1)
    cost += np.log1p(_bare_m(traced_z_m, column_z_m, xyz[:, 2])) * np.where(foreign, 2.0, 0.7)
    # A stem that is still thick has some way to go.
    last = np.flatnonzero(trace.measured).max(initial=trace.breast)
    to_go_m = TIP_DIAMETERS * trace.diameter_cm[last] / 100
    stub = (xyz[:, 2] - trace.axes.z_m[last] + STEP_M / 2) / to_go_m
    if trace.diameter_cm[last] < LEADER_CM:
        stub[:] = 1
    cost += STUB_COST * np.clip(1 - stub, 0, 1)
    possible = (xyz[:, 2] > traced_z_m - 0.5) & (cost < UNSEEN_COST)
    summit = np.concatenate([near, np.full(len(column), -1)])
    clear = np.concatenate([np.ones(len(near), bool), ending > CLEAR_END])
    # The bare end of a stem is a break if it was well seen, and otherwise only where sight ended.
    faded = trace.arc_deg[-2:].max() < FADED_DEG
    for at in np.flatnonzero(possible & (stub < 0.5)):
        leafy = _is_leafy(vegetation, xyz[at])
        clear[at] &= leafy and at < len(near)
        possible[at] = leafy or not faded
    return Candidates(xyz[possible], cost[possible], summit[possible], clear[possible])


def _is_leafy(vegetation: Vegetation, top: Array) -> bool:
    """Whether a summit has a crown around it, unlike a stem that goes out of sight."""
    around = vegetation.xyz[vegetation.tree.query_ball_point(top, 3 * LEADER_M)]
    return bool((np.hypot(*(around - top).T[:2]) > LEADER_M).sum() > 5)


def _bare_m(traced_z_m: float, column_z_m: Floats, z_m: Floats) -> Floats:
    """The length of the gaps in a column of voxels, from the traced stem up to each height."""
    levels = np.concatenate([[traced_z_m], column_z_m[column_z_m > traced_z_m]])
    gaps = np.concatenate([[0], np.cumsum(np.maximum(np.diff(levels) - WHORL_GAP_M, 0))])
    last = np.maximum(np.searchsorted(levels, z_m, "right") - 1, 0)
    return gaps[last] + np.maximum(z_m - levels[last] - WHORL_GAP_M, 0)
