"""Correct a stem that was seen from one side, by where its bark turns out of sight.

A circle through a flat face is too wide, and one through a narrow face too thin. But a scanner sees
any convex stem up to its silhouette, which lies abreast of the true centre. So bark that ends short
of the fitted centre on both sides tells of a thinner stem, unless something shades it. The
correction is the posterior mean of those two explanations, with the fit's own error as the prior.
The posterior's spread tells how much surer the edges make it.
How far round a scanner sees follows from all the stems of its scan, so that it adds no bias.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ..geometry.arrays import Floats, Integers
from ..geometry.columns import Columns
from .faces import FLANK_RAD, Face
from .trace import ALL_ROUND_DEG, Trace

WINDOW = 7  # [design] sections that are judged together: 3.5 m, over which a shape lasts
FEWEST_POINTS, FEWEST_SECTIONS = 10, 2  # [statistics] that show an edge
STRAY_SHARE = 0.01  # [design] of the bark's points, which may lie past its edge
UNSHADED = 0.7  # [design] the quantile of a window's edges: twigs shorten some, and lengthen none
# Angles are from the line of sight. Noise is a share of the radius.
EDGE_RAD = 1.42  # [tuned] where the bark of a true circle ends
LEAST_EDGE_RAD = 1.1  # [real] the flattest faces reach further, so this is a shadow
EDGE_BY_NOISE, EDGE_BY_SPARSENESS = 2.2, -1.1  # [tuned] noise carries points on; few stop short
EDGE_BY_SIZE = 1.35  # [tuned] its move, by the log of the true diameter over the fitted one
EDGE_SD_RAD, EDGE_SD_BY_SPREAD, EDGE_SD_BY_NOISE = 0.04, 0.3, 0.8  # [tuned]
SHADED_LOG_ODDS, SHADED_BY_SPARSENESS = -3.3, 18  # [tuned] far stems are shaded more often
SHADED_PER_M = 0.15  # [tuned] and so are the parts among the branches
TWO_VIEWS = 0.1  # [design] the density of an edge far past the silhouette, against a shaded one's
OFFSET_SD_RAD = 0.06  # [design] how far scanners differ in `EDGE_RAD`
OFFSETS_RAD = np.linspace(-0.3, 0.3, 61)  # [design] those that are tried
USUAL_DOUBT_LEFT = 0.87  # [real] of the prior's, on the stems for which the errors were set
SE_FACTORS = (0.8, 1.1)  # [real] with the plainest edges, and with none
DEVIATIONS = np.linspace(-4, 4, 33)  # [design] of the prior, at which the posterior is summed


@dataclass(frozen=True)
class Edges(Columns):
    """A row for each section whose window shows where the bark ends."""

    level: Integers
    excess_rad: Floats  # of the edges' angle, over that of a true circle
    sd_rad: Floats
    shaded: Floats  # the chance that something in front ends the bark sooner
    prior_sd: Floats  # of the log of the true diameter over the fitted one

    def posterior(self, offset_rad: float) -> tuple[Floats, Floats]:
        """Some values of that log for each row, and their weights."""
        log_ratio = np.outer(DEVIATIONS, self.prior_sd)
        beyond = (self.excess_rad - offset_rad - EDGE_BY_SIZE * log_ratio) / self.sd_rad
        bell = np.exp(-(beyond**2) / 2)
        likelihood = (1 - self.shaded) * bell / (self.sd_rad * np.sqrt(2 * np.pi))
        likelihood += self.shaded * np.where(beyond < 0, 1, np.maximum(bell, TWO_VIEWS))
        return log_ratio, likelihood * np.exp(-(DEVIATIONS[:, None] ** 2) / 2)


class Correction(NamedTuple):
    """For each section: what its radius should gain, and what its error is multiplied by."""

    change_m: Floats
    se_factor: Floats


def by_silhouettes(traces: Sequence[Trace], edges: Sequence[Edges]) -> list[Correction]:
    """For each stem of a single scan."""
    offset_rad = _scanners_offset_rad(traces, edges)
    return [_correction(*pair, offset_rad) for pair in zip(traces, edges, strict=True)]


def _scanners_offset_rad(traces: Sequence[Trace], edges: Sequence[Edges]) -> float:
    """How much further than usual this scanner sees round a stem, with its beam and its filters."""
    feet = Edges.joined(
        [own.select(own.level == trace.breast) for trace, own in zip(traces, edges, strict=True)]
    )
    fits = [np.log(feet.posterior(each)[1].sum(axis=0)).sum() for each in OFFSETS_RAD]
    log_odds = fits - (OFFSETS_RAD / OFFSET_SD_RAD) ** 2 / 2
    return float(softmax(log_odds) @ OFFSETS_RAD)


def _correction(trace: Trace, edges: Edges, offset_rad: float) -> Correction:
    levels = np.arange(len(trace.seen))
    if not len(edges.level):
        return Correction(np.zeros(len(levels)), np.full(len(levels), SE_FACTORS[1]))
    log_ratios, weights = edges.posterior(offset_rad)
    means = np.average(log_ratios, axis=0, weights=weights)
    left = np.sqrt(np.average((log_ratios - means) ** 2, axis=0, weights=weights)) / edges.prior_sd
    return Correction(
        trace.axes.radius_m * np.expm1(np.interp(levels, edges.level, means)),
        np.clip(np.interp(levels, edges.level, left) / USUAL_DOUBT_LEFT, *SE_FACTORS),
    )


def edges_of(trace: Trace, face: Face) -> Edges:
    """Where the bark ends, in the sections that show it."""
    count = len(trace.seen)
    # The lowest section has the butt's shape, and not the stem's.
    firsts = np.clip(np.arange(count) - WINDOW // 2, 1, max(count - WINDOW, 1))
    windows = _sections(trace, face)[:, firsts[:, None] + np.arange(min(WINDOW, count - 1))]
    is_plain = not trace.irregular and np.median(trace.arc_deg[trace.seen]) < ALL_ROUND_DEG
    level = np.flatnonzero((np.isfinite(windows[0]).sum(axis=1) >= FEWEST_SECTIONS) & is_plain)
    edge_rad = _quantile(windows[:2, level], UNSHADED).mean(axis=0)
    level, edge_rad = level[edge_rad > LEAST_EDGE_RAD], edge_rad[edge_rad > LEAST_EDGE_RAD]
    windows = windows[:, level]
    flank, sparseness = _quantile(windows[2:], 0.5)
    spread_rad = np.nanstd(windows[0] + windows[1], axis=1)
    height_m = trace.height_m[level]
    return Edges(
        level,
        edge_rad - EDGE_RAD - EDGE_BY_NOISE * flank - EDGE_BY_SPARSENESS * sparseness,
        np.hypot(EDGE_SD_RAD, np.hypot(EDGE_SD_BY_SPREAD * spread_rad, EDGE_SD_BY_NOISE * flank)),
        expit(SHADED_LOG_ODDS + SHADED_BY_SPARSENESS * sparseness + SHADED_PER_M * height_m),
        (trace.diameter_se_cm() / trace.diameter_cm)[level],
    )


def _sections(trace: Trace, face: Face) -> Floats:
    """Four rows, with NaN for the sections that show too little bark.

    They are where the bark ends on the left and on the right, the noise on its flanks, and one over
    the root of its number of points.
    """
    bark, angle, residual_m = face
    count, radius_m = bark.sum(axis=1), trace.axes.radius_m
    strays = np.maximum(STRAY_SHARE * count, 1).astype(int)[:, None]

    def edge_rad(towards: Floats) -> Floats:
        ranked = -np.sort(np.where(bark, -towards, np.inf), axis=1)
        return np.take_along_axis(ranked, strays, axis=1)[:, 0]

    flank = bark & (np.abs(angle) > FLANK_RAD)
    squares_m2 = (residual_m**2 * flank).sum(axis=1) + trace.scatter_m**2
    noise = np.sqrt(squares_m2 / (flank.sum(axis=1) + 1)) / radius_m
    rows = edge_rad(-angle), edge_rad(angle), noise, (count + 1) ** -0.5
    return np.where(trace.seen & (count >= FEWEST_POINTS), rows, np.nan)


def _quantile(values: Floats, share: float) -> Floats:
    """Along the last axis, without NaN. numpy's `nanquantile` takes a row at a time."""
    place = share * (np.isfinite(values).sum(axis=-1, keepdims=True) - 1)
    below, above = (
        np.take_along_axis(np.sort(values), rounded(place).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    return (below + (above - below) * (place % 1))[..., 0]
