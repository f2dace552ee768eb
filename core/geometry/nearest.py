"""Greedy one-to-one matching of positions."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Floats, Indices, Xy


def match_nearest(xy: Xy, targets: Xy, reach: Floats, penalty: Floats) -> Indices:
    """For each position its own target within that target's `reach`, or -1; nearest pairs first.

    Distances to a target count `penalty` times.
    """
    matched, taken = np.full(len(xy), -1), np.zeros(len(targets), bool)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if len(known) and len(targets):
        pairs = cKDTree(xy[known]).sparse_distance_matrix(
            cKDTree(targets), reach.max(), output_type="ndarray"
        )
        pairs = pairs[pairs["v"] <= reach[pairs["j"]]]
        for row, target, _ in pairs[np.lexsort((pairs["i"], pairs["v"] * penalty[pairs["j"]]))]:
            if matched[known[row]] < 0 and not taken[target]:
                matched[known[row]], taken[target] = target, True
    return matched
