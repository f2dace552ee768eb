"""Stem curve `auto`: the measured sections of each traced stem."""

from __future__ import annotations

import numpy as np

from ..cloud import Cloud
from ..grid import Grid
from ..locate import traced
from ..options import BREAST_HEIGHT, Method, Settings
from ..progress import Progress
from ..records import Curves, Stems
from ..tracing.stature import expected_heights
from ..tracing.trace import Trace
from .table import Measurement, recorded
from .volume import stem_volume_m3, sweep_cm


def measure(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The curves, and each stem's volume, sweep and lean."""
    stems, tracing = traced(cloud, terrain, stems, settings[BREAST_HEIGHT], progress.part(0, 0.9))
    tops_m = expected_heights(tracing.traces)
    by_row = {
        row: _measured(tracing.traces[at], tops_m[at], tracing.noise_m)
        for row, at in enumerate(progress.part(0.9, 1).each(list(tracing.of_row)))
        if at >= 0
    }
    return recorded(stems, by_row)


def _measured(trace: Trace, top_m: float, noise_m: float) -> Measurement:
    height_m, xy, measured = trace.height_m, trace.axes.xy, trace.measured
    body = slice(max(np.flatnonzero(measured).max(initial=0), trace.breast) + 1)
    if trace.break_m is not None:
        body, top_m = slice(None), trace.break_m
    volume_m3 = stem_volume_m3(height_m[body], xy[body], trace.axes.radius_m[body], top_m)
    sizes = height_m, trace.diameter_cm, trace.diameter_se_cm(noise_m)
    support = trace.arc_deg, 100 * trace.scatter_m, trace.n_points
    return Measurement(
        (volume_m3, sweep_cm(height_m[measured], xy[measured]), *trace.lean()),
        np.column_stack([trace.xyz, *sizes, *support])[measured],
    )


METHOD = Method("auto", "the stem followed through gaps into the crown.", measure)
