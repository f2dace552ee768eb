"""Short tracks that run up into a much thicker stem, as buttresses and prop roots do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Mask
from ..geometry.plane import as_rows
from ..model.grid import Grid
from .track import Track

PROP = "it runs up into a much thicker stem, and may be its buttress or prop root"
HIGHEST_M = 3.0  # [physics] above breast height: what stands by itself for longer is a stem
TRUNK_RADII = 2  # [tuned] and their stem is over this many times as thick
BEYOND_M = np.arange(0, 2, 0.25)  # [physics] above its last section, where it has joined that stem
NEAR_M = 8.0  # [speed] from there to the foot of the thickest or most leaning stem


def are_props(tracks: Sequence[Track], terrain: Grid, breast_height_m: float) -> Mask:
    """Of tracks that come best first. Each can lean only on a better one."""
    is_prop = np.zeros(len(tracks), bool)
    if not tracks:
        return is_prop
    feet, ends = (as_rows(np.array([track.axes.xy[at] for track in tracks])) for at in (0, -1))
    widest_m = np.array([track.axes.radius_m.max() for track in tracks])
    for at, near in enumerate(cKDTree(feet).query_ball_point(ends, NEAR_M)):
        track = tracks[at]
        least_m = TRUNK_RADII * np.median(track.axes.radius_m)
        trunks = [row for row in near if row < at and widest_m[row] > least_m and not is_prop[row]]
        if any(_runs_into(track, tracks[row]) for row in trunks):
            breast_z_m = track.ground_z_m(terrain) + breast_height_m
            is_prop[at] = track.axes.z_m[-1] < breast_z_m + HIGHEST_M
    return is_prop


def _runs_into(track: Track, trunk: Track) -> bool:
    z_m = track.axes.z_m[-1] + BEYOND_M
    trunk_m, radius_m = trunk.radius_at(z_m), np.median(track.axes.radius_m)
    if trunk_m[0] <= TRUNK_RADII * radius_m or track.axes.z_m[0] >= trunk.axes.z_m[-1]:
        return False
    apart_m = np.abs(track.centre_at(z_m) - trunk.centre_at(z_m))
    return bool((apart_m < trunk_m + radius_m / 2).any())
