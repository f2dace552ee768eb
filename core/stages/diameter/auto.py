"""DBH `auto`: the traced stem's section at breast height, with its doubts in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Mask
from ...model.cloud import Cloud
from ...model.polygons import Polygons
from ...model.stems import NOT_FOUND, SNAP_M, Stems
from ...options import BREAST_HEIGHT, Method, Settings
from ...progress import Progress
from ...tracing.measuring_point import measuring_level
from ...tracing.trace import Trace
from ..scene import Scene
from .contract import DbhFields, Measurement, recorded
from .doubts import Setting, doubts_about

IN_ITS_CROWN = "no DBH, as the stem is hidden in its crown: the point is under the tip"
FUSED_SHARE = 0.95  # [design] of two radii together: centres nearer than this are joined
CUT_SHARE = 0.8  # [design] of the radius: a centre nearer to the scan's edge is cut by it


def fit(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Measure each stem. One that can't be found keeps its row and its place."""
    cloud, tracing = scene.cloud, scene.traced
    ground_z_m = scene.terrain.at(np.nan_to_num(stems.xyz))
    ground_z_m[~(cloud.depth_inside_m(stems.xyz) > -SNAP_M)] = np.nan
    cut, fused = _cut_and_fused(cloud, tracing.traces)
    faults = tracing.drift_m > 0, tracing.second_ground_m > 0 or tracing.lacks_feet
    causes = [IN_ITS_CROWN if at >= 0 else NOT_FOUND for at in scene.tree_of_row(stems)]
    measurements = [
        _measured(tracing.traces[at], Setting(cut[at], fused[at], *faults))
        if at >= 0
        else causes[row]
        for row, at in enumerate(progress.each(list(scene.trace_of_row(stems))))
    ]
    return recorded(stems, measurements, ground_z_m, settings[BREAST_HEIGHT])


def _measured(trace: Trace, setting: Setting) -> Measurement:
    se_cm = trace.diameter_se_cm()[trace.breast]
    at, lean = trace.breast, trace.lean()
    fields = DbhFields(trace.dbh_cm, se_cm, lean.from_vertical_deg, lean.azimuth_deg)
    pom = measuring_level(trace)
    fields = fields._replace(pom_m=trace.height_m[pom], d_pom_cm=trace.diameter_cm[pom])
    if trace.seen[at]:
        fields = fields._replace(
            arc_deg=trace.arc_deg[at],
            fit_rmse_cm=100 * trace.scatter_m[at],
            n_points=trace.n_points[at],
        )
    return Measurement(
        trace.axes.xy[trace.breast],
        trace.ground_z_m,
        trace.outline(trace.breast),
        fields,
        doubts_about(trace, se_cm, pom, setting),
    )


def _cut_and_fused(cloud: Cloud, traces: Sequence[Trace]) -> tuple[Mask, Mask]:
    """Which stems cross the scan's edge, and which overlap another, at breast height."""
    xy = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    radius_m = np.array([trace.axes.radius_m[trace.breast] for trace in traces])
    a, b = cKDTree(xy).query_pairs(2 * radius_m.max(initial=0), output_type="ndarray").T
    overlap = np.hypot(*(xy[a] - xy[b]).T) < FUSED_SHARE * (radius_m[a] + radius_m[b])
    fused = np.zeros(len(traces), bool)
    fused[a[overlap]] = fused[b[overlap]] = True
    return cloud.depth_inside_m(xy) < CUT_SHARE * radius_m, fused


METHOD = Method(
    "auto", "a robust fit across the axis, supported from above and below.", fit, needs_tracing=True
)
