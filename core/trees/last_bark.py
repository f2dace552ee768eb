"""How a stem's bark ends: at once and on bare wood, as a snag's does, or by fading among twigs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Floats, Mask
from ..model.cloud import Cloud
from ..tracing.bark import SHELL_SIGMAS
from ..tracing.breaks import BESIDE_M
from ..tracing.slabs import Axes, cut_slabs
from ..tracing.trace import Trace

HALF_M, POINTS = 1.75, 2500  # [design] of the column about the last section
SHELL_M, STRAY = 0.01, 0.02  # [physics] how far bark lies off its course: there, and per metre
ABOVE_M, TWIG_M = 0.6, 0.08  # [design] where the air above begins, and what is close to the bark
BIN_M, STEP_BINS, LONG_BINS = 0.05, 5, 18  # [design] the bark's profile, and the lengths compared
ENDS_M = np.arange(-0.5, 0.8, BIN_M)  # [design] where the bark may end, from the last section
SECTIONS = slice(-9, -1)  # [design] the four metres below it


def last_bark(cloud: Cloud, traces: Sequence[Trace]) -> dict[str, Floats]:
    """A value a stem. Counts of voxels are logs."""
    last = Axes.joined([trace.axes.select(slice(-1, None)) for trace in traces])
    slope = np.array([trace.axes.slope[-3:].mean() for trace in traces])
    scatter_m = np.array([[trace.scatter_m[-3:].mean()] for trace in traces])
    column = Axes(last.xy, last.z_m, slope, last.radius_m)
    slabs = cut_slabs(cloud, column, HALF_M, last.radius_m + BESIDE_M, POINTS)
    rise_m, out_m = slabs.rise_m, np.abs(slabs.offset) - last.radius_m[:, None]
    shell_m = SHELL_SIGMAS * scatter_m + SHELL_M + STRAY * np.abs(rise_m)
    on, outside = np.abs(out_m) < shell_m, (out_m > shell_m) & (slabs.hits > 0)

    def count(which: Mask) -> Floats:
        return np.log1p(which.sum(axis=1) / slabs.sampled_share)

    bins = round(2 * HALF_M / BIN_M)
    level = np.clip((rise_m + HALF_M) / BIN_M, 0, bins - 1).astype(int)
    profile = np.bincount(
        (np.arange(len(traces))[:, None] * bins + level)[on], None, bins * len(on)
    )
    below = profile.reshape(-1, bins).cumsum(axis=1) / slabs.sampled_share[:, None]
    ends = np.rint((ENDS_M + HALF_M) / BIN_M).astype(int) - 1
    before, after, beyond = (
        np.log1p(np.abs(below[:, ends + reach] - below[:, ends]) * STEP_BINS / abs(reach))
        for reach in (-STEP_BINS, STEP_BINS, LONG_BINS)
    )
    end = np.arange(len(traces)), np.argmax(2 * before - after - beyond, axis=1)
    bark_below = count(on & (np.abs(rise_m + 0.75) < 0.5))
    return {
        "bark_below": bark_below,
        "bark_above": count(on & (np.abs(rise_m - ABOVE_M - 0.5) < 0.5)),
        "within_above": count((out_m < -shell_m) & (rise_m > ABOVE_M)),
        "beside_below": count(outside & (rise_m < 0)),
        "beside_above": count(outside & (rise_m > ABOVE_M)),
        "twigs_below": count(outside & (out_m < shell_m + TWIG_M) & (rise_m < 0)),
        "bark_step": (before - after)[end],
        "bark_long_step": (before - beyond)[end],
        "bark_at_end": before[end] - bark_below,
        "bark_fading": np.array([*map(_fading, traces)]),
        "usual_clarity": np.array([trace.clarity[SECTIONS].mean() for trace in traces]),
        "least_clarity": np.array([trace.clarity[SECTIONS].min() for trace in traces]),
    }


def _fading(trace: Trace) -> float:
    density = (trace.n_points / trace.axes.radius_m)[SECTIONS] + 10
    return float(np.log(np.median(density[-2:]) / np.median(density)))
