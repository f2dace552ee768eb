"""Where the scanner of a single scan stood.

The stems' bark faces it, which gives its place to about half a metre. From the true place no point
lies behind another, so it is then moved to where the fewest do.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..geometry.arrays import Floats, Points, Xy
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from .trace import Trace
from .views import FOOT_SECTIONS, NEIGHBOURS, is_single_scan

BEARING_RAD = 0.15  # [real] how far a stem's bark faces away from the scanner
TRIPOD_M = 1.5  # [literature] the usual height, where the search starts
TRIPODS_M = np.arange(1.0, 2.21, 0.06)  # [physics] a second search starts at the best of these
RETRIES_M = 0.5 * np.exp(2j * np.pi * np.arange(3) / 3)  # [real] the bearings may be so far off
LOWEST_M = 0.7  # [physics] the ground is seen edgewise, and so seems to hide itself
POINTS = 60_000  # [speed]
BIN_RAD = np.radians(0.25)  # [design] finer than a far stem, yet often shared by two of the points
BEHIND_M = 1.0  # [physics] deeper than a stem is thick
STEPS_M = (0.32, 0.16, 0.08, 0.04, 0.02, 0.01)  # [design] of the search
FIRST_FINE_STEP = 3  # [design] a longer one may leave a hollow that is only centimetres wide
MOST_MOVES = 4  # [speed] with each step
ASIDE_M, CONTRAST = 1.0, 0.85  # [simulated] the true place hides under this share of one so far off
NEAR_M = 0.3  # [simulated] and of one so near: a false place lies in a wide hollow
TURN_BINS = 16  # [design] 4°: turned so far, the points hide each other only by chance
MOVES = np.vstack([np.eye(3), -np.eye(3)])  # [design] both ways along each axis


def find_scanner(cloud: Cloud, terrain: Grid, traces: Sequence[Trace]) -> tuple[float, ...] | None:
    """Its XYZ. None if there were several, or if it stood outside, among things not in the scan."""
    if len(traces) < NEIGHBOURS or not is_single_scan(traces):
        return None
    xy = as_rows(np.array([faced_xy(traces)]))
    if cloud.footprint.depth_in_hull_m(xy)[0] < ASIDE_M:  # its own blind spot may be a void
        return None
    rows = np.random.default_rng(0).choice(len(cloud), min(3 * POINTS, len(cloud)), replace=False)
    xyz = cloud.xyz[rows]
    xyz = xyz[xyz[:, 2] - terrain.at(xyz) > LOWEST_M][:POINTS]
    return _search(xyz, terrain, xy)


def _search(xyz: Points, terrain: Grid, xy: Xy) -> tuple[float, ...] | None:
    """The first place found near there that hides plainly fewer points than those around it."""
    ratio_at = partial(_hidden_ratio, xyz)
    for shift_m in (0, *RETRIES_M):
        near = xy + as_rows(np.array([shift_m], complex))
        usual, *others = (np.append(near, terrain.at(near) + m) for m in (TRIPOD_M, *TRIPODS_M))
        # In an open stand the shadows are narrow, and lead to the scanner only from close by.
        best = min(others, key=ratio_at)
        tries = (usual, STEPS_M), (best, STEPS_M), (best, STEPS_M[FIRST_FINE_STEP:])
        place = min((_descend(xyz, *each) for each in tries), key=ratio_at)
        level = MOVES[MOVES[:, 2] == 0]
        aside = min(map(ratio_at, place + np.vstack([ASIDE_M * level, NEAR_M * level])))
        if ratio_at(place) < CONTRAST * aside:
            return tuple(place.tolist())
    return None


def _descend(xyz: Points, place: Floats, steps_m: Sequence[float]) -> Floats:
    """A compass search for the place from which the fewest points are hidden."""
    least = _hidden_ratio(xyz, place)
    for step_m in steps_m:
        for _ in range(MOST_MOVES):
            start = place
            for move in step_m * MOVES:
                if (ratio := _hidden_ratio(xyz, place + move)) < least:
                    least, place = ratio, place + move
            if place is start:
                break
    return place


def faced_xy(traces: Sequence[Trace]) -> complex:
    """Where the stems' bearings meet, by least squares on the angles with Cauchy's weights."""
    xy = np.array([trace.axes.xy[trace.breast] for trace in traces])
    facing = np.array([trace.facing[trace.seen][:FOOT_SECTIONS].mean() for trace in traces])
    bearing, weights = np.exp(1j * np.angle(facing)), np.ones(len(xy))
    for _ in range(8):
        design = as_rows(1j * bearing * weights)
        place = complex(*np.linalg.lstsq(design, (xy / bearing).imag * weights, rcond=None)[0])
        off_rad = np.angle((place - xy) / bearing)
        weights = 1 / (np.abs(place - xy) + 1) / np.hypot(1, off_rad / BEARING_RAD)
    return place


def _hidden_ratio(xyz: Points, place: Floats) -> float:
    """The points that are hidden from that place, over those that would be by chance.

    Without that ratio, any clearing would pass for the scanner's place.
    """
    x, y, z = (xyz - place.astype(np.float32)).T
    range_m = np.sqrt(x * x + y * y + z * z) + np.float32(1e-3)
    # Rows are even in the sine of the elevation, so that all bins have one solid angle.
    columns, rows = int(2 * np.pi / BIN_RAD) + 1, int(2 / BIN_RAD) + 1
    column = ((np.arctan2(y, x) + np.pi) / BIN_RAD).astype(np.intp)
    bins = column + columns * ((z / range_m + 1) / BIN_RAD).astype(np.intp)
    nearest_m = np.full(columns * rows, np.inf, np.float32)
    # As `np.minimum.at`, which takes eight times as long before numpy 1.25.
    nearer = np.arange(len(bins))
    while len(nearer := nearer[range_m[nearer] < nearest_m[bins[nearer]]]):
        nearest_m[bins[nearer]] = range_m[nearer]
    hidden, *by_chance = (
        np.sum(range_m > nearest_m.take(bins + turn, mode="clip") + BEHIND_M) + 1
        for turn in (0, -TURN_BINS, TURN_BINS)
    )
    return float(hidden / np.mean(by_chance))
