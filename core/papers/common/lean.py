"""A stem's lean from the centres of its sections."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import ComplexXy, Floats
from ...geometry.plane import Lean, lean_of_slope, slope_of

UP_TO_M = 3.1
LEAST_SPAN_M = 0.6


def centre_line(
    height_m: Floats, centres: ComplexXy, least_span_m: float = LEAST_SPAN_M
) -> tuple[complex, complex]:
    """Slope and foot of the line through complex centres; upright if they span too little."""
    if np.ptp(height_m) < least_span_m:
        return 0j, complex(centres.mean())
    slope = slope_of(height_m, centres)
    return slope, complex(centres.mean() - slope * height_m.mean())


def butt_lean(height_m: Floats, centres: ComplexXy) -> Lean:
    """The lean of the lowest 3 m; NaN if the sections there span too little."""
    low = height_m <= UP_TO_M
    if not low.any() or np.ptp(height_m[low]) < LEAST_SPAN_M:
        return Lean()
    return lean_of_slope(centre_line(height_m[low], centres[low])[0])
