"""A stem that was followed along a branch may have missed its trunk, if that forks low down."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from .cylinders import Cylinders
from .ransac import REACH_CELLS, cylinders_along
from .seeds import CELL_M
from .slabs import Axes
from .strips import BOLE_RATIO, GAIN
from .trace import PLAIN_ARC_DEG, PLAIN_CLARITY, Trace
from .track import STEP_M, Track

HALF_M = 0.35  # [design] of the trunk's slab, whose middle is half a section under breast height
REACH_RADII = 4.0  # [physics] of a branch: the far side of a trunk that forks in four
FORK_SECTIONS = 3  # [physics] from breast height: a trunk widens for a metre before it parts
THICKER = 1.04  # [design] two looks at one trunk differ by less
FOOT_M = 0.75  # [design] either way from breast height: three sections
BOLE_SECTIONS = 10  # [design] from there up, which give the stem's own size
PLAINER = 0.15  # [real] in merit: two fits of one foot differ by less


def on_their_trunks(cloud: Cloud, traces: Sequence[Trace], noise_m: float) -> list[Track | None]:
    """Each trace that is in doubt at breast height, on the thicker ring that it stands in there."""
    grafts: list[Track | None] = [None] * len(traces)
    if not (rows := [at for at, trace in enumerate(traces) if _is_in_doubt(trace)]):
        return grafts
    lines = Axes.joined([_search_line(traces[at]) for at in rows])
    rings = cylinders_along(cloud, lines, HALF_M, noise_m, noise_m)
    for at, row in enumerate(rows):
        if _stands_in(traces[row], ring := rings.select(slice(at, at + 1))):
            grafts[row] = _grafted(traces[row], ring)
    return grafts


def on_plainer_feet(traces: Sequence[Trace], tracks: Sequence[Track]) -> list[Track | None]:
    """Each trace on the plainest foot that any track found there, if that is much plainer.

    Tracks are ranked by their whole length, so the one that goes highest may be astray below.
    """
    grafts: list[Track | None] = [None] * len(traces)
    if not traces:
        return grafts
    owner = np.repeat(np.arange(len(tracks)), [len(track.axes) for track in tracks])
    sections = Axes.joined([track.axes for track in tracks])
    search = cKDTree(as_rows(sections.xy, sections.z_m))
    breasts = Axes.joined([trace.axes.select(np.array([trace.breast])) for trace in traces])
    for at, trace in enumerate(traces):
        near = np.array(search.query_ball_point(trace.xyz[trace.breast], FOOT_M), int)
        apart_m = np.abs(sections.xy[near] - trace.centre_at(sections.z_m[near]))
        near = near[apart_m < sections.radius_m[near] + breasts.radius_m[at] / 2]
        own, z_m = trace.track(), breasts.z_m[at : at + 1]
        # A ridge of a fluted trunk is plainer than the trunk, but too thin to bear it.
        least_m = np.median(trace.axes.radius_m[trace.breast :][:BOLE_SECTIONS]) / BOLE_RATIO
        rivals = [tracks[row] for row in np.unique(owner[near])]
        rivals = [rival for rival in rivals if rival.radius_at(z_m)[0] > least_m]
        best = max(rivals, key=partial(_foot_merit, z_m[0]), default=own)
        # Of two branches of a fork, only one gets the trunk.
        is_nearest = np.abs(breasts.xy - best.centre_at(z_m)).argmin() == at
        if is_nearest and _foot_merit(z_m[0], best) > _foot_merit(z_m[0], own) + PLAINER:
            grafts[at] = _joined(best, own, z_m[0])
    return grafts


def _foot_merit(breast_z_m: float, track: Track) -> float:
    """The mean of three sections about breast height, of which any not seen has none."""
    return float(track.merits[np.abs(track.axes.z_m - breast_z_m) < FOOT_M].sum() / 3)


def _joined(foot: Track, stem: Track, breast_z_m: float) -> Track:
    """The foot, and the stem from where it runs on that: a metre above breast height, if it can."""
    z_m = stem.axes.z_m
    is_on = np.abs(stem.axes.xy - foot.centre_at(z_m)) < foot.radius_at(z_m)
    on_z_m = z_m[is_on & (z_m >= breast_z_m) & (z_m < foot.axes.z_m[-1] + 2 * FOOT_M)]
    if not len(on_z_m):
        return foot
    joint_z_m = on_z_m[np.abs(on_z_m - breast_z_m - 2 * STEP_M).argmin()]
    lower = foot.select(foot.axes.z_m < joint_z_m - STEP_M / 2)
    return Track.joined([lower, stem.select(z_m >= joint_z_m)])


def _is_in_doubt(trace: Trace) -> bool:
    """Under a fork, a branch's circle may lie plainly along one side of the oval trunk."""
    return not (trace.is_plain_at_breast and trace.seen[trace.breast :][:FORK_SECTIONS].all())


def _search_line(trace: Trace) -> Axes:
    """Upright, since the slope of a branch is not its trunk's."""
    section = trace.axes.select(slice(trace.breast, trace.breast + 1))
    cell_m = np.maximum(REACH_RADII * section.radius_m / REACH_CELLS, CELL_M)
    return Axes(section.xy, section.z_m - STEP_M / 2, 0 * section.slope, cell_m)


def _stands_in(trace: Trace, ring: Cylinders) -> bool:
    """At breast height, or where its own bark starts: carried down, a branch may overshoot."""
    first = max(int(trace.seen.argmax()) - 1, trace.breast)
    own, trunk = trace.axes.select(slice(trace.breast, first + 1)), ring.axes
    apart_m = np.abs(own.xy - trunk.xy - trunk.slope * (own.z_m - trunk.z_m))
    is_within = (apart_m < trunk.radius_m + own.radius_m / 2).any()
    is_thicker = trunk.radius_m[0] > THICKER * own.radius_m[0]
    return bool(is_within and is_thicker and ring.clarity[0] > PLAIN_CLARITY)


def _grafted(trace: Trace, ring: Cylinders) -> Track:
    z_m, track = trace.axes.z_m[: trace.breast + 1], trace.track()
    ring = ring.select(np.zeros(len(z_m), int))
    axes = replace(ring.axes, xy=ring.axes.xy + ring.axes.slope * (z_m - ring.axes.z_m), z_m=z_m)
    foot = Track(axes, ring.scatter_m, ring.clarity, ring.facing)
    return Track.joined([foot, track.select(track.axes.z_m > z_m[-1])])


def with_plainer_foot(trace: Trace, grafted: Trace) -> Trace:
    """The grafted fit, if it has more of the points at its foot as clear bark."""
    foot = slice(max(trace.breast - 1, 0), trace.breast + 1)
    own, its = (np.sum((t.n_points * np.maximum(t.clarity, 0))[foot]) for t in (trace, grafted))
    is_ring = grafted.arc_deg[foot].min() >= PLAIN_ARC_DEG
    is_clearer = grafted.clarity[foot].mean() > max(trace.clarity[foot].mean(), PLAIN_CLARITY)
    return grafted if is_ring and is_clearer and its > GAIN * own else trace
