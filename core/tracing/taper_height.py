"""How tall each tree should be, from its stem alone: its taper, and its neighbours' proportions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats
from .trace import Trace

FORMS = np.linspace(0.4, 1.1, 8)  # [literature] powers from a paraboloid's to a cone's
FORM_ODDS = -0.5 * ((FORMS - 0.72) / 0.15) ** 2
ABOVE_SWELL_M = 1.2  # [physics]
STAND_SPREAD = 0.12  # [tuned] the share by which equally thick trees of one stand differ in height


class Heights(NamedTuple):
    """A row a tree, with the standard deviation of the height's log."""

    height_m: Floats
    spread: Floats


def with_taper_height(trace: Trace) -> Trace:
    """The trace, with its `taper_height`."""
    return replace(trace, taper_height=_taper_height(trace))


def taper_heights(traces: Sequence[Trace]) -> Heights:
    """The height at which each stem's taper runs out, and the standard deviation of its log."""
    estimates = np.array([trace.taper_height for trace in traces]).reshape(-1, 2)
    return Heights(estimates[:, 0], estimates[:, 1])


def _taper_height(trace: Trace) -> tuple[float, float]:
    rows = trace.measured & (trace.height_m > ABOVE_SWELL_M)
    heights_m = (trace.height_m[-1] + 0.25) * np.geomspace(1, 16, 140)
    # A loose prior: 15 m for a DBH of 20 cm, within a factor of 1.6.
    odds = -0.5 * (np.log(heights_m / (1.3 + 0.9 * trace.dbh_cm**0.9)) / 0.5) ** 2
    odds = odds + FORM_ODDS[:, None]
    if rows.sum() >= 3:
        radius_m = trace.axes.radius_m[rows]
        # Neighbouring sections err alike, about four at a time.
        weights = 1 / (4 * ((trace.radius_se_m[rows] / radius_m) ** 2 + 0.02**2))
        shape = np.log(1 - trace.height_m[rows] / heights_m[:, None])
        size, shape = (
            (each - (each @ weights / weights.sum())[..., None]) * np.sqrt(weights / 4)
            for each in (np.log(radius_m), shape)
        )
        misfit = (size - FORMS[:, None, None] * shape).astype(np.float32)  # for a far quicker log
        odds -= 2.5 * np.log(1 + misfit**2).sum(axis=2)
    chances = np.exp(odds - odds.max()).sum(axis=0)
    mean = np.average(np.log(heights_m), weights=chances)
    spread = np.average((np.log(heights_m) - mean) ** 2, weights=chances) ** 0.5
    # Real stems leave the power law in the crown, so the unmeasured part is never sure.
    unmeasured = mean - np.log(trace.height_m[rows].max(initial=trace.height_m[-1] / 2))
    return float(np.exp(mean)), float(np.linalg.norm([spread, 0.03, 0.2 * unmeasured]))


def with_stand_curve(dbh_cm: Floats, own: Heights, stand: Heights) -> Heights:
    """The `own` heights drawn towards the curve of height on diameter through the `stand` ones.

    Heights, here and in the result, come with the spreads of their logs.
    """
    log_height, spread = np.log(stand[0]), stand[1]
    design = np.column_stack([np.ones(len(dbh_cm)), 1 / (dbh_cm + 5) - 1 / 25])
    # Michailoff's curve. The vague prior matters only where a few trees are all that there is.
    usual, vagueness = np.array([np.log(18), -16.0]), np.diag([0.5**-2, 6.0**-2])
    variance, misfit = spread**2 + STAND_SPREAD**2, np.zeros(len(dbh_cm))
    for _ in range(5):
        weights = 1 / (variance + misfit**2 / 4)
        covariance = np.linalg.inv(design.T * weights @ design + vagueness)
        curve = design @ covariance @ (design.T * weights @ log_height + vagueness @ usual)
        misfit = log_height - curve
    log_height, spread = np.log(own[0]), own[1]
    misfit, variance = log_height - curve, spread**2 + STAND_SPREAD**2
    # A tree far off the curve is broken, or of another kind, and keeps more of its own height.
    curve_variance = STAND_SPREAD**2 + (design @ covariance * design).sum(axis=1)
    curve_variance *= np.maximum(misfit**2 / (4 * variance), 1) ** 2
    gain = spread**2 / (spread**2 + curve_variance)
    return Heights(np.exp(log_height - gain * misfit), spread * np.sqrt(1 - gain))
