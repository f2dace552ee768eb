"""Sharp bends, as at a snow-bent or pistol-butted foot, which the tracker does not expect."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..model.cloud import Cloud
from . import bark
from .cylinders import Cylinders
from .slabs import cut_slabs
from .track import STEP_M

SHARPEST_BEND = 0.3  # [physics] change of slope in one step: a curve of 1.7 m radius
SPACING = 0.05  # [speed] between the slopes that are tried
POINTS = 240  # [speed] in a slab
_STEPS = np.arange(-6, 7) * SPACING
TILTS = (_STEPS[:, None] + 1j * _STEPS).ravel()
TILTS = TILTS[np.abs(TILTS) <= SHARPEST_BEND + 1e-9].astype(np.complex64)


def bent(cloud: Cloud, expected: Cylinders, step_m: Floats) -> Cylinders:
    """The expected cylinders, each swung about its joint with the last one to meet most bark."""
    axes, scatter_m = expected.axes, np.hypot(expected.scatter_m, SPACING * STEP_M / 4)
    surround_m = bark.surround_m(scatter_m)
    slabs = cut_slabs(
        cloud, axes, STEP_M / 2, axes.radius_m + SHARPEST_BEND * STEP_M + surround_m, POINTS
    )
    from_joint_m = slabs.rise_m + (step_m / 2).astype(np.float32)[:, None]
    offset = slabs.offset[:, None] - TILTS[:, None] * from_joint_m[:, None]
    residual_m = np.abs(offset) - axes.radius_m.astype(np.float32)[:, None, None]
    shell_m = bark.SHELL_SIGMAS * scatter_m
    inside, to_outer, to_surround = (
        (residual_m < limit_m.astype(np.float32)[:, None, None]).sum(axis=2)
        for limit_m in (-shell_m, shell_m, surround_m)
    )
    clutter = (to_surround - to_outer) * bark.clutter_weight(axes.radius_m, scatter_m)[:, None]
    tilt = TILTS[(to_outer - 2 * inside - clutter - np.abs(TILTS)).argmax(axis=1)]
    return replace(
        expected,
        axes=axes.moved(tilt * step_m / 2, tilt, axes.radius_m),
        covariance=expected.covariance
        + np.diag([STEP_M / 4, STEP_M / 4, 1, 1, 0]) ** 2 * SPACING**2,
    )
