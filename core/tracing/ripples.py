"""Shallow flutes, through the middle of which a circle runs: a tape rides over their ridges.

Flutes run up the stem, so the upper and the lower half of a section show the same waves round the
girth. Noise and twigs do not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.cloud import Cloud
from .blurred_wall import MIN_NOISES, are_own
from .lobes import sector_medians_m
from .slabs import cut_slabs
from .taped_girth import taut_girth_m
from .trace import ANGLES, HARMONICS, Trace
from .track import STEP_M

NEAR_M = 0.5  # [physics] between two barks at breast height: further, they hardly meet below 3 m
THINNEST_M = 0.12  # [physics] on a thinner radius, such flutes add under a centimetre
POINTS = 3000  # [speed] in a section
DEEPEST, NOISES = 0.25, 3  # [design] of the radius, and beyond it: the points that are looked at
MIN_COVER = 0.4  # [physics] of the girth: one scan position sees so much
SHARED_SPREADS = 3.3  # [statistics] times the halves' usual difference: 1 in 2,000 waves of noise
FEWEST_SECTIONS = 3  # [design] in a row: chance gives one or two
# A shrub or a liana makes a ridge, but no groove. A wave's lowest sixth is 1.2 spreads deep.
GROOVES, GROOVE_SPREADS = 1 / 6, 0.6  # [statistics]
LEAST_SHARE = 0.02  # [physics] of the girth: a tape bridges the furrows of any bark by less


def over_ripples(cloud: Cloud, traces: Sequence[Trace], noise_m: float) -> list[Trace]:
    """The traces with what a tape adds. It passes between a stem and its neighbours."""
    xy = np.array([trace.axes.xy[trace.breast] for trace in traces])
    radius_m, result = np.array([own.axes.radius_m[own.breast] for own in traces]), list(traces)
    for at, trace in enumerate(traces):
        if not (trace.irregular or trace.ivy_m or radius_m[at] < THINNEST_M):
            near = np.flatnonzero(np.abs(xy - xy[at]) < radius_m + radius_m[at] + NEAR_M)
            result[at] = _bridged(cloud, trace, [traces[row] for row in near if row != at], noise_m)
    return result


def _bridged(cloud: Cloud, trace: Trace, others: Sequence[Trace], noise_m: float) -> Trace:
    """From breast height up and down, while there are flutes."""
    bridged: dict[int, float] = {}
    for levels in (range(trace.breast, len(trace.seen)), range(trace.breast - 1, -1, -1)):
        for level in levels:
            if (share := _bridged_share(cloud, trace, level, others, noise_m)) < LEAST_SHARE:
                break
            bridged[level] = share
        if not bridged:
            return trace
    return replace(trace, bridged=bridged) if len(bridged) >= FEWEST_SECTIONS else trace


def _bridged_share(
    cloud: Cloud, trace: Trace, level: int, others: Sequence[Trace], noise_m: float
) -> float:
    """By how much a tape round the section's waves is longer than its fitted outline."""
    axes, outline = trace.axes.select(slice(level, level + 1)), trace.outline(level)
    band_m = DEEPEST * axes.radius_m + NOISES * noise_m
    slabs = cut_slabs(cloud, axes, STEP_M / 2, np.abs(outline).max() + band_m, POINTS)
    offset = slabs.offset[0]
    fitted_m = np.interp(np.angle(offset), ANGLES, np.abs(outline), period=2 * np.pi)
    near, is_upper = np.abs(np.abs(offset) - fitted_m) < band_m, slabs.rise_m[0] > 0
    near &= are_own(offset, axes, others)
    halves = [offset[near & (is_upper == upper)] for upper in (False, True)]
    if not trace.seen[level] or min(map(len, halves)) < len(ANGLES):
        return 0.0
    waves_m = np.array([sector_medians_m(half)[0] for half in halves]) - np.abs(outline)
    known = np.isfinite(waves_m).all(axis=0)
    if known.mean() < MIN_COVER:
        return 0.0
    lower, upper = np.fft.rfft(np.where(known, waves_m, 0))
    is_shared = np.abs(lower + upper) > SHARED_SPREADS * np.median(np.abs(lower - upper))
    is_shared[: max(HARMONICS) + 1] = False
    flutes_m = np.fft.irfft(is_shared * (lower + upper) / 2)
    spread_m, seen_m = flutes_m[known].std(), waves_m.mean(axis=0)[known]
    groove_m = np.median(seen_m) - np.quantile(seen_m, GROOVES)
    if spread_m < MIN_NOISES * noise_m or groove_m <= GROOVE_SPREADS * spread_m:
        return 0.0
    gain = taut_girth_m(outline + flutes_m * np.exp(1j * ANGLES)) / taut_girth_m(outline) - 1
    return float(gain / known.mean())
