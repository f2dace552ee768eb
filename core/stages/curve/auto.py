"""Stem curve `auto`: the measured sections of each traced stem."""

from __future__ import annotations

import numpy as np

from ...model.curves import Curves
from ...model.stems import Stems
from ...options import Method, Settings
from ...progress import Progress
from ...tracing.taper_height import expected_heights
from ...tracing.trace import Trace
from ..scene import Scene
from .contract import CurveFields, Measurement, SectionFields, recorded
from .volume import stem_volume_m3, sweep_cm


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The curves, and each stem's volume, sweep and lean."""
    tracing = scene.traced
    tops_m = expected_heights(tracing.traces)
    by_row = {
        row: _measured(tracing.traces[at], tops_m[at], tracing.noise_m)
        for row, at in enumerate(progress.each(list(scene.trace_of_row(stems))))
        if at >= 0
    }
    return recorded(stems, by_row)


def _measured(trace: Trace, top_m: float, noise_m: float) -> Measurement:
    height_m, xy, measured = trace.height_m, trace.axes.xy, trace.measured
    body = slice(max(np.flatnonzero(measured).max(initial=0), trace.breast) + 1)
    if trace.break_m is not None:
        body, top_m = slice(None), trace.break_m
    volume_m3 = stem_volume_m3(height_m[body], xy[body], trace.axes.radius_m[body], top_m)
    sections = SectionFields(
        height_m=height_m[measured],
        diameter_cm=trace.diameter_cm[measured],
        diameter_se_cm=trace.diameter_se_cm(noise_m)[measured],
        arc_deg=trace.arc_deg[measured],
        fit_rmse_cm=100 * trace.scatter_m[measured],
        n_points=trace.n_points[measured],
    )
    fields = CurveFields(volume_m3, sweep_cm(height_m[measured], xy[measured]), *trace.lean())
    return Measurement(fields, trace.xyz[measured], sections)


METHOD = Method(
    "auto", "the stem followed through gaps into the crown.", measure, needs_tracing=True
)
