"""Stems that are parts of others by where they meet them: limbs, roots, ridges and climbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Mask
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..progress import Progress
from .flaws import BESIDE, IN_THE_AIR, LIMB_SHARE, OVERLAP, PART, RIDGE, ROUND_DEG
from .short_steps import SHORT_STEP_M, plain_near, walk
from .slabs import Axes, are_empty
from .strips import BOLE_RATIO
from .taped_girth import HIGHEST_M
from .trace import PLAIN_CLARITY, Trace
from .track import STEP_M

ROOT = "it runs up into the foot of a thicker stem, and is probably a stilt root"
CLIMBER = "it clings to a much thicker stem, and is probably a climber"
NEAR_M = 2.5  # [physics] at breast height, from a trunk to its upright limb or its stilt
THINNER = 0.75  # [physics] of the trunk's diameter: the halves of an even fork have 0.71
JOINT_M = 0.5  # [physics] before it meets a trunk, a limb's or a root's bark is no longer round
KINK_M, KINK_PLACES = 2.1, 12  # [physics] the rise that a kink spoils; [design] looked at on it
STARTS = 3  # [speed] sections from which a limb or a root is followed
CLIMBER_SHARE = 0.35  # [physics] of its host's diameter: a thicker stem stands by itself
CLINGING_M, CLUNG_M = 0.03, 4.0  # [physics] a stem so near to another's bark for so far up


def touch(axes: Axes, traces: Sequence[Trace], gap_m: float = 0.0) -> Mask:
    """Which pieces run into one of these stems, or come within `gap_m` of its bark."""
    if not traces:
        return np.zeros(len(axes), bool)
    sections = Axes.joined([trace.axes for trace in traces])
    nearest = cKDTree(as_rows(sections.xy, sections.z_m)).query(as_rows(axes.xy, axes.z_m))[1]
    its = sections.select(nearest)
    rise_m = axes.z_m - its.z_m
    apart_m = np.abs(axes.xy - its.xy - its.slope * rise_m)
    return (np.abs(rise_m) < STEP_M) & (apart_m < its.radius_m + axes.radius_m + gap_m)


def by_contacts(
    cloud: Cloud,
    traces: Sequence[Trace],
    flaws: Sequence[str | None],
    noise_m: float,
    progress: Progress,
) -> list[str | None]:
    """The `flaws` as the contacts amend them."""
    reasons = list(flaws)
    xy = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    for at, near in enumerate(cKDTree(xy).query_ball_point(xy, NEAR_M) if traces else []):
        trunk = traces[at]
        thinner = [row for row in near if traces[row].dbh_cm < THINNER * trunk.dbh_cm]
        if reasons[at] in (None, IN_THE_AIR) and not trunk.seen[: trunk.breast].any():
            for row in thinner:
                if _is_root_of(cloud, traces[row], trunk, noise_m, progress):
                    reasons[at], reasons[row] = None, ROOT
        if reasons[at]:
            continue
        for row in (row for row in near if row != at and not reasons[row]):
            if _carries_on(cloud, traces[row], trunk) or (
                row in thinner and _is_limb_of(cloud, traces[row], trunk, noise_m, progress)
            ):
                reasons[row] = PART
            elif _climbs(traces[row], trunk):
                reasons[row] = CLIMBER
            elif _is_ridge_of(traces[row], trunk):
                reasons[row] = RIDGE
    return reasons


def _is_root_of(
    cloud: Cloud, trace: Trace, trunk: Trace, noise_m: float, progress: Progress
) -> bool:
    """Whether it slants up from the ground, and meets the trunk where the bark of that begins."""
    foot = trunk.track().axes.select(slice(1))
    slants = abs(trace.axes.xy[0] - foot.xy[0]) > foot.radius_m[0] + JOINT_M
    if not (slants and trace.seen[: trace.breast].any()):
        return False
    steps = _followed(cloud, trace, SHORT_STEP_M, noise_m, progress)
    steps = steps.select(np.abs(steps.z_m - foot.z_m) < 2 * STEP_M)
    return bool(touch(steps, [trunk], JOINT_M / 2).any())


def _is_limb_of(
    cloud: Cloud, trace: Trace, trunk: Trace, noise_m: float, progress: Progress
) -> bool:
    """Whether it has no foot, and its bark curves down into the trunk, as a pollard's limbs do."""
    if trace.seen[: trace.breast + 1].any() or not trunk.is_plain_at_breast:
        return False
    steps = _followed(cloud, trace, -SHORT_STEP_M, noise_m, progress)
    return bool(touch(steps.select(steps.z_m > trunk.axes.z_m[trunk.breast]), [trunk]).any())


