"""Correct the stems of a scan from one position, whose far sides were not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import on_level
from ..model.cloud import Cloud
from ..progress import Progress
from ..system.threads import in_threads
from .faces import face_of, view_of
from .grazing import widening_m
from .silhouettes import Edges, by_silhouettes, edges_of
from .trace import Trace
from .views import FOOT_SECTIONS, is_single_scan

CENTRE_SHIFT, OVALITY_SHIFT = -1.5, 0.55  # [physics] by the radius: the near side stays in place
COLUMNS_DEG = 105  # [real] the arc that two or three columns of points make
COLUMNS_FACING = 0.66  # [real] of that of one unbroken arc so long
COLUMNS_SE = 0.4  # [real] of the radius


def with_far_sides(cloud: Cloud, traces: Sequence[Trace], progress: Progress) -> list[Trace]:
    """The traces, corrected if the scan was made from one position."""
    if not is_single_scan(traces):
        return list(traces)

    def seen_on_face(trace: Trace) -> tuple[Edges, Floats]:
        face = face_of(cloud, trace)
        return edges_of(trace, face), widening_m(trace, face)

    edges, widenings_m = zip(*in_threads(seen_on_face, traces, progress), strict=True)
    corrections, corrected = by_silhouettes(traces, edges), []
    for trace, own, widened_m in zip(traces, corrections, widenings_m, strict=True):
        resized = _resized_behind(trace, own.change_m - widened_m)
        corrected.append(replace(_with_doubt_of_columns(resized), se_factor=own.se_factor))
    return corrected


def _resized_behind(trace: Trace, change_m: Floats) -> Trace:
    """With this added to each section's radius, and its near side still on the points."""
    view, axes = view_of(trace), trace.axes
    harmonics_m = trace.harmonics_m.copy()
    harmonics_m[:, 0] += OVALITY_SHIFT * change_m * view**2
    xy = axes.xy + on_level(CENTRE_SHIFT * change_m * view, axes.slope)
    axes = replace(axes, xy=xy, radius_m=axes.radius_m + change_m)
    return replace(trace, axes=axes, harmonics_m=harmonics_m)


def _with_doubt_of_columns(trace: Trace) -> Trace:
    """Far off, only two columns of beams may hit a stem, and any wider circle runs through both.

    The fit takes about the least, which then seems to be seen from opposite sides.
    """
    arc_deg, facing = (
        values[trace.seen][:FOOT_SECTIONS].mean() for values in (trace.arc_deg, abs(trace.facing))
    )
    if arc_deg > COLUMNS_DEG or facing >= COLUMNS_FACING * np.sinc(arc_deg / 360):
        return trace
    return replace(trace, radius_se_m=np.hypot(trace.radius_se_m, COLUMNS_SE * trace.axes.radius_m))
