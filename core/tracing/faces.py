"""The points on the face that a stem turns to a single scanner."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Mask
from ..model.cloud import Cloud
from .slabs import cut_slabs
from .trace import HARMONICS, Trace
from .track import STEP_M

POINTS = 600  # [speed] in a section
VIEW_SECTIONS = 14  # [design] the lowest that were seen: branches shade those above
SHELL_SCATTERS, SHELL_SHARE = 2.5, 0.03  # [design] bark is within these of the fit, together
FLANK_RAD = 1.0  # [design] from the line of sight: beyond this, range noise runs along the bark


class Face(NamedTuple):
    """A row a section, and a column a point. Angles are from the line of sight."""

    is_bark: Mask
    angle_rad: Floats
    residual_m: Floats


def view_of(trace: Trace) -> complex:
    """The direction to the scanner."""
    return complex(np.exp(1j * np.angle(trace.facing[trace.seen][:VIEW_SECTIONS].mean())))


def face_of(cloud: Cloud, trace: Trace) -> Face:
    """The points near each section's outline, which tapers within it."""
    radius_m = trace.axes.radius_m
    shell_m = SHELL_SCATTERS * trace.scatter_m + SHELL_SHARE * radius_m
    slabs = cut_slabs(cloud, trace.axes, STEP_M / 2, 1.2 * radius_m + shell_m, POINTS)
    waves = np.exp(-1j * np.angle(slabs.offset)[..., None] * np.array(HARMONICS))
    outline_m = radius_m[:, None] + (waves * trace.harmonics_m[:, None]).real.sum(axis=2)
    outline_m += np.gradient(radius_m, STEP_M)[:, None] * slabs.rise_m
    residual_m = np.abs(slabs.offset) - outline_m
    is_bark = np.abs(residual_m) < shell_m[:, None]
    return Face(is_bark, np.angle(slabs.offset / view_of(trace)), residual_m)
