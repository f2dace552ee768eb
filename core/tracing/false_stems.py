"""Things that pass for stems: leafy saplings, walls, ghost echoes, and pairs of thin stems."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.plane import slope_of
from .cylinders import MIN_RADIUS_M
from .ransac import NOISIEST_M
from .slabs import Axes
from .trace import PLAIN_ARC_DEG, PLAIN_CLARITY, Trace
from .track import STEP_M, Track

LITTLE_BARK = "too little clear bark was seen to measure it"
# The thinner refit.
SAPLING_M = 6.0  # [physics] a stem followed higher than this is a tree's
ONE_SIDED = 0.5  # [physics] a `facing` this long shows under 220° of the girth
NOISY_RADII = 9  # [tuned] on a radius of more times the noise, the bark's curve is plain
PLAIN_SECTIONS = 4  # [design] so many of those are no chance, whatever grows round the foot
BARE_FOOT_M = 2.0  # [physics] where a sapling's stem is plainest
TIE_CM, TIE_SHARE = 6.0, 0.8  # [tuned] a fit thinner than both is a sapling's, and wins a tie
TIE_CLARITY, WIN_CLARITY = -0.02, 0.03  # [tuned] the gain that it needs then, and otherwise
THINNER_SHARE = 0.9  # [tuned] of the DBH: a refit that is no thinner than this is the same stem
SCATTER_CLARITY = 0.3  # [tuned] and more for each unit by which its scatter's log is larger
# Wood.
WOOD_CLARITY = (0.25, 0.75)  # [tuned] from where a section counts, to where it counts in full
WOOD_ARC_DEG = (40, 110)  # [tuned] the same
TRUNK_M = 1.0  # [physics] what lies between the butt and breast height
FLAT_ARC_DEG, FLAT_NOISES = 90, 4  # [tuned] a shorter arc that scatters more is a flat face
WOOD_M, WOOD_M_PER_CM, MOST_WOOD_M = 0.2, 0.08, 1.5  # [tuned] the length needed, by DBH
FUZZY_M, CONE_CLARITY = 0.02, 0.65  # [tuned] a cone of foliage scatters more, and is less clear
GIANT_M = 0.5  # [physics] beyond this radius, a stem's taper grows with its size
PATCHY_ARC_DEG, PATCHY_FACING = 180, 0.55  # [physics] one strip so short has a `facing` over 0.63
STEEPEST_TAPER = 0.025  # [physics] of the radius: five times a usual stem's


def thinner_guess(trace: Trace, noise_m: float) -> Track | None:
    """A thinner stem that the trace's circles could be riding on, held out by twigs and leaves."""
    is_plain = trace.seen & (trace.clarity > PLAIN_CLARITY) & (trace.arc_deg > PLAIN_ARC_DEG)
    if (is_plain & (trace.axes.radius_m > NOISY_RADII * noise_m)).sum() >= PLAIN_SECTIONS:
        return None
    track = trace.track()
    axes, facing = track.axes, track.facing
    bulk = axes.xy + axes.radius_m * facing / np.maximum(np.abs(facing), 0.5)
    thinnest_m = np.full(len(axes), max(1.3 * noise_m, 1.5 * MIN_RADIUS_M))
    one_sided = np.median(np.abs(facing[:6])) > ONE_SIDED
    if trace.height_m[-1] >= SAPLING_M or len(axes) < 2:
        if np.median(trace.arc_deg[trace.seen][:4]) < FLAT_ARC_DEG:  # the circle only touches it
            return replace(track, axes=replace(axes, xy=bulk, radius_m=thinnest_m))
        if not (one_sided and axes.radius_m[0] < NOISY_RADII * noise_m):
            return None
        half = replace(axes, xy=(axes.xy + bulk) / 2, radius_m=axes.radius_m / 2)
        return replace(track, axes=half)
    # A sapling is straight, and plainest where the bark is most bunched.
    plainest = np.sort(np.argsort(-track.clarity * np.abs(facing), kind="stable")[:3])
    slope = slope_of(axes.z_m[plainest], bulk[plainest])
    line = bulk[plainest].mean() + slope * (axes.z_m - axes.z_m[plainest].mean())
    return replace(track, axes=Axes(line, axes.z_m, np.full(len(axes), slope), thinnest_m))


