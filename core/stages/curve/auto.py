"""Stem curve `auto`: the measured sections of each traced stem, and its volume up to its top."""

from __future__ import annotations

import numpy as np

from ...model.curves import Curves
from ...model.doubts import Doubt, holding
from ...model.stems import Stems
from ...options import Method, Settings
from ...progress import Progress
from ...tracing.trace import Trace
from ...trees.whole_trees import WholeTree
from ..scene import Scene
from .contract import CurveFields, Measurement, SectionFields, recorded
from .taper import taper_of
from .volume import sweep_cm

GOOD_SE_SHARE, GOOD_SE_M3 = 0.2, 0.03  # [design] a volume that is less sure than both is doubted


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The curves, and each stem's volume, sweep and lean."""
    tracing, trees = scene.traced, scene.grown.trees
    by_row = {
        row: _measured(tracing.traces[at], trees[at].as_booked(), tracing.noise_m)
        for row, at in enumerate(progress.each(list(scene.trace_of_row(stems))))
        if at >= 0
    }
    return recorded(stems, by_row)


def _measured(trace: Trace, tree: WholeTree, noise_m: float) -> Measurement:
    se_cm = trace.diameter_se_cm()
    taper = taper_of(trace, tree, se_cm, noise_m)
    rows = np.flatnonzero(trace.measured[: len(taper.radius_m)])
    kept = taper.radius_m[rows] / trace.axes.radius_m[rows]
    sections = SectionFields(
        height_m=trace.height_m[rows],
        diameter_cm=trace.diameter_cm[rows] * kept,
        diameter_se_cm=np.hypot(se_cm[rows], trace.diameter_cm[rows] * (1 - kept)),
        arc_deg=trace.arc_deg[rows],
        fit_rmse_cm=100 * trace.scatter_m[rows],
        n_points=trace.n_points[rows],
    )
    volume = (np.nan, np.nan) if tree.unseen else (taper.volume_m3, taper.volume_se_m3)
    fields = CurveFields(
        *volume, sweep_cm(trace.height_m[rows], trace.axes.xy[rows]), *trace.lean()
    )
    percent = 196 * taper.volume_se_m3 / taper.volume_m3
    unsure = f"volume is uncertain by {percent:.0f} %, as {taper.chief_doubt}"
    doubts = holding(
        (bool(tree.unseen), Doubt("no volume, as the top is not in the scan")),
        (fields.volume_se_m3 > max(GOOD_SE_SHARE * fields.volume_m3, GOOD_SE_M3), Doubt(unsure)),
    )
    return Measurement(fields, trace.xyz[rows], sections, doubts)


METHOD = Method(
    "auto",
    "the stem followed through gaps into the crown.",
    measure,
    needs_tracing=True,
    needs_trees=True,
)
