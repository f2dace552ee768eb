"""Take off what rough bark adds to a stem that was seen from one side.

A beam that meets bark squarely reaches its furrows. One that grazes it sees only the ridges. So the
flanks seem to stand further out than the front, and the circle through them is too wide. Range
noise runs along the flanks, so what scatters their points is the roughness itself.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Floats
from .bark import FINEST_SCATTER_M
from .faces import FLANK_RAD, Face
from .trace import ALL_ROUND_DEG, Trace

BEHIND_RAD = 1.9  # [physics] from the line of sight: no bark is seen further round
FEWEST_POINTS = 4  # [statistics] on a section's front, and on its flanks
WINDOW = 11  # [design] sections that are judged together: bark changes slowly up a stem
WIDENING = 0.5  # [real] of the roughness, added to the radius
ROUGHEST = 0.08  # [physics] of the radius: more is twigs or moss
TRIPOD_NOISE_M = (0.008, 0.012)  # [physics] a walking scanner's noise also runs across its beam


def widening_m(trace: Trace, face: Face) -> Floats:
    """What grazing has added to each section's radius."""
    variance_m2 = _flank_variance_m2(trace, face)
    known = np.flatnonzero(np.isfinite(variance_m2))
    if not len(known) or np.median(trace.arc_deg[trace.seen]) >= ALL_ROUND_DEG:
        return np.zeros(len(variance_m2))
    usual_m2 = ndimage.median_filter(variance_m2[known], WINDOW, mode="reflect")
    usual_m2 = np.interp(np.arange(len(variance_m2)), known, usual_m2)
    roughness_m = np.sqrt(np.maximum(usual_m2 - FINEST_SCATTER_M**2, 0))
    is_tripod = np.interp(trace.noise_m, TRIPOD_NOISE_M, (1, 0))
    return is_tripod * WIDENING * np.minimum(roughness_m, ROUGHEST * trace.axes.radius_m)


def _flank_variance_m2(trace: Trace, face: Face) -> Floats:
    """Of each section's points about its outline, without range noise; NaN if they are too few."""
    bark, angle, residual_m = face
    angle = np.abs(angle)
    front, flank = bark & (angle < FLANK_RAD), bark & (angle >= FLANK_RAD) & (angle < BEHIND_RAD)
    values = np.array([residual_m**2, np.cos(angle) ** 2])
    (front_m2, facing), (flank_m2, grazing) = (
        (values * part).sum(axis=2) / np.maximum(part.sum(axis=1), 1) for part in (front, flank)
    )
    range_noise_m2 = np.maximum(front_m2 - flank_m2, 0) / np.maximum(facing - grazing, 1e-3)
    is_known = trace.seen & (np.minimum(front.sum(axis=1), flank.sum(axis=1)) >= FEWEST_POINTS)
    return np.where(is_known, flank_m2 - grazing * range_noise_m2, np.nan)
