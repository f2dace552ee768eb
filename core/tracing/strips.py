"""A thin circle may ride on a strip of a thicker stem's bark, or on two of the scanner's lines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .trace import Trace
from .track import Track

SLENDEREST = 160  # [tuned] traced height over DBH: of sound fits, one in 500 has more
SAPLING_TOP_M = 4.5  # [simulated] saplings under this may be more slender
GUESS_SLENDERNESS, GUESS_RADII = 125, 2.2  # [design] where the thicker fit starts, at the least
SIDES = (1, 1j, -1, -1j)  # [design] a strip hardly tells on which side of it the wood is
FOOT_SECTIONS = 12  # [design] on which the fits are compared
BOLE_M, BOLE_SECTIONS = (1.0, 6.0), 4  # [design] above breast height, and measured there
BOLE_RATIO = 1.25  # [physics] no stem is so much thicker there
HOLLOW_NOISES = 3  # [statistics] a smaller radius is a blob, through which any circle can run
GAIN = 1.03  # [simulated] two fits that settle on the same circle differ by less


def is_too_slender(trace: Trace) -> bool:
    """Whether it runs higher than a stem of its diameter could."""
    return bool(trace.height_m[-1] > max(SLENDEREST * trace.dbh_cm / 100, SAPLING_TOP_M))


def thicker_guesses(trace: Trace, noise_m: float) -> list[Track]:
    """Stems thick enough for that height, whose bark goes through the trace's points."""
    track = trace.track()
    axes, foot_m = track.axes, trace.axes.radius_m[trace.breast]
    times = max(GUESS_RADII, trace.height_m[-1] / GUESS_SLENDERNESS / (2 * foot_m))
    radius_m, bulk = times * axes.radius_m, axes.xy + axes.radius_m * track.facing
    outwards = np.exp(1j * np.angle(track.facing.mean()))
    return [
        replace(
            track,
            axes=replace(axes, xy=bulk - radius_m * outwards * side, radius_m=radius_m),
            scatter_m=np.maximum(track.scatter_m, noise_m),
        )
        for side in SIDES
    ]


def bole_carried_down(trace: Trace, noise_m: float) -> Track | None:
    """The stem above, down to the ground, if the trace is far thinner at its foot.

    Between flutes, a circle fits a ridge better than it fits the whole girth.
    """
    rise_m = trace.height_m - trace.height_m[trace.breast]
    bole = np.flatnonzero(trace.measured & (rise_m > BOLE_M[0]) & (rise_m < BOLE_M[1]))
    if len(bole) < BOLE_SECTIONS or trace.dbh_cm / 200 < HOLLOW_NOISES * noise_m:
        return None
    radius_m = float(np.median(trace.axes.radius_m[bole]))
    if radius_m < BOLE_RATIO * trace.axes.radius_m[trace.breast]:
        return None
    track, bole = trace.track(), bole[trace.axes.radius_m[bole] >= radius_m]
    axes, lowest = track.axes, trace.axes.select(bole[:1])
    below = axes.z_m < lowest.z_m
    xy = np.where(below, lowest.xy + trace.top_slope * (axes.z_m - lowest.z_m), axes.xy)
    axes = replace(axes, xy=xy, radius_m=np.where(below, lowest.radius_m, axes.radius_m))
    return replace(track, axes=axes)


def with_most_bark(trace: Trace, thicker: Sequence[Trace]) -> Trace:
    """The fit that accounts for the most points as clear bark."""
    best = max(thicker, key=_clear_points)
    return best if _clear_points(best) > GAIN * _clear_points(trace) else trace


def _clear_points(trace: Trace) -> float:
    return float((trace.n_points * np.maximum(trace.clarity, 0) * trace.seen)[:FOOT_SECTIONS].sum())
