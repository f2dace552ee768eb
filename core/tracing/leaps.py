"""Tracks that run off a tree's tip, through empty air, and on to a neighbour's limb."""

from __future__ import annotations

import numpy as np

from ..model.cloud import Cloud
from ..model.grid import Grid
from .false_stems import ONE_SIDED
from .slabs import Axes, are_empty
from .track import STEP_M, Track

SHORTEST_M = 1.75  # [physics] a whorl or a fork hides less of a stem
LOWEST_M = 3.0  # [physics] no limb of a taller tree hangs lower, in line with a stem
LIMB_M = 0.08  # [physics] few limbs have a larger radius: what is thicker is the stem going on
TURN_SLOPE, FOOT_SECTIONS = 0.35, 4  # [physics] 20° off its lowest 2 m: a limb's course
AIR_M = 0.1  # [physics] beyond the bark: how far a hidden stem may be off the straight line


def without_leap(cloud: Cloud, terrain: Grid, track: Track) -> Track:
    """The track up to where it crosses to something thin, with neither bark nor foliage between.

    On a stem that was seen from one side, such a gap is a shadow, unless it leads off its course.
    """
    z_m = track.axes.z_m
    for below in np.flatnonzero(np.diff(z_m) > SHORTEST_M):
        lower = track.select(slice(below + 1))
        is_round = min(np.median(np.abs(part.facing)) for part in (lower, track)) < ONE_SIDED
        slope = np.diff(track.axes.xy)[below] / np.diff(z_m)[below]
        if (
            track.axes.radius_m[below + 1] < LIMB_M
            and (is_round or abs(slope - lower.axes.slope[:FOOT_SECTIONS].mean()) > TURN_SLOPE)
            and _crosses_air(cloud, track, below, lower.ground_z_m(terrain) + LOWEST_M)
        ):
            return lower
    return track


def _crosses_air(cloud: Cloud, track: Track, below: int, lowest_z_m: float) -> bool:
    ends = track.axes.select(slice(below, below + 2))
    z_m = np.arange(ends.z_m[0] + STEP_M, ends.z_m[1] - STEP_M / 2, STEP_M)
    slope = np.full(len(z_m), np.diff(ends.xy)[0] / np.diff(ends.z_m)[0])
    gap = Axes(track.centre_at(z_m), z_m, slope, track.radius_at(z_m))
    return bool(are_empty(cloud, gap, STEP_M / 2, AIR_M)[z_m > lowest_z_m + STEP_M].any())