def likelier(trace: Trace, thinner: Trace) -> Trace:
    """The thinner, if it explains the points about as well. A true circle's points deny it."""
    foot_m = trace.height_m[trace.seen][0] + BARE_FOOT_M
    own, thin = (np.sort(t.clarity[t.height_m < foot_m])[-3:].mean() for t in (trace, thinner))
    margin = TIE_CLARITY if thinner.dbh_cm < min(TIE_CM, TIE_SHARE * trace.dbh_cm) else WIN_CLARITY
    if not thinner.seen.any() or thinner.dbh_cm >= THINNER_SHARE * trace.dbh_cm:
        return trace
    # A circle that is too small stays clear by thickening its shell.
    margin += SCATTER_CLARITY * max(np.log(thinner.foot_scatter_m / trace.foot_scatter_m), 0)
    return thinner if thin > own + margin else trace


def wood_share(trace: Trace, noise_m: float, vouched: bool) -> float:
    """The clear, curved bark that was seen, over what is needed: more, the thicker the stem.

    A wall, the ghosts off an edge, or a circle through two thin stems shows no arc.
    """
    if is_foliage_cone(trace):
        return 0.0
    clear = np.interp(trace.clarity, WOOD_CLARITY, (0, 1))
    curved = np.interp(trace.arc_deg, WOOD_ARC_DEG, (0, 1))
    curved[(trace.arc_deg < FLAT_ARC_DEG) & (trace.scatter_m > FLAT_NOISES * noise_m)] = 0
    needed_m = min(WOOD_M + WOOD_M_PER_CM * trace.dbh_cm, MOST_WOOD_M) / (3 if vouched else 1)
    if trace.is_plain_at_breast:  # a trunk may branch just above
        needed_m = min(needed_m, TRUNK_M)
    return float(STEP_M * (clear * curved)[trace.seen].sum() / needed_m)


def is_faint_giant(trace: Trace, noise_m: float, vouched: bool) -> bool:
    """Whether a wide circle shows too little wood, as one that only touches some stems does."""
    return wood_share(trace, noise_m, vouched) < 1


def is_ring_of_stems(trace: Trace) -> bool:
    """Any three stems lie on a wide circle, but they make narrow strips far apart on it."""
    seen = trace.seen
    return bool(
        not seen.any()
        or (
            np.median(trace.arc_deg[seen]) < PATCHY_ARC_DEG
            and np.median(np.abs(trace.facing[seen])) < PATCHY_FACING
        )
    )


def is_foliage_cone(trace: Trace) -> bool:
    """A young conifer's dense crown is round too, but fuzzy, and it narrows as no stem does."""
    rows = trace.seen & (trace.height_m > 1)
    if rows.sum() < 3 or np.median(trace.scatter_m[rows]) < FUZZY_M:
        return False
    # A trunk that forks narrows as fast, but its bark is plain.
    is_plain = trace.is_plain_at_breast and trace.foot_scatter_m < NOISIEST_M
    if is_plain and np.median(trace.clarity[rows]) > CONE_CLARITY:
        return False
    radius_m = trace.axes.radius_m[rows]
    return bool(
        -slope_of(trace.height_m[rows], radius_m).real
        > STEEPEST_TAPER * max(1, radius_m.mean() / GIANT_M)
    )


def is_plain_foliage(trace: Trace) -> bool:
    """A cone with no clear bark. One that has some may be a limb, on a trunk that was missed."""
    return is_foliage_cone(trace) and bool(np.median(trace.clarity[trace.seen]) < CONE_CLARITY)
