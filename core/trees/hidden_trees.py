"""Trees whose stems are hidden in their own foliage, found as spires that stand on the ground."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Points
from ..geometry.plane import as_complex
from ..model.grid import Grid
from ..tracing.standing_foliage import (
    LEAST_TREE_M,
    LEVEL_M,
    SPIRE_M,
    standing_heights_m,
    standing_peaks,
)
from ..tracing.trace import Trace
from .crowns import TRUNK_CM
from .top_candidates import WANDER
from .vegetation import VOXEL_M, Vegetation

APART_M = 1.2  # [physics] tops nearer than this are one crown's
TIP_M, AROUND_M = 2.0, 1.5  # [physics] a tip's length, and the radius of the air around
SPIRE_SHARE = 0.5  # [tuned] of the voxels around a tip: an even canopy gives 0.22
CLEAR_M = 0.7  # [physics] from a traced stem's bark: nearer, a spire is that tree's


def spires(vegetation: Vegetation, traces: Sequence[Trace]) -> Indices:
    """The voxel at the tip of each spire that no traced stem runs through."""
    if not len(vegetation.xyz):
        return np.zeros(0, np.intp)
    cells = (vegetation.xyz[:, :2] / VOXEL_M).astype(np.intp)
    standing_m = standing_heights_m(cells, vegetation.height_m)
    peaks = standing_peaks(standing_m)
    stems = cKDTree(np.array([trace.xyz[-1, :2] for trace in traces]).reshape(-1, 2))
    rows = np.flatnonzero(
        peaks[tuple(cells.T)] & (np.abs(vegetation.height_m - standing_m[tuple(cells.T)]) < LEVEL_M)
    )
    tips = np.zeros(0, np.intp)
    for row in rows[np.argsort(-vegetation.height_m[rows], kind="stable")]:
        tip = vegetation.xyz[row]
        near = np.array(stems.query_ball_point(tip[:2], 10), int)
        near = near[np.argsort(np.hypot(*(stems.data[near] - tip[:2]).T))]  # the likeliest first
        if (
            np.hypot(*(vegetation.xyz[tips, :2] - tip[:2]).T).min(initial=9) > APART_M
            and not any(_runs_through(traces[at], tip) for at in near[:1])  # settles most, cheaply
            and _is_spire(vegetation, tip)
            and not any(_runs_through(traces[at], tip) for at in near[1:])
        ):
            tips = np.append(tips, row)
    return tips


def _is_spire(vegetation: Vegetation, tip: Floats) -> bool:
    """Whether it stands free, and is not merely where two crowns' branches happen to join up."""
    offset = vegetation.xyz[vegetation.search.query_ball_point(tip, TIP_M + AROUND_M)] - tip
    out_m = np.hypot(*offset[(offset[:, 2] > -TIP_M) & (offset[:, 2] < TIP_M / 2), :2].T)
    return bool(np.sum(out_m < SPIRE_M) > SPIRE_SHARE * np.sum(out_m < AROUND_M))


def _runs_through(trace: Trace, tip: Floats) -> bool:
    z_m = np.linspace(trace.ground_z_m, tip[2], 20)
    radius_m = np.interp(z_m, trace.axes.z_m, trace.axes.radius_m)
    # A thin leader may bend far off its course, once it is lost.
    lost_m = np.maximum(z_m - trace.axes.z_m[-1], 0) * (trace.diameter_cm[-2] < TRUNK_CM)
    reach_m = radius_m + CLEAR_M + WANDER * lost_m
    return bool((np.abs(trace.centre_at(z_m) - as_complex(tip[None])) < reach_m).any())


def hidden_tops(vegetation: Vegetation, understory: Indices, dsm: Grid) -> Points:
    """The tops of what grows tall from the ground with no traced stem."""
    rows = understory[vegetation.height_m[understory] > LEAST_TREE_M]
    highest = np.full(dsm.values.shape, -np.inf)
    cells = dsm.cells(vegetation.top[rows])
    np.maximum.at(highest, cells, vegetation.top[rows, 2])
    around = ndimage.maximum_filter(highest, 2 * round(APART_M / dsm.cell_m) + 1)
    return vegetation.top[rows[vegetation.top[rows, 2] == around[cells]]]
