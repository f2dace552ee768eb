"""Where each tree's top could be, and the evidence for and against each place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Mask, Points
from ..geometry.plane import as_complex, as_rows
from ..geometry.runs import least_per_group, rows_by_group, sums_between
from ..model.canopy_surface import crown_tops
from ..tracing.trace import Trace
from .ownership import crown_radius_m, fair_shares
from .stand import Stand
from .stem_ends import StemEnds
from .vegetation import VOXEL_M, Vegetation

WANDER = 0.08  # [tuned] how far a leader strays from the stem's course, per metre not traced
CROWN_SHIFT = 0.012  # [tuned] m per cm of DBH: how far a crown's summit lies off its leader
FARTHEST_OFF = 6.0  # [speed] a summit further off than so many times that is no candidate
LEADER_M = 0.45  # [tuned] the radius of the column round the stem's course
WHORL_GAP_M = 0.8  # [physics] a tree is seldom bare of points for longer than a year's shoot
TIP_DIAMETERS = 12  # [physics] the least length from a section to a living top
TIP_CM_PER_M = 2.0  # [literature] the usual taper within a crown
TIP_SECTIONS, TIP_SPREAD = 6, 0.4  # [tuned] that tell a stem's own, and the spread of the tip's log
METRE = round(1 / VOXEL_M)


@dataclass(frozen=True)
class Candidates:
    """A row for each place that may be a top, tree by tree. A voxel of -1 is the stem's end."""

    tree: Indices
    voxel: Indices
    xyz: Points
    height_m: Floats
    is_summit: Mask
    evidence: dict[str, Floats]


def find_candidates(stand: Stand) -> Candidates:
    """The canopy's summits near each stem, and at each level its own voxel and its course's."""
    vegetation, traces, owners, ends = stand.vegetation, stand.traces, stand.owners, stand.ends
    summits = crown_tops(stand.dsm, vegetation.top)
    fair = fair_shares(vegetation, owners.tree, traces, *stand.expected)
    is_summit = np.zeros(len(vegetation.xyz) + 1, bool)
    is_summit[summits] = True
    above = vegetation.counts_around(np.arange(len(owners.tree)), 0, [1, 1 + METRE])[0]
    search = cKDTree(vegetation.top[summits, :2])
    voxels, places, parts = [], [], []
    for tree, own in enumerate(rows_by_group(owners.tree, len(traces))):
        trace = traces[tree]
        reach_m = 3 + 2 * float(crown_radius_m(trace.dbh_cm))
        near = summits[search.query_ball_point(trace.xyz[-1, :2], reach_m, return_sorted=True)]
        column = _column(vegetation, trace)
        rows = _places(vegetation, trace, own, above, column, near)
        voxels.append(rows)
        end_m = trace.height_m[-1] + VOXEL_M if trace.break_m is None else trace.break_m
        z_m = np.append(vegetation.top[rows[:-1], 2], trace.ground_z_m + end_m)
        xy = np.vstack([vegetation.top[rows[:-1], :2], trace.xyz[-1, :2]])
        places.append(np.column_stack([xy, z_m]))
        is_own = np.append(owners.tree[rows[:-1]] == tree, False)
        last_z_m, all_round = trace.axes.z_m[-1], ends.all_round[tree]
        off_course = np.append(_off_course(vegetation, trace, rows[:-1]), 0)
        gaps = [_bare_m(last_z_m, np.sort(vegetation.top[some, 2]), z_m) for some in (own, column)]
        parts.append(
            {
                "height_m": z_m - trace.ground_z_m,
                "own": is_own * 1.0,
                "off_course": np.log1p(off_course**2 / 2),
                "own_gaps": np.log1p(gaps[0]) * all_round,
                "foreign_gaps": np.log1p(gaps[1]) * ~is_own * (rows >= 0),
            }
            | _crown_evidence(vegetation.top[own, 2], owners.cost[own], fair[own], last_z_m, z_m)
            | _stem_evidence(trace, ends, tree, z_m)
        )
    voxel = np.concatenate(voxels)
    tree_of = np.repeat(np.arange(len(traces)), [*map(len, voxels)])
    own_evidence = joined(parts)
    return Candidates(
        tree_of,
        voxel,
        np.vstack(places),
        own_evidence.pop("height_m"),
        is_summit[voxel],
        own_evidence | _place_evidence(vegetation, voxel, is_summit[voxel], own_evidence["own"]),
    )


