"""DBH `auto`: the traced stem's section at breast height, with its doubts in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..cloud import Cloud
from ..footprint import depth_inside_m
from ..grid import Grid
from ..locate import traced
from ..options import BREAST_HEIGHT, Method, Settings
from ..progress import Progress
from ..pull import NOT_FOUND, PULL_M
from ..records import Polygons, Stems
from ..tracing.trace import Trace
from .quality import doubts_about
from .table import Measurement, recorded


def fit(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Measure each stem. One that can't be found keeps its row and its place."""
    stems, tracing = traced(cloud, terrain, stems, settings[BREAST_HEIGHT], progress.part(0, 0.9))
    ground_z_m = terrain.at(np.nan_to_num(stems.xyz))
    ground_z_m[~(depth_inside_m(cloud, stems.xyz) > -PULL_M)] = np.nan
    cut, fused = _cut_and_fused(cloud, tracing.traces)
    measurements = [
        _measured(tracing.traces[at], tracing.noise_m, cut[at], fused[at]) if at >= 0 else NOT_FOUND
        for at in progress.part(0.9, 1).each(list(tracing.of_row))
    ]
    return recorded(stems, measurements, ground_z_m, settings[BREAST_HEIGHT])


def _measured(trace: Trace, noise_m: float, cut: bool, fused: bool) -> Measurement:
    se_cm = trace.diameter_se_cm(noise_m)[trace.breast]
    return Measurement(
        trace.axes.xy[trace.breast],
        trace.ground_z_m,
        trace.outline(trace.breast),
        (trace.dbh_cm, se_cm, *trace.lean(), *_support(trace)),
        doubts_about(trace, se_cm, cut, fused),
    )


def _support(trace: Trace) -> tuple[float, float, float]:
    """Girth seen, scatter and points, in the section at breast height."""
    at = trace.breast
    if not trace.seen[at]:
        return np.nan, np.nan, np.nan
    return trace.arc_deg[at], 100 * trace.scatter_m[at], trace.n_points[at]


def _cut_and_fused(cloud: Cloud, traces: Sequence[Trace]) -> tuple[Array, Array]:
    """Which stems cross the scan's edge, and which overlap another, at breast height."""
    xy = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    radius_m = np.array([trace.axes.radius_m[trace.breast] for trace in traces])
    a, b = cKDTree(xy).query_pairs(2 * radius_m.max(initial=0), output_type="ndarray").T
    overlap = np.hypot(*(xy[a] - xy[b]).T) < 0.95 * (radius_m[a] + radius_m[b])
    fused = np.zeros(len(traces), bool)
    fused[a[overlap]] = fused[b[overlap]] = True
    return depth_inside_m(cloud, xy) < 0.8 * radius_m, fused


METHOD = Method("auto", "a robust fit across the axis, supported from above and below.", fit)
