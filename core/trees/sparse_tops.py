"""How far a tree may rise above its highest point, where few points reach the top.

The gap above the highest of a sample goes with the gaps between those just below it
(Robson and Whitlock 1964).
"""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Floats, Points
from .vegetation import Vegetation

POINTS = 10  # [statistics] the depth of so many is steady to a third
SUMMIT_M, DEEPEST_M = 1.2, 3.0  # [design] the radius and the depth within which they are counted
SE_PER_DEPTH = 0.5  # [real] planted trees, and real scans that were thinned or split by position


def shortfall_se_m(vegetation: Vegetation, tops: Points) -> Floats:
    """The error that the spacing of the points leaves in each top."""
    middles, reach_m = tops - [0, 0, DEEPEST_M / 2], np.hypot(SUMMIT_M, DEEPEST_M / 2)
    depths_m = np.empty(len(tops))
    for at, rows in enumerate(vegetation.search.query_ball_point(middles, reach_m)):
        x, y, depth_m = (tops[at] - vegetation.top[rows]).T
        below = np.flatnonzero((np.hypot(x, y) < SUMMIT_M) & (depth_m >= 0))
        below = below[np.argsort(depth_m[below], kind="stable")]
        enough = np.searchsorted(np.cumsum(vegetation.fill[rows][below]), POINTS)
        depths_m[at] = np.append(depth_m[below], DEEPEST_M)[enough]
    return SE_PER_DEPTH * depths_m
