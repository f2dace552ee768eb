"""Things that pass for stems: leafy saplings, walls, ghost echoes, and pairs of thin stems."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..plane import slope_of
from .cylinders import MIN_RADIUS_M
from .slabs import Axes
from .trace import STEP_M, Trace, Track

SAPLING_M = 6.0  # a stem followed higher than this is a tree's
FUZZY_M = 0.02
STEEPEST_TAPER = 0.025  # of the radius: five times a usual stem's
FAINT, CLEAR = 0.55, 0.7  # clarities
TIE_CM = 6.0  # a fit this thin is a sapling's, and wins a tie
ONE_SIDED = 0.5
NOISY_RADII = 9  # on a radius of more times the noise, the bark's curve is plain
BARE_FOOT_M = 2.0  # where a sapling's stem is plainest


def thinner_guess(trace: Trace, noise_m: float) -> Track | None:
    """A thinner stem that the trace's circles could be riding on, held out by twigs and leaves."""
    track = trace.track()
    axes, facing = track.axes, track.facing
    bulk = axes.xy + axes.radius_m * facing / np.maximum(np.abs(facing), 0.5)
    one_sided = np.median(np.abs(facing[:6])) > ONE_SIDED
    if trace.height_m[-1] >= SAPLING_M or len(axes) < 2:
        if not (one_sided and axes.radius_m[0] < NOISY_RADII * noise_m):
            return None
        half = replace(axes, xy=(axes.xy + bulk) / 2, radius_m=axes.radius_m / 2)
        return replace(track, axes=half)
    # A sapling is straight, and plainest where the bark is most bunched.
    plainest = np.sort(np.argsort(-track.clarity * np.abs(facing), kind="stable")[:3])
    slope = slope_of(axes.z_m[plainest], bulk[plainest])
    line = bulk[plainest].mean() + slope * (axes.z_m - axes.z_m[plainest].mean())
    radius_m = np.full(len(axes), max(1.3 * noise_m, 1.5 * MIN_RADIUS_M))
    return replace(track, axes=Axes(line, axes.z_m, np.full(len(axes), slope), radius_m))


def likelier(trace: Trace, thinner: Trace) -> Trace:
    """The thinner, if it explains the points about as well. A true circle's points deny it."""
    foot_m = trace.height_m[trace.seen][0] + BARE_FOOT_M
    own, thin = (np.sort(t.clarity[t.height_m < foot_m])[-3:].mean() for t in (trace, thinner))
    margin = -0.02 if thinner.dbh_cm < min(TIE_CM, 0.8 * trace.dbh_cm) else 0.03
    narrower = thinner.seen.any() and thinner.dbh_cm < 0.9 * trace.dbh_cm
    return thinner if narrower and thin > own + margin else trace


def above_a_stray_foot(trace: Trace) -> Track | None:
    """The upper stem alone, if in a thicket the track has slid from it onto a thinner one."""
    rise_m = trace.height_m - trace.height_m[trace.breast]
    foot = np.abs(rise_m - 0.25) < 0.8
    upper = trace.measured & (trace.clarity > CLEAR) & (rise_m > 1.5) & (rise_m < 6)
    if upper.sum() < 3 or not trace.seen[foot].any() or trace.clarity[foot].mean() > FAINT:
        return None
    if trace.dbh_cm > 0.95 * np.median(trace.diameter_cm[upper]):
        return None
    track = trace.track()
    return track.select(track.axes.z_m >= trace.axes.z_m[upper][0])


def is_wood(trace: Trace, noise_m: float, vouched: bool) -> bool:
    """Whether enough clear, curved bark was seen. The thicker the stem, the more should show.

    A wall, the ghosts off an edge, or a circle through two thin stems shows no arc.
    """
    if _is_foliage_cone(trace):
        return False
    clear = np.clip((trace.clarity - 0.25) / 0.5, 0, 1)
    curved = np.clip((trace.arc_deg - 40) / 70, 0, 1)
    # A short arc that the points follow only loosely is a flat face.
    curved[(trace.arc_deg < 90) & (trace.scatter_m > 4 * noise_m)] = 0
    needed_m = min(0.2 + 0.08 * trace.dbh_cm, 1.5) / (3 if vouched else 1)
    return bool(STEP_M * (clear * curved)[trace.seen].sum() >= needed_m)


def _is_foliage_cone(trace: Trace) -> bool:
    """A young conifer's dense crown is round too, but fuzzy, and it narrows as no stem does."""
    rows = trace.seen & (trace.height_m > 1)
    if rows.sum() < 3 or np.median(trace.scatter_m[rows]) < FUZZY_M:
        return False
    return -slope_of(trace.height_m[rows], trace.axes.radius_m[rows]).real > STEEPEST_TAPER
