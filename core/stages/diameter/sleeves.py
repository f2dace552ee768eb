"""Whether the fit at breast height is on ivy or the like that is too dense to be seen through."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array
from ...tracing.trace import Trace

RUN = np.arange(4)  # [design] sections that are compared, below and above the one where it ends
STEP_SHARE, LEAST_STEP_M = 0.05, 0.012  # [real] of the radius, lost at once and beyond the taper
ROUGHER = 1.3  # [real] the sleeve's scatter over the bark's
OFF_CENTRE = 0.25  # [physics] of that loss: a fork's branch lies against one side of its trunk


def is_wrapped(trace: Trace) -> bool:
    """Whether the stem gets thinner and smoother at once, on all sides, from a rough foot."""
    below = np.arange(trace.breast - 1, len(trace.seen) - 2 * len(RUN))[:, None] + RUN
    runs = np.stack([below, below + len(RUN) + 1])
    runs = runs[:, trace.seen[runs].all(axis=(0, 2)) & (below[:, 0] >= 0)]
    offsets, apart = RUN - RUN.mean(), len(RUN) + 1

    def step(values: Array) -> Array:
        """From the upper run to the lower, less their common trend."""
        trend = (values[runs] @ offsets).mean(axis=0) / (offsets @ offsets)
        return values[runs[0]].mean(axis=1) - values[runs[1]].mean(axis=1) + apart * trend

    step_m, (rough_m, smooth_m) = (
        step(trace.axes.radius_m),
        np.median(trace.scatter_m[runs], axis=2),
    )
    radius_m = trace.axes.radius_m[runs[0, :, -1]]
    return bool(
        np.any(
            (step_m > np.maximum(STEP_SHARE * radius_m, LEAST_STEP_M))
            & (np.abs(step(trace.axes.xy)) < OFF_CENTRE * step_m)
            & (np.minimum(rough_m, trace.foot_scatter_m) > ROUGHER * smooth_m)
        )
    )
