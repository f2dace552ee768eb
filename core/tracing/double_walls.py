"""Scans that lie centimetres apart, and so give each stem two walls.

The fit follows one wall here and the other there, and scatters little. But where two scans saw
the same patch of bark, their points differ by far more than those of one scan do.
"""

from __future__ import annotations

import numpy as np

from .sampled_bark import BarkPoints, visits

LEAST_M = 0.018  # [real] smaller gaps are mended, to under 1 cm of the DBH
THINNED_SHARE = 0.15  # [simulated] of a thinning's spacing: it keeps only a later pass's fringes
SPREADS = 2  # [statistics] of one scan's points: a smaller gap thickens the wall, as noise does
FEWEST_PAIRS = 500  # [real] fewer are mostly twigs of other trees, or the edges of a file's runs
REVISITED_SHARE = 0.1  # [real] of the sectors: the same


def walls_apart_m(points: BarkPoints, spacing_m: float) -> float:
    """The usual gap between two scans' bark, if it is too wide to mend; or else 0."""
    # Points that follow each other in a file lie side by side, and share the bark's bumps.
    points = points.select(np.random.default_rng(0).permutation(len(points.stem)))
    visit = visits(points)
    order = np.argsort(visit, kind="stable")
    same_cell, same_visit = np.diff(points.cell[order]) == 0, np.diff(visit[order]) == 0
    between = same_cell & ~same_visit
    beside = same_visit & (np.roll(between, 1) | np.roll(between, -1))
    if min(between.sum(), beside.sum()) < max(FEWEST_PAIRS, REVISITED_SHARE * np.sum(~same_cell)):
        return 0.0
    gaps_m = np.abs(np.diff(points.residual_m[order]))
    gap_m, spread_m = np.median(gaps_m[between]), np.median(gaps_m[beside])
    least_m = max(LEAST_M + THINNED_SHARE * spacing_m, SPREADS * spread_m)
    return float(gap_m) if gap_m > least_m else 0.0
