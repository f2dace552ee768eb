"""Volume and sweep from a stem's sections."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import ComplexXy, Floats
from ...geometry.plane import as_rows

TOP_FORM = 0.7  # [tuned] between a paraboloid (0.5) and a cone (1)
LOG_M = 6.0  # [tuned]


def stem_volume_m3(height_m: Floats, xy: ComplexXy, radius_m: Floats, top_m: float) -> float:
    """Over bark: a cylinder under the lowest section, frustums between, a taper to the top.

    `xy` is complex, and lengths follow the centre line.
    """
    lengths_m = np.hypot(np.diff(height_m), np.abs(np.diff(xy)))
    lower, upper = radius_m[:-1], radius_m[1:]
    middle = lengths_m @ (lower**2 + lower * upper + upper**2) / 3
    tip = radius_m[-1] ** 2 * max(top_m - height_m[-1], 0) / (2 * TOP_FORM + 1)
    return float(np.pi * (radius_m[0] ** 2 * height_m[0] + middle + tip))


def sweep_cm(height_m: Floats, xy: ComplexXy) -> float:
    """The centre line's greatest distance from its chord in the butt log; NaN if half is unseen."""
    log = height_m <= LOG_M
    if log.sum() < 4 or np.ptp(height_m[log]) < LOG_M / 2:
        return np.nan
    line = as_rows(xy, height_m)[log]
    chord = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
    return float(100 * np.linalg.norm(np.cross(line - line[0], chord), axis=1).max())
