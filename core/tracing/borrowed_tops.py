"""Stems that were lost in their own crown, and seem to go on in a neighbour's fork or limb.

Followed back down from above the gap, that wood goes its own way, and misses the stem.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.plane import slope_of
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from .cylinders import Cylinders
from .leaps import SHORTEST_M, without_leap
from .trace import Trace
from .track import STEP_M, Track
from .tracker import follow_down

STARTS = 5  # [design] sections above a gap: the first few are still drawn towards the stem below
START_SD_M, START_SD_SLOPE, START_SD_SHARE = 0.02, 0.12, 0.2  # [design] as far as those are off
DEPTH_M = 3.5  # [speed] below a gap's upper end
OWN_WAY_M = 1.5  # [real] of clear bark: twigs beside a stem give 1 m, a neighbour's wood over 1.8


class _Gap(NamedTuple):
    """In the trace at `row`, under the section `above` of those that were seen."""

    row: int
    above: int


def own_parts(
    cloud: Cloud, terrain: Grid, traces: Mapping[int, Trace], noise_m: float, progress: Progress
) -> dict[int, Track]:
    """Of those stems that go on in another's wood."""
    tracks = {row: own.track() for row, own in traces.items()}
    # The fitted body has dropped the chance sections that stood in a leap like stepping stones.
    ends = {row: len(without_leap(cloud, terrain, track).axes) for row, track in tracks.items()}
    tries = [
        (gap, start)
        for row, track in tracks.items()
        for gap in _gaps(row, track, traces[row].axes.z_m[traces[row].breast])
        for start in _starts(track, gap.above)
    ]
    if tries:
        starts = Cylinders.joined([start for _, start in tries])
        upper_z_m = np.array([tracks[gap.row].axes.z_m[gap.above] for gap, _ in tries])
        ways = follow_down(cloud, terrain, starts, noise_m, progress, upper_z_m - DEPTH_M)
        for (gap, _), way, z_m in zip(tries, ways, upper_z_m, strict=True):
            if _evidence_beside_m(way, tracks[gap.row], z_m) > OWN_WAY_M:
                ends[gap.row] = min(ends[gap.row], gap.above)
    return {
        row: tracks[row].select(slice(end))
        for row, end in ends.items()
        if end < len(tracks[row].axes)
    }


def _gaps(row: int, track: Track, breast_z_m: float) -> list[_Gap]:
    z_m = track.axes.z_m
    is_gap = (np.diff(z_m) > 1.5 * STEP_M) & (z_m[:-1] >= breast_z_m)
    return [_Gap(row, int(below) + 1) for below in np.flatnonzero(is_gap[:-1])]


def _starts(track: Track, above: int) -> Iterator[Cylinders]:
    """The first sections above a gap, each headed as the wood about it is."""
    upper = track.select(slice(above, above + STARTS + 1))
    for at in range(min(len(upper.axes), STARTS)):
        near, own = upper.axes.select(slice(max(at - 2, 0), at + 3)), upper.select(np.array([at]))
        axes = replace(own.axes, slope=np.array([slope_of(near.z_m, near.xy)]))
        sd = [*[START_SD_M] * 2, *[START_SD_SLOPE] * 2, START_SD_SHARE * axes.radius_m[0]]
        yield Cylinders(axes, np.diag(sd)[None] ** 2, own.scatter_m, own.clarity, own.facing)


def _evidence_beside_m(way: Track, stem: Track, upper_z_m: float) -> float:
    """Of the unbroken way down from the start, where it is below the gap's end and off the stem."""
    breaks = np.flatnonzero(np.diff(way.axes.z_m) > SHORTEST_M)
    way = way.select(slice(breaks.max(initial=-1) + 1, None))
    z_m, apart_m = way.axes.z_m, np.abs(way.axes.xy - stem.centre_at(way.axes.z_m))
    return way.select(
        (apart_m > way.axes.radius_m + stem.radius_at(z_m)) & (z_m < upper_z_m)
    ).evidence_m
