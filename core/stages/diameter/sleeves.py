"""Whether what was fitted at breast height is a sleeve of ivy or the like, and not bark."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array
from ...tracing.bark import most_scatter_m
from ...tracing.trace import ALL_ROUND_DEG, Trace
from ...tracing.track import STEP_M

WRAP_STEP, WRAP_CLARITY = 0.72, 0.62  # [tuned] so faint a shell, on a stem this much thinner
WRAP_THICKNESS = 0.95  # [design] of the most scatter that the fit allows to bark
WRAP_SECTIONS = 4  # [real] of such a shell: the crotch of a fork is as rough, but shorter
SLEEVE_SHARE = 0.8  # [real] of the DBH: a stem that has lost more is in its crown, and may fork
LEAF_M = 0.03  # [physics] a climber's leaves stand further off the bark
RUN = np.arange(4)  # [design] sections that are compared, below and above the one where it ends
STEP_SHARE, LEAST_STEP_M = 0.05, 0.012  # [real] of the radius, lost at once and beyond the taper
ROUGHER = 1.3  # [real] the sleeve's scatter over the bark's
OFF_CENTRE = 0.25  # [physics] of that loss: a fork's branch lies against one side of its trunk


def is_wrapped(trace: Trace, noise_m: float) -> bool:
    """Only where the sleeve ends, on the stem within it, can the two be told apart."""
    return _is_loose_sleeve(trace, noise_m) or _is_close_sleeve(trace)


def _is_close_sleeve(trace: Trace) -> bool:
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


def _is_loose_sleeve(trace: Trace, noise_m: float) -> bool:
    """Whether a shell ends on a thinner stem within it.

    The shell is faint and ends at once. Or, as noise hides that, it is thicker than bark all round,
    for metres.
    """
    rows = np.flatnonzero(trace.seen & (trace.height_m > trace.height_m[trace.breast] - STEP_M))
    axes, clarity = trace.axes.select(rows), trace.clarity[rows]
    thickness = trace.scatter_m[rows] / most_scatter_m(axes.radius_m, noise_m)

    def ends(length: int) -> list[int]:
        """The sections over which, within so many more, the stem is far thinner."""
        outer_m, inner_m = axes.radius_m[:-length], axes.radius_m[length:]
        is_within = np.abs(axes.xy[length:] - axes.xy[:-length]) < outer_m
        is_step = is_within & (inner_m < np.minimum(WRAP_STEP * outer_m, outer_m - LEAF_M))
        return np.flatnonzero(is_step[:-1]).tolist()

    return any(
        clarity[: end + 1].mean() < min(WRAP_CLARITY, clarity[end + 2 : end + 6].mean())
        for end in ends(2)
        if end
    ) or any(
        np.median(thickness[: end + 1]) > WRAP_THICKNESS
        and np.median(trace.arc_deg[rows[: end + 1]]) > ALL_ROUND_DEG
        and axes.radius_m[end] > SLEEVE_SHARE * axes.radius_m[0]
        for end in ends(4)
        if end >= WRAP_SECTIONS
    )
