"""Volume and sweep from a stem's sections."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import ComplexXy, Floats
from ...geometry.plane import as_rows

LOG_M = 6.0  # [literature] the butt log


def frustums_m3(height_m: Floats, xy: ComplexXy, radius_m: Floats) -> float:
    """Over bark, along the centre line: a cylinder under the lowest section, then frustums."""
    lengths_m = np.hypot(np.diff(height_m), np.abs(np.diff(xy)))
    lower, upper = radius_m[:-1], radius_m[1:]
    middle = lengths_m @ (lower**2 + lower * upper + upper**2) / 3
    return float(np.pi * (radius_m[0] ** 2 * height_m[0] + middle))


def sweep_cm(height_m: Floats, xy: ComplexXy) -> float:
    """The centre line's greatest distance from its chord in the butt log; NaN if half is unseen."""
    log = height_m <= LOG_M
    if log.sum() < 4 or np.ptp(height_m[log]) < LOG_M / 2:
        return np.nan
    line = as_rows(xy, height_m)[log]
    chord = (line[-1] - line[0]) / np.linalg.norm(line[-1] - line[0])
    return float(100 * np.linalg.norm(np.cross(line - line[0], chord), axis=1).max())
