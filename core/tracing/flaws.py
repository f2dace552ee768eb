"""Fitted stems that are no trees of their own: limbs, hollows, and a second look at a trunk."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Mask
from ..geometry.hulls import depth_in_hull_m, hull_edges
from ..geometry.plane import as_complex, as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from .flat_walls import is_wall
from .slabs import are_empty
from .taped_girth import HIGHEST_M, REACH
from .trace import ALL_ROUND_DEG, MEASURED_CLARITY, ONE_SCAN_DEG, PLAIN_CLARITY, Trace
from .track import STEP_M
from .views import usual_arc_deg

IN_THE_AIR = "it hangs over empty air, and is probably a limb"
HOLLOW = "it is a hollow between the buttresses of a thicker stem"
PART = "it is a limb or a part of the stem beside it"
RIDGE = "it stands among the buttresses of a thicker stem, and is probably one of them"
WALL = "it is flat, and probably a wall or its corner"
AIR_M = 0.08  # [physics] beyond the bark: how far a hidden stem may be off its course
BARK_M = 0.03  # [physics] and how far the points of one that is in view lie off it
AIR_SECTIONS = 2  # [tuned] of those below 3 m that are empty, where the scanner saw the ground
LIMB_SLOPE = 0.2  # [physics] few stems lean more
LEAP_SLOPE = 0.15  # [simulated] across a gap: stems whose points were filtered out lean less
LOW_M = 3.0  # [physics] up to here, a scanner that sees the ground sees the stem too
GROUND_REACH_M, GROUND_M = 0.25, 0.1  # [design] where the ground at a foot is looked for
TOWARDS = 0.3  # [tuned] the part of a hollow's `facing` that points at the thick stem
SAME_SHARE = 0.1  # [design] of two radii together: circles that differ by less are one
FIRST_SECTIONS = 2  # [design] that were seen of a stem with no foot: the first may be half out
OVERLAP = 0.9  # [physics] of two radii together: stems that press together stay further apart
WITHIN = 0.8  # [physics] and nearer than this, two circles lie in one trunk
BESIDE = 1.2  # [tuned] and nearer than this, a limb that is carried down borrows its trunk's bark
ROUND_DEG, ROUND_GAP_M = 300, 0.2  # [physics] what sees all round a trunk sees a stem this near it
LIMB_SHARE = 0.6  # [physics] of the trunk's diameter: a thicker branch makes a fork
TWIN_CLARITY = 0.75  # [design] so clear from breast height up, a branch of a low fork is a stem
FAINT_SHARE = 0.5  # [design] of the trunk's clarity: a low fork's second stem is about as clear
LIMB_M = 0.4  # [physics] a branch that meets its trunk above this has no foot of its own


def flaws(cloud: Cloud, terrain: Grid, traces: Sequence[Trace], noise_m: float) -> list[str | None]:
    """For each trace, why it is no tree, if it is none."""
    found: list[str | None] = [WALL if is_wall(cloud, trace, noise_m) else None for trace in traces]
    centres = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    reach_m = 1 + (REACH + 2) * max((trace.dbh_cm / 200 for trace in traces), default=0)
    near = cKDTree(centres).query_ball_point(centres, reach_m) if traces else []
    # In this order, so that no stem is taken for a part of its own hollow.
    for reason, holds in ((HOLLOW, _is_hollow_of), (PART, _is_part_of)):
        # The least go first, so that of two that are parts of each other, one stays.
        for at in sorted(range(len(traces)), key=lambda at: _clear_bark_m2(traces[at])):
            others = (traces[i] for i in near[at] if i != at and not found[i])
            if not found[at] and any(holds(traces[at], other) for other in others):
                found[at] = reason
    return [
        why or (IN_THE_AIR if _hangs_in_air(cloud, terrain, trace, arc_deg) else None)
        for trace, why, arc_deg in zip(traces, found, usual_arc_deg(traces), strict=True)
    ]


def _is_hollow_of(trace: Trace, other: Trace) -> bool:
    """A short, one-sided shell whose bark is all towards a tall stem close by."""
    if trace.height_m[-1] > HIGHEST_M or other.height_m[-1] < trace.height_m[-1] + 2:
        return False
    if trace.arc_deg[: trace.breast + 1].max() >= ROUND_DEG:  # no hollow closes all round
        return False
    towards = other.axes.xy[other.breast] - trace.axes.xy[trace.breast]
    facing = trace.facing[trace.seen].mean()
    bark_m = abs(towards - trace.axes.radius_m[trace.breast] * facing / max(abs(facing), 1e-9))
    is_near = bark_m < min(REACH * other.dbh_cm / 200, abs(towards))
    return bool(
        is_near and (facing * np.conj(towards)).real > TOWARDS * abs(towards) and other.dbh_cm > 25
    )


def _is_part_of(trace: Trace, other: Trace) -> bool:
    """Whether it runs into a thicker stem, above the ground but with no bark of its own below."""
    if _lends_its_foot(trace, other):
        return False
    if _lends_its_foot(other, trace):
        return True
    if _is_same(trace, other):  # fits that started apart have settled on one trunk
        return _clear_bark_m2(trace) < _clear_bark_m2(other)
    if _branches_off(trace, other) or _shares_its_foot(trace, other):
        return True
    if trace.dbh_cm > other.dbh_cm or not other.seen[: other.breast + 2].any():
        return False
    low: Mask = (trace.height_m > LIMB_M) & (
        trace.height_m < trace.height_m[trace.breast] + STEP_M / 2
    )
    z_m = trace.axes.z_m[low]
    apart_m = np.abs(trace.axes.xy[low] - other.centre_at(z_m))
    both_m = trace.axes.radius_m[low] + np.interp(z_m, other.axes.z_m, other.axes.radius_m)
    is_thin = trace.dbh_cm < LIMB_SHARE * other.dbh_cm
    is_within = apart_m[-1] < WITHIN * both_m[-1] or (
        is_thin and (apart_m < OVERLAP * both_m).any()
    )
    is_borrowed = (apart_m < BESIDE * both_m).any() and _foot_bark(trace) < _foot_bark(other) / 2
    is_twin = not is_thin and trace.clarity[trace.breast :][:2].min() > TWIN_CLARITY
    foot = slice(trace.breast + 1)
    is_footless = (
        not trace.seen[foot].any()
        and (other.arc_deg[foot].min() > ROUND_DEG or _is_in_sight_beside(trace, other))
        and (apart_m < both_m + ROUND_GAP_M).any()
    )
    return bool(is_within or (is_borrowed and not is_twin) or is_footless)


def _is_in_sight_beside(trace: Trace, other: Trace) -> bool:
    """Whether the scanner that saw the other's foot had a view of this one's place, past that."""
    foot = slice(max(other.breast - 1, 0), other.breast + 1)
    if not other.seen[foot].all():
        return False
    offset = trace.axes.xy[trace.breast] - other.axes.xy[other.breast]
    offset *= np.exp(-1j * np.angle(other.facing[foot].mean()))  # now real towards the scanner
    return bool(offset.real > 0 or abs(offset.imag) > other.axes.radius_m[other.breast])


def _branches_off(trace: Trace, other: Trace) -> bool:
    """Whether its own bark starts only where it leaves a trunk that is plain at breast height."""
    if not other.is_plain_at_breast:
        return False
    z_m = trace.axes.z_m
    apart_m = np.abs(trace.axes.xy - other.centre_at(z_m))
    both_m = trace.axes.radius_m + np.interp(z_m, other.axes.z_m, other.axes.radius_m)
    is_inside = apart_m < WITHIN * both_m
    first = np.flatnonzero(np.append((trace.clarity > MEASURED_CLARITY) & ~is_inside, True))[0]
    touches = (apart_m < both_m)[trace.breast : first + 1]
    return bool(first > trace.breast and touches.any() and trace.dbh_cm < other.dbh_cm)


def _shares_its_foot(trace: Trace, other: Trace) -> bool:
    """Whether it follows a trunk from the ground, and crosses to a limb on little bark."""
    at = trace.breast
    is_faint = other.is_plain_at_breast and trace.clarity[at] < FAINT_SHARE * other.clarity[at]
    # Circles that still overlap have not parted, so the fork is higher.
    both_m = trace.axes.radius_m[at] + other.axes.radius_m[at]
    if abs(trace.axes.xy[at] - other.axes.xy[at]) < both_m:
        is_faint |= trace.clarity[at] < min(other.clarity[at], PLAIN_CLARITY)
    return bool(is_faint and (_unlikeness(trace, other, slice(at)) < SAME_SHARE).any())


def _lends_its_foot(trace: Trace, other: Trace) -> bool:
    """Whether the other, about as thick, was carried down into it and has no bark below."""
    if not trace.is_plain_at_breast or other.seen[: other.breast].any():
        return False
    apart_m = abs(trace.axes.xy[trace.breast] - other.axes.xy[other.breast])
    is_within = apart_m < WITHIN * (trace.dbh_cm + other.dbh_cm) / 200
    # Below a bend in the trunk, it may miss that.
    first = np.flatnonzero(other.seen[: len(trace.seen)])[:FIRST_SECTIONS]
    is_within |= (_unlikeness(trace, other, first) < 2 * SAME_SHARE).any()
    return bool(is_within and trace.dbh_cm > LIMB_SHARE * other.dbh_cm)


def _is_same(trace: Trace, other: Trace) -> bool:
    """At breast height; or just below it, where a fork draws each fit towards its own branch."""
    share = _unlikeness(trace, other, slice(max(trace.breast - 1, 0), trace.breast + 1))
    return bool(share.min() < SAME_SHARE and share[-1] < 3 * SAME_SHARE)


def _unlikeness(trace: Trace, other: Trace, levels: slice | Indices) -> Floats:
    """How far their circles differ in place and size, as a share of both radii."""
    own, its = trace.axes.select(levels), other.axes.select(levels)
    apart_m = np.abs(own.xy - its.xy) + np.abs(own.radius_m - its.radius_m)
    return apart_m / (own.radius_m + its.radius_m)


def _clear_bark_m2(trace: Trace) -> float:
    """Of two fits of a forked trunk, that along its main branch has more."""
    return float(2 * np.pi * STEP_M * (trace.axes.radius_m * trace.clarity)[trace.seen].sum())


def _foot_bark(trace: Trace) -> float:
    """How much clear girth was seen up to breast height."""
    foot = slice(trace.breast + 1)
    return float(np.mean(np.maximum(trace.clarity[foot], 0) * np.minimum(trace.arc_deg[foot], 270)))


def _hangs_in_air(cloud: Cloud, terrain: Grid, trace: Trace, view_deg: float) -> bool:
    """Whether the scan shows nothing where it should stand, though it saw that place."""
    low = (trace.height_m > STEP_M) & (trace.height_m < LOW_M) & ~trace.seen
    if not low.any():
        return False
    is_empty = are_empty(cloud, trace.axes.select(low), STEP_M / 2, AIR_M)
    empty, slopes = is_empty.sum(), np.abs(trace.axes.slope[low][is_empty])
    is_in_view = view_deg >= ALL_ROUND_DEG and cloud.depth_inside_m(trace.xyz[:1])[0] > AIR_M
    if is_in_view and empty and slopes.mean() > LEAP_SLOPE:
        return True  # it is carried down on to a sapling
    if trace.seen[trace.breast]:
        return False
    # No shadow falls from every side. What is there, but off its course, is another stem.
    is_bare = are_empty(cloud, trace.axes.select(np.array([trace.breast])), STEP_M / 2, BARK_M)[0]
    if (empty or is_bare) and is_in_view and not trace.seen[: trace.breast].all():
        return True
    if empty < AIR_SECTIONS or trace.seen[trace.breast + 1]:
        return False
    # One scanner may look under what hides a stem's foot.
    if abs(trace.axes.slope[0]) < LIMB_SLOPE and view_deg < ONE_SCAN_DEG:
        return False
    foot = trace.centre_at(np.array([trace.ground_z_m]))
    middle, half = as_rows(foot, np.array([trace.ground_z_m])), np.array([1, 1, 2]) * GROUND_REACH_M
    xyz = cloud.xyz[cloud.in_boxes(middle - half, middle + half)[1]]
    on_ground = np.abs(xyz[:, 2] - terrain.at(xyz)) < GROUND_M
    # No scanner sees the ground under a stem, nor all round it from one side.
    offset = as_complex(xyz[on_ground]) - foot
    quadrants = np.unique(
        np.floor(np.angle(offset[np.abs(offset) < GROUND_REACH_M]) / (np.pi / 2)) % 4
    )
    return len(quadrants) == 4


def are_ridges(traces: Sequence[Trace]) -> Mask:
    """Which short stems stand under the tape of a buttressed one."""
    ridges = np.zeros(len(traces), bool)
    short = np.array([trace.height_m[-1] < HIGHEST_M for trace in traces], bool)
    centres = np.array([trace.axes.xy[trace.breast] for trace in traces])
    for trace in traces:
        if trace.breast in trace.irregular and trace.height_m[-1] >= HIGHEST_M:
            edges = hull_edges(as_rows(trace.outline(trace.breast) + trace.axes.xy[trace.breast]))
            ridges |= short & (depth_in_hull_m(edges, as_rows(centres)) > -AIR_M)
    return ridges
