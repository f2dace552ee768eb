"""Cheapest paths from many sources at once.

This gives what scipy's Dijkstra gives, several times as fast on a forest's voxels: with so many
sources, thousands of paths can advance in one array operation.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from .arrays import Floats, Indices
from .runs import expand_ranges, repeated


def nearest_sources(
    links: sparse.csr_matrix, sources: Indices, first_costs: Floats, band: float
) -> tuple[Indices, Floats]:
    """For each node, the source that reaches it most cheaply (or -1), and that cost.

    A path starts at its source's first cost.
    Paths within `band` and a tenth of the cheapest open one advance together. That sets only speed.
    """
    source, cost = np.full(links.shape[0], -1), np.full(links.shape[0], np.inf)
    source[sources], cost[sources] = sources, first_costs
    degrees, is_open = np.diff(links.indptr), source >= 0
    while len(waiting := np.flatnonzero(is_open)):
        start = waiting[cost[waiting] <= 1.1 * cost[waiting].min() + band]
        is_open[start] = False
        edges = expand_ranges(links.indptr[start], degrees[start])
        start, end = repeated(start, degrees[start]), links.indices[edges].astype(np.intp)
        offerer = source[start]
        offer = cost[start] + links.data[edges]
        # Of several offers to one node any may land, so those that are better try again.
        while len(better := np.flatnonzero(offer < cost[end])):
            end, offer, offerer = end[better], offer[better], offerer[better]
            cost[end], is_open[end] = offer, True
            landed = offer == cost[end]
            source[end[landed]] = offerer[landed]
    return source, cost
