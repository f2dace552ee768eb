"""A scan that went through an outlier filter, which takes the sparse treetops for noise.

Such a filter drops each point whose mean distance to its neighbours is over a limit. So the
distances of the rest end abruptly there, but for a long tail of little clumps that lost their
surroundings. Snow and stray echoes make a long tail too, but of lone points.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Points
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.height_band import rows_between
from ..progress import Progress
from .vegetation import Vegetation

NEIGHBOURS = 6  # [literature] CloudCompare's default
POINTS, SAMPLE = 150_000, 50_000  # [speed] the highest ones, and those of them that are tested
MARGIN_M = 0.5  # [design] over the lowest of those, where neighbours are missing
SHARES = 10 ** -np.arange(0.5, 3.6, 0.25)  # [design] of the points that are further apart
SPAN = 3  # [design] of those steps, over which a slope is taken
KINK = 1.25  # [real] of the tail's slopes before and after the limit: 1.1 at most if unfiltered
TAIL_LIMITS, FEWEST_IN_TAIL = 1.5, 30  # [design] where the tail begins, and what it must hold
CLUMPED_SHARE = 0.7  # [real] of the tail has a neighbour within the limit; of strays, under 0.4
TOP_M = 1.2  # [design] the radius within which a top's points are counted
TOP_POINTS, LOST_M = (150, 1500), (1.3, 0.5)  # [real] the RMS of what so full a top has lost
FILTERED = (
    "The scan seems to have gone through an outlier or noise filter. That takes sparse treetops "
    "too, so trees may be 1 to 2 m too short. DBH is not affected. For heights, map the scan as it "
    "was before: StemMap sets stray points aside by itself."
)


def was_filtered(cloud: Cloud, terrain: Grid, vegetation: Vegetation) -> bool:
    """By the highest of its points."""
    downwards = np.argsort(-vegetation.height_m)
    above = np.cumsum(vegetation.fill[downwards], dtype=np.int64)
    low_m = vegetation.height_m[downwards[np.searchsorted(above, min(POINTS, above[-1] / 2))]]
    xyz = cloud.xyz[rows_between(cloud, terrain, low_m - MARGIN_M, np.inf, Progress())]
    tested = xyz[xyz[:, 2] - terrain.at(xyz) > low_m]
    if len(tested) * SHARES[-1] < 1:
        return False
    tree = cKDTree(xyz, balanced_tree=False, compact_nodes=False)
    apart_m = tree.query(tested[:: len(tested) // SAMPLE + 1], range(2, NEIGHBOURS + 2))[0]
    mean_m = apart_m.mean(axis=1)
    limits_m = np.quantile(mean_m, 1 - SHARES)
    growth = np.log(limits_m[SPAN:] / limits_m[:-SPAN]) + 1e-9
    kinks = np.triu(growth / growth[:, None], SPAN).max(axis=1)
    limit_m = limits_m[kinks.argmax() + SPAN]
    is_clumped = apart_m[mean_m > TAIL_LIMITS * limit_m, 0] < limit_m
    has_clumps = len(is_clumped) >= FEWEST_IN_TAIL and is_clumped.mean() > CLUMPED_SHARE
    return bool(has_clumps and kinks.max() > KINK)


def filtered_se_m(vegetation: Vegetation, tops: Points) -> Floats:
    """What a filter may have taken off each top: more, the fewer points it has left there."""
    around = vegetation.search.query_ball_point(tops - [0, 0, TOP_M / 2], TOP_M)
    counts = [vegetation.fill[rows].sum() + 1 for rows in around]
    return np.interp(np.log(counts), np.log(TOP_POINTS), LOST_M)
