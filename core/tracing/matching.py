"""Find the traced stem for each row of a stem table, whoever made the table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Indices, Xy
from ..geometry.nearest import match_nearest
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.stems import SNAP_M, Stems
from ..progress import Progress
from .lone_crowns import LEADER_M, places_of
from .result import Tracing
from .trace import Trace
from .tracer import trace_near

SAPLING_CM = 5.0  # [literature] the usual least DBH of an inventory
SAPLING_PENALTY = 3.0  # [design] a sapling must be this many times as near as a tree
UNMOVED_M = 0.05  # [design] other tiles may put a tip so far off
LEAST_RADIUS_M = 0.05  # [design] so that every stem reaches a little beyond `SNAP_M`


def match_stems(
    cloud: Cloud, terrain: Grid, tracing: Tracing, stems: Stems, progress: Progress
) -> tuple[Tracing, dict[int, int]]:
    """The tracing, with what a closer look at the other rows finds, and each tree's place in it.

    A row gets the stem within `SNAP_M`. The whole cloud was traced, so a stem measures the same
    whichever others are listed. Under a lone crown's tip, a closer look would mostly find twigs,
    so it is taken only for a point that the user has moved from there.
    """
    xy = stems.xyz[:, :2]
    of_row = _assigned(xy, tracing.traces)
    in_scan = (xy > -SNAP_M).all(axis=1) & (xy < cloud.extent_m[:2] + SNAP_M).all(axis=1)
    if (lost := (of_row < 0) & in_scan & (lone_crown_at(xy, tracing, UNMOVED_M) < 0)).any():
        further = trace_near(cloud, terrain, tracing, xy[lost], progress)
        opened = lone_crown_at(_centres(further), tracing)
        crowns = [crown for at, crown in enumerate(tracing.lone_crowns) if at not in opened]
        tracing = replace(tracing, traces=[*tracing.traces, *further], lone_crowns=crowns)
        of_row = _assigned(xy, tracing.traces)
    pairs = zip(stems.tree_id.tolist(), of_row.tolist(), strict=True)
    return tracing, {tree: place for tree, place in pairs if place >= 0}


def lone_crown_at(xy: Xy, tracing: Tracing, reach_m: float = LEADER_M) -> Indices:
    """The place of each position's lone crown, or -1."""
    ones = np.ones(len(tracing.lone_crowns))
    return match_nearest(xy, places_of(tracing.lone_crowns), reach_m * ones, ones)


def _assigned(xy: Xy, traces: Sequence[Trace]) -> Indices:
    """One trace a position at most. A tree is likelier meant than a sapling beside it."""
    dbh_cm = np.array([trace.dbh_cm for trace in traces])
    reach_m = SNAP_M + np.maximum(dbh_cm / 200, LEAST_RADIUS_M)
    penalty = np.where(dbh_cm < SAPLING_CM, SAPLING_PENALTY, 1.0)
    return match_nearest(xy, _centres(traces), reach_m, penalty)


def _centres(traces: Sequence[Trace]) -> Xy:
    return np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
