"""DBH `auto`: the traced stem's section at breast height, with its doubts in words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..cloud import Cloud
from ..footprint import depth_inside_m
from ..grid import Grid
from ..options import BREAST_HEIGHT, Method, Settings
from ..plane import as_rows
from ..progress import Progress
from ..records import Polygons, Stems
from ..tracing.locate import PULL_M, traced
from ..tracing.trace import Trace
from .quality import judge

FIELDS = ("dbh_cm", "dbh_se_cm", "lean_deg", "lean_azimuth", "arc_deg", "fit_rmse_cm", "n_points")
NOT_FOUND = f"no stem of its own was found within {PULL_M:g} m"


def fit(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Measure each stem. One that can't be found keeps its row and its place."""
    stems, tracing = traced(cloud, terrain, stems, settings[BREAST_HEIGHT], progress.part(0, 0.9))
    xyz, ground_z_m = stems.xyz.copy(), terrain.at(np.nan_to_num(stems.xyz))
    ground_z_m[~(depth_inside_m(cloud, xyz) > -PULL_M)] = np.nan
    xyz[:, 2] = ground_z_m + settings[BREAST_HEIGHT]
    numbers = np.full((len(FIELDS), len(stems)), np.nan)
    quality, notes = np.full(len(stems), "poor", object), [[NOT_FOUND]] * len(stems)
    cut, fused = _cut_and_fused(cloud, tracing.traces)
    found, rings = np.flatnonzero(tracing.of_row >= 0), []
    for row in progress.part(0.9, 1).each(list(found)):
        index = tracing.of_row[row]
        trace = tracing.traces[index]
        se_cm = trace.diameter_se_cm(tracing.noise_m)[trace.breast]
        xyz[row], ground_z_m[row] = trace.xyz[trace.breast], trace.ground_z_m
        numbers[:, row] = trace.dbh_cm, se_cm, *trace.lean(), *_support(trace)
        quality[row], notes[row] = judge(trace, se_cm, cut[index], fused[index])
        outline = trace.outline(trace.breast)
        rings.append(xyz[row, :2] + as_rows(outline))
    values = dict(zip(FIELDS, numbers, strict=True))
    stems = replace(stems, xyz=xyz).with_values(z_ground=ground_z_m, quality=quality, **values)
    outlines = Polygons(stems.tree_id[found], rings, {"dbh_cm": values["dbh_cm"][found]})
    return stems.with_notes(notes), outlines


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
