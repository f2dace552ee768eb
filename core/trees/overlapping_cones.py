"""The blind cones of several upright scans, where they overlap and no scanner saw the tops.

No bark then faces one place, so the stations are found by a Hough transform: each column's top
votes for those from which it lies on a cone, and against those from which it lies just above.
A cone bounds the scan only far from its apex, on the side where no other station looks higher.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Floats, Indices, Points
from ..geometry.plane import as_complex, as_rows
from ..model.grid import Grid
from ..tracing.scanner import TRIPOD_M
from .blind_cone import LOWEST_M, ON_CONE_RAD, SECTORS, BlindCone

ELEVATION_RAD = np.radians(60)  # [literature] that of the usual tripod scanners with a blind cone
CELL_M, BAND_M = 0.5, 1.0  # [design] of the stations' raster, and the depth of "on" and "above"
DIRECTIONS = np.exp(2j * np.pi * np.arange(120) / 120)  # [design] a cell apart at 10 m
VOTERS = 3  # [speed] one column in so many
OUTSIDE_M = 8.0  # [design] further beyond the scan, a station's cone cuts little
CHANCE_VOTES = 20  # [design] added under the root, so that a few votes make no peak
PEAKS, PEAK_CELLS = 5, 5  # [speed] that are tried, and how wide each is
NEAREST_M = (6.0, 10.0)  # [design] from a station: nearer, the others look over its cone
UNDER_RAD = 0.15  # [speed] so far below the first guess, no point is the steepest
TOLERANCES_RAD = np.radians([2, 1.4, 1, 0.7, 0.5, 0.3, 0.25])  # [design] of each round of the fit
SPREADS = np.array([1.0, 1.0, 0.4, 0.05, 0.04, 0.04])  # [physics] of a peak's `BlindCone`
GAP_COST = 0.25  # [design] of a sector with nothing on the cone. One with points above it costs 1.
FIRST_RUN, FURTHER_RUN = 11, 7  # [real] sectors: whole scans give under 10, and most pairs 20


def overlapping_cones(tops: Points, terrain: Grid) -> list[BlindCone]:
    """Those that can be told from the highest point of each column."""
    tops = tops[tops[:, 2] - terrain.at(tops) > TRIPOD_M + LOWEST_M]
    found = [
        max(_refined(first, tops, nearest_m) for nearest_m in NEAREST_M)
        for first in (_stations(tops, terrain) if len(tops) else [])
    ]
    if not any(run >= FIRST_RUN for run, _ in found):
        return []
    return [cone for run, cone in found if run >= FURTHER_RUN]


def _stations(tops: Points, terrain: Grid) -> list[BlindCone]:
    """A level cone at each peak of the votes."""
    extent_m = tops.max(axis=0) + 2 * OUTSIDE_M
    places = Grid(Grid.covering(extent_m, CELL_M).values, CELL_M, (-OUTSIDE_M, -OUTSIDE_M))
    tripod_z_m = (terrain.at(places.centres()) + TRIPOD_M).reshape(places.values.shape)
    xy, z_m = as_complex(tops[::VOTERS])[:, None], tops[::VOTERS, 2:]
    slope = np.tan(ELEVATION_RAD)

    def cells(range_m: Floats) -> Indices:
        where = as_rows((xy + range_m * DIRECTIONS).ravel())
        return np.ravel_multi_index(places.cells(where), tripod_z_m.shape).reshape(len(xy), -1)

    range_m = np.zeros((len(xy), 1))
    for _ in range(2):  # the second time from the ground at the station, which may slope
        range_m = np.maximum(z_m - tripod_z_m.take(cells(range_m)), BAND_M) / slope
    weights = 2 * np.pi * range_m.ravel() / len(DIRECTIONS) * BAND_M / slope / CELL_M**2
    on, above = (
        np.bincount(cells(range_m - rise_m / slope).ravel(), weights, tripod_z_m.size)
        for rise_m in (0, BAND_M)
    )
    score = ((on - above) / np.sqrt(on + above + CHANCE_VOTES)).reshape(tripod_z_m.shape)
    score[[0, -1]] = score[:, [0, -1]] = 0  # these hold the votes for all that lies beyond
    peaks = np.flatnonzero((score == ndimage.maximum_filter(score, PEAK_CELLS)) & (score > 0))
    peaks = peaks[np.argsort(-score.take(peaks), kind="stable")[:PEAKS]]
    apexes = np.column_stack([places.centres()[peaks], tripod_z_m.take(peaks)])
    return [BlindCone(x, y, z, ELEVATION_RAD, 0, 0) for x, y, z in apexes]


def _refined(first: BlindCone, tops: Points, nearest_m: float) -> tuple[float, BlindCone]:
    """The best run of sectors that end on the cone, less its gaps; and the cone."""
    tops = tops[np.abs(as_complex(tops) - complex(first.x, first.y)) > nearest_m]
    tops, cone = tops[first.excess_rad(tops) > -UNDER_RAD], first
    if len(tops) < FIRST_RUN:
        return 0, first
    for tolerance_rad in TOLERANCES_RAD:
        rim = tops[cone.steepest(tops)]
        weights = 1 / (1 + (cone.excess_rad(rim) / tolerance_rad) ** 2) / tolerance_rad
        cone = cone.drawn_to(rim, weights, first, SPREADS)
    rim, worth = tops[cone.steepest(tops)], np.full(SECTORS, -GAP_COST)
    excess_rad = cone.excess_rad(rim)
    worth[cone.sector_of(rim)] = np.select(
        [excess_rad > ON_CONE_RAD, excess_rad > -ON_CONE_RAD], [-1, 1], -GAP_COST
    )
    running = np.cumsum([0, *worth, *worth])  # twice round, since a run may cross the west
    return float((running - np.minimum.accumulate(running)).max()), cone