def joined(parts: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """The evidence of each tree in turn, as one."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _place_evidence(
    vegetation: Vegetation, voxel: Indices, is_summit: Mask, is_own: Floats
) -> dict[str, Floats]:
    """Whether a place looks like a top, whoever's it is."""
    near, wide = np.zeros((2, 2, len(voxel)))
    near[:, voxel >= 0], wide[:, voxel >= 0] = (
        vegetation.counts_around(voxel[voxel >= 0], reach, [1 - METRE, 1, 1 + METRE])
        for reach in (1, 3)
    )
    return {
        "summit": is_summit * 1.0,
        "own_summit": is_summit * is_own,
        "leader_ends": np.log((near[0] + 1) / (near[1] + 1)),
        "crown_ends": np.log((wide[0] + 2) / (wide[1] + 2)),
        "covered": np.log1p(near[1]),
    }


def _column(vegetation: Vegetation, trace: Trace) -> Indices:
    """The voxels along the stem's course, from just under its last section."""
    last_z_m = trace.axes.z_m[-1]
    z_m = np.arange(last_z_m - 1, max(vegetation.search.maxes[2], last_z_m) + VOXEL_M, VOXEL_M)
    return vegetation.near(
        as_rows(trace.centre_at(z_m), z_m), LEADER_M + WANDER / 4 * (z_m - last_z_m)
    )


def usual_offset_m(above_last_m: Floats, dbh_cm: Floats | float) -> Floats:
    """How far a top lies off its stem's course, so high above the last section."""
    return VOXEL_M + WANDER * np.maximum(above_last_m, 0) + CROWN_SHIFT * dbh_cm


def _off_course(vegetation: Vegetation, trace: Trace, rows: Indices) -> Floats:
    """The distance from the stem's course, over what is usual for a top."""
    top = vegetation.top[rows]
    usual_m = usual_offset_m(top[:, 2] - trace.axes.z_m[-1], trace.dbh_cm)
    return np.abs(as_complex(top) - trace.centre_at(top[:, 2])) / usual_m


def _places(
    vegetation: Vegetation,
    trace: Trace,
    own: Indices,
    above: Indices,
    column: Indices,
    summits: Indices,
) -> Indices:
    picks = [summits[_off_course(vegetation, trace, summits) < FARTHEST_OFF]]
    for rows in (own, column):
        level = (vegetation.top[rows, 2] / VOXEL_M).astype(int)
        picks.append(
            rows[least_per_group(level, above[rows] + _off_course(vegetation, trace, rows))]
        )
    rows = np.unique(np.concatenate(picks))
    return np.append(rows[vegetation.top[rows, 2] > trace.axes.z_m[-1] - VOXEL_M], -1)


def _crown_evidence(
    own_z_m: Floats, cost: Floats, shares: Floats, last_z_m: float, z_m: Floats
) -> dict[str, Floats]:
    """How much of the tree's own vegetation lies above and below each height."""
    order = np.argsort(own_z_m, kind="stable")
    firm = shares / (1 + cost / (4 * METRE + np.maximum(own_z_m - last_z_m, 0) / VOXEL_M)) ** 2
    ones = np.ones(len(order))

    def between(weights: Floats, low_m: float, high_m: float) -> Floats:
        limits_m = np.array([z_m + low_m, z_m + high_m])
        return np.log1p(sums_between(own_z_m[order], weights[order], limits_m)[0])

    return {
        "own_above": between(ones, VOXEL_M, np.inf),
        "fair_above": between(shares, VOXEL_M, np.inf),
        "firm_above": between(firm, VOXEL_M, np.inf),
        "own_next_above": between(ones, 0, 1),
        "fair_below": between(shares, -2, 0),
        "firm_below": between(firm, -2, 0),
        "firm_in_all": between(firm, -np.inf, 0),
    }


def _stem_evidence(trace: Trace, ends: StemEnds, tree: int, z_m: Floats) -> dict[str, Floats]:
    """How well each height suits the stem's last measured section."""
    vanishing, all_round = ends.vanishing[tree], ends.all_round[tree]
    last = trace.last_measured
    thick = min(trace.diameter_cm[last] / trace.dbh_cm, 1)
    rise_m = np.maximum(z_m - trace.axes.z_m[last], 0)
    stub = np.clip(1 - 100 * rise_m / (TIP_DIAMETERS * trace.diameter_cm[last]), 0, 1) * thick
    excess = np.log((rise_m + 2 * VOXEL_M) / (_tip_m(trace, last) + 2 * VOXEL_M))
    untraced = np.log1p(np.maximum(z_m - trace.axes.z_m[-1], 0))
    return {
        "long_tip": np.log1p((np.maximum(excess, 0) / TIP_SPREAD) ** 2) * (1 - thick),
        "untraced": untraced * all_round,
        "stub": stub,
        "one_sided_stub": stub * (1 - all_round),
        "vanishing_stub": stub * vanishing,
        "stub_in_view": stub * vanishing * ends.in_view[tree],
        "outlasted_stub": stub * ends.outlasted[tree],
        "outlasted_untraced": untraced * ends.outlasted[tree],
    }


def _tip_m(trace: Trace, last: int) -> float:
    """From that section to where the taper of the metres below it runs out."""
    first = max(last - TIP_SECTIONS, 0)
    lost_cm = trace.diameter_cm[first] - trace.diameter_cm[last]
    own_cm_per_m = lost_cm / max(trace.height_m[last] - trace.height_m[first], VOXEL_M)
    return float(trace.diameter_cm[last] / ((max(own_cm_per_m, 0) + TIP_CM_PER_M) / 2))


def _bare_m(last_z_m: float, sorted_z_m: Floats, z_m: Floats) -> Floats:
    """The length of the gaps among some voxels, from the traced stem up to each height."""
    levels = np.append(last_z_m, sorted_z_m[sorted_z_m > last_z_m])
    gaps = np.append(0, np.cumsum(np.maximum(np.diff(levels) - WHORL_GAP_M, 0)))
    last = np.maximum(np.searchsorted(levels, z_m, "right") - 1, 0)
    return gaps[last] + np.maximum(z_m - levels[last] - WHORL_GAP_M, 0)
