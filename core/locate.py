"""Find the traced stem for each row of a stem table, whoever made the table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import Array, match_nearest
from .cloud import Cloud
from .grid import Grid
from .progress import Progress
from .pull import PULL_M
from .records import Stems
from .tracing.finder import trace_near, trace_stems
from .tracing.trace import Trace, Tracing

SAPLING_CM = 5.0


def traced(
    cloud: Cloud, terrain: Grid, stems: Stems, breast_height_m: float, progress: Progress
) -> tuple[Stems, Tracing]:
    """The stems with their tracing: each row gets the stem within `PULL_M` of it, if there is one.

    The whole cloud is traced, so a stem measures the same whichever others are listed.
    """
    if stems.tracing is not None:
        return stems, stems.tracing
    tracing = trace_stems(cloud, terrain, breast_height_m, progress.part(0, 0.9))
    traces, xy = list(tracing.traces), stems.xyz[:, :2]
    of_row = _assigned(xy, traces)
    lost = (
        (of_row < 0) & (xy > -PULL_M).all(axis=1) & (xy < cloud.extent_m[:2] + PULL_M).all(axis=1)
    )
    if lost.any():
        traces += trace_near(
            cloud, terrain, tracing, xy[lost], breast_height_m, progress.part(0.9, 1)
        )
        of_row = _assigned(xy, traces)
    tracing = Tracing(traces, of_row, tracing.noise_m)
    return replace(stems, tracing=tracing), tracing


def _assigned(xy: Array, traces: list[Trace]) -> Array:
    """One trace a position at most. A tree is likelier meant than a sapling beside it."""
    centres = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    dbh_cm = np.array([trace.dbh_cm for trace in traces])
    reach_m = PULL_M + np.maximum(dbh_cm / 200, 0.05)
    return match_nearest(xy, centres, reach_m, np.where(dbh_cm < SAPLING_CM, 3.0, 1.0))
