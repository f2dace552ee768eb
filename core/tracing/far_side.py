"""Make a stem that was seen from one side thicker or thinner, where it was not seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import on_level
from .trace import Trace

VIEW_SECTIONS = 14  # [design] the lowest that were seen: branches shade those above
CENTRE_SHIFT, OVALITY_SHIFT = -1.5, 0.55  # [physics] by the radius: the near side stays in place


def view_of(trace: Trace) -> complex:
    """The direction to the scanner."""
    return complex(np.exp(1j * np.angle(trace.facing[trace.seen][:VIEW_SECTIONS].mean())))


def resized_behind(trace: Trace, change_m: Floats) -> Trace:
    """With this added to each section's radius, and its near side still on the points."""
    view, axes = view_of(trace), trace.axes
    harmonics_m = trace.harmonics_m.copy()
    harmonics_m[:, 0] += OVALITY_SHIFT * change_m * view**2
    xy = axes.xy + on_level(CENTRE_SHIFT * change_m * view, axes.slope)
    axes = replace(axes, xy=xy, radius_m=axes.radius_m + change_m)
    return replace(trace, axes=axes, harmonics_m=harmonics_m)
