"""A stem hardly thicker than the noise is a solid core of points, on which any circle can ride.

The core is found by mean shift, and its spread tells it from an arc: it is as deep as it is wide.
A ring of radius r in noise of deviation s spreads by r² + 2 s², on its two axes together.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import on_level
from ..model.cloud import Cloud
from .cylinders import MIN_RADIUS_M
from .slabs import Axes, cut_slabs
from .trace import Trace
from .track import STEP_M, Track

POINTS, ROUNDS = 400, 8  # [speed] in a section, and of the mean shift
KERNEL_NOISES, LEAST_KERNEL_M = 3, 0.03  # [design] wide enough to take in a core
REACH_KERNELS = 4  # [statistics] beyond which a point has no weight
TILT_DAMPING_M2 = 0.005  # [design] a quarter of what the heights in a section vary by
FOOT_SECTIONS = 6  # [design] the lowest that were seen: twigs blur those above
LOWEST_SECTIONS = 3  # [design] of those, which may be all that is under the crown
THICK_NOISE_M = 0.012  # [real] a handheld scanner's: cores are then common, and less tells one
BARE_SHARE = 0.35  # [design] the quantile of their radii: twigs widen some, and narrow none
STRAINED_NOISES = 1.1  # [design] a circle on a core has the core's depth for its scatter
ROUND = 2.0  # [real] the most width over depth: cores have under 1.7, and arcs over 3
THINNER_SHARE = 0.85  # [design] a refit that is no thinner than this is the same stem
KEPT_SHARE = 0.65  # [real] of the points: the wide circle also took in twigs


def core_guess(cloud: Cloud, trace: Trace, noise_m: float) -> Track | None:
    """The thin stem within the core that a trace rides on, if it rides on one."""
    is_thick_noise = noise_m > THICK_NOISE_M
    if trace.foot_scatter_m < (1 if is_thick_noise else STRAINED_NOISES) * noise_m:
        return None
    track = trace.track()
    bulk = track.axes.xy + on_level(track.axes.radius_m * track.facing, track.axes.slope)
    pieces = replace(track.axes, xy=bulk)
    foot, flatness = _cores(cloud, pieces.select(slice(FOOT_SECTIONS)), noise_m)
    foot_m = np.quantile(foot.radius_m, BARE_SHARE)
    lowest = flatness[:LOWEST_SECTIONS] if is_thick_noise else flatness
    is_flat = min(np.median(flatness), np.median(lowest)) >= ROUND**2
    if is_flat or 200 * foot_m > THINNER_SHARE * trace.dbh_cm:
        return None
    axes, _ = _cores(cloud, pieces, noise_m)
    axes = replace(axes, radius_m=np.minimum(axes.radius_m, foot_m))
    return replace(track, axes=axes, scatter_m=np.full(len(axes), noise_m))


def core_or_ring(trace: Trace, core: Trace) -> Trace:
    """The core's fit, if it is thinner, lies closer to the points, and has most of them."""
    if not core.seen.any() or core.dbh_cm > THINNER_SHARE * trace.dbh_cm:
        return trace
    top_m = trace.height_m[trace.seen][:FOOT_SECTIONS][-1] + STEP_M / 2
    own, kept = (t.n_points[t.seen & (t.height_m < top_m)].sum() for t in (trace, core))
    return core if core.foot_scatter_m < trace.foot_scatter_m and kept > KEPT_SHARE * own else trace


def _cores(cloud: Cloud, axes: Axes, noise_m: float) -> tuple[Axes, Floats]:
    """The core near each piece, and its variance on the long axis over that on the short."""
    kernel_m = max(KERNEL_NOISES * noise_m, LEAST_KERNEL_M)
    reach_m = np.full(len(axes), REACH_KERNELS * kernel_m)
    slabs = cut_slabs(cloud, axes, STEP_M / 2, reach_m, POINTS)
    shift, tilt = np.zeros((2, len(axes)), complex)
    for _ in range(ROUNDS):
        offset = slabs.offset - shift[:, None] - tilt[:, None] * slabs.rise_m
        weights = slabs.hits * np.exp(-(np.abs(offset / kernel_m) ** 2) / 2)
        weights /= weights.sum(axis=1, keepdims=True) + 1e-9
        shift += (weights * offset).sum(axis=1)
        leverage_m2 = (weights * slabs.rise_m**2).sum(axis=1) + TILT_DAMPING_M2
        tilt += (weights * offset * slabs.rise_m).sum(axis=1) / leverage_m2
    both_m2 = (weights * np.abs(offset) ** 2).sum(axis=1)
    excess_m2 = np.abs((weights * offset**2).sum(axis=1))
    seen_m2 = np.maximum([both_m2 + excess_m2, both_m2 - excess_m2], 1e-8) / 2
    # The kernel narrows what it weighs: their precisions add.
    width_m2, depth_m2 = 1 / np.maximum(1 / seen_m2 - kernel_m**-2, reach_m**-2)
    radius_m = np.sqrt(np.maximum(width_m2 + depth_m2 - 2 * noise_m**2, MIN_RADIUS_M**2))
    return axes.moved(shift, tilt, radius_m), width_m2 / depth_m2