def _carries_on(cloud: Cloud, trace: Trace, trunk: Trace) -> bool:
    """Whether it starts just above where the trunk ends, and wood leads across, as at a kink."""
    if trace.seen[: trace.breast + 1].any() or not trunk.is_plain_at_breast:
        return False
    end, start = trunk.axes.select(slice(-1, None)), trace.track().axes.select(slice(1))
    if not 0 <= start.z_m[0] - end.z_m[0] < KINK_M or start.radius_m > BOLE_RATIO * end.radius_m:
        return False
    share, places = np.linspace(0, 1, KINK_PLACES), start.select(np.zeros(KINK_PLACES, int))
    xy, z_m = end.xy + share * (start.xy - end.xy), end.z_m + share * (start.z_m - end.z_m)
    places = Axes(xy, z_m, 0 * places.slope, places.radius_m)
    return not are_empty(cloud, places, float(start.radius_m[0]), JOINT_M / 10).any()


def _followed(
    cloud: Cloud, trace: Trace, rise_m: float, noise_m: float, progress: Progress
) -> Axes:
    """Its bark from its lowest plain sections, up or down, and its course for `JOINT_M` beyond."""
    axes = trace.axes.select(np.flatnonzero(trace.clarity > PLAIN_CLARITY)[:STARTS])
    if not len(axes) or not len((starts := plain_near(cloud, axes, noise_m)).axes):
        return axes
    tracks = walk(cloud, starts, noise_m, progress, [rise_m])
    ends = Axes.joined([own.axes.select(np.array([-1 if rise_m > 0 else 0])) for own in tracks])
    return Axes.joined([*(own.axes for own in tracks), beyond(ends, rise_m)])


def beyond(ends: Axes, rise_m: float) -> Axes:
    """The pieces `JOINT_M` further along their course, up or down as `rise_m` is."""
    return ends.risen(np.sign(rise_m) * JOINT_M / np.hypot(1, np.abs(ends.slope)))


def _climbs(trace: Trace, host: Trace) -> bool:
    if trace.dbh_cm > CLIMBER_SHARE * host.dbh_cm:
        return False
    return bool(STEP_M * touch(trace.track().axes, [host], CLINGING_M).sum() > CLUNG_M)


def _is_ridge_of(trace: Trace, trunk: Trace) -> bool:
    """Whether it is open on one side, lies along the trunk from breast height, and ends in it."""
    top_m = trace.height_m[-1]
    if top_m > HIGHEST_M or trunk.height_m[-1] < top_m + KINK_M:
        return False
    own = trace.axes.select(slice(trace.breast, None))
    trunk_m = np.interp(own.z_m, trunk.axes.z_m, trunk.axes.radius_m)
    apart = np.abs(own.xy - trunk.centre_at(own.z_m)) / (own.radius_m + trunk_m)
    is_open = trace.arc_deg[trace.breast :].max() < ROUND_DEG
    is_thin = own.radius_m[0] < LIMB_SHARE * trunk_m[-1]
    return bool(is_open and is_thin and apart.max() < BESIDE and apart[-1] < OVERLAP)
