"""The step that grows each traced stem into a whole tree, and reads its top and its crown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Points
from ..geometry.plane import as_rows
from ..geometry.runs import rows_by_group
from ..model.canopy_surface import surface_model
from ..model.cloud import Cloud
from ..model.fields import SNAG, TREE
from ..model.grid import Grid
from ..model.hand_values import HAND_HEIGHT_SE_M
from ..progress import Progress
from ..tracing.trace import ONE_SCAN_DEG, Trace
from .ceiling import FADE_M, THICK_SHARE, ceilings_z_m
from .crowns import Crown, crown_of
from .hidden_trees import hidden_tops, spires
from .ownership import NOBODY, UNDERSTORY, path_owners, without_leaps
from .top_choice import choose
from .top_evidence import possible_tops, top_chances
from .top_network import fitted_network
from .top_weights import WEIGHTS
from .vegetation import VOXEL_M, Vegetation

CELL_M = 0.4  # [design] of the canopy's rasters
LEAST_SE_M = 0.25  # [tuned] what a plain top is off by: the last shoot may have no point
EDGE_SE = 0.1  # [tuned] of the height, for a top on the scan's edge, which may go on outside
LOST_SE = 0.2  # [design] so unsure a break, seen from one side, is a shadow
FADED_SHARE = 0.6  # [physics] of its usual arc: a stem that ends on less is going into a shadow
OUTSIDE_M = 3.0  # [design] above the last section, where a leaving stem is looked for


class Unseen(Enum):
    """Why a tree's top is not in the scan."""

    ABOVE_SCAN = auto()
    BEYOND_EDGE = auto()
    OUT_OF_SIGHT = auto()


@dataclass(frozen=True)
class WholeTree:
    """A traced stem's tree. If its top is `unseen`, `top` is where the scan loses it.

    A `hand_height_m` bounds the crown, and leaves the top and the height as the scan has them.
    """

    top: Points
    height_m: float
    height_se_m: float
    unseen: Unseen | None
    is_at_edge: bool
    crown: Crown
    hand_height_m: float = np.nan

    def as_booked(self) -> WholeTree:
        """With its hand height in place of the scan's, if it has one."""
        if np.isnan(self.hand_height_m):
            return self
        return replace(self, height_m=self.hand_height_m, height_se_m=HAND_HEIGHT_SE_M, unseen=None)


@dataclass(frozen=True)
class WholeTrees:
    """A tree for each trace, and the voxels with the place of their tree, or a negative number.

    `in_crown` marks the voxels that are sure enough to outline a crown.
    `hidden_tops` are those of what grows tall from the ground with no traced stem.
    """

    trees: Sequence[WholeTree]
    voxels: Points
    owner: Indices
    in_crown: Mask
    dsm: Grid
    chm: Grid
    hidden_tops: Points


def grow_trees(
    cloud: Cloud, terrain: Grid, traces: Sequence[Trace], hand_height_m: Floats, progress: Progress
) -> WholeTrees:
    """Share the vegetation out, choose the tops, and share it out again up to those.

    `hand_height_m` has a row a trace, and is NaN where the user gave none.
    """
    vegetation = Vegetation.of(cloud, terrain)
    progress.update(0.4)
    dsm, chm = surface_model(vegetation.top, terrain, cloud.extent_m, CELL_M)
    hidden = spires(vegetation, traces)
    if not traces or not len(vegetation.xyz):
        owner = path_owners(vegetation, [], hidden).tree
        others = hidden_tops(vegetation, np.flatnonzero(owner == UNDERSTORY), dsm)
        return WholeTrees([], vegetation.xyz, owner, owner >= 0, dsm, chm, others)
    possible = possible_tops(cloud, vegetation, dsm, traces, hidden)
    progress.update(0.75)
    choice = choose(possible.candidates, top_chances(possible, WEIGHTS, fitted_network()))
    voxel = possible.candidates.voxel[choice.candidate]
    tops = possible.candidates.xyz[choice.candidate]
    ends, by_hand = tops.copy(), np.isfinite(hand_height_m)
    for at in np.flatnonzero(by_hand & ~(np.abs(hand_height_m - choice.height_m) < VOXEL_M)):
        z_m = traces[at].ground_z_m + hand_height_m[at : at + 1]
        ends[at] = as_rows(traces[at].centre_at(z_m), z_m)
    owner, cost = path_owners(vegetation, traces, hidden, [*map(_leader, traces, ends)])
    owner[(owner >= 0) & (vegetation.xyz[:, 2] > ends[np.maximum(owner, 0), 2] + VOXEL_M)] = NOBODY
    progress.update(0.95)

    is_cut = leaves = np.array([leaves_scan(cloud, trace) for trace in traces])
    if (ceiling_z_m := ceilings_z_m(vegetation, dsm, traces)) is not None:
        is_cut = leaves | (tops[:, 2] + 2 * choice.spread_m > ceiling_z_m - FADE_M)
        progress.warn(
            "The scan ends below the treetops, so the trees that reach its upper edge get no "
            "height and no volume. It was cut off in height, or made with a phone or another "
            "scanner of short range. DBH is not affected. For heights, use the whole scan, or a "
            "scanner that reaches the tops."
        )
    at_edge = leaves | (cloud.depth_inside_m(tops) < VOXEL_M) & (voxel >= 0)
    se_m = np.linalg.norm([choice.spread_m, EDGE_SE * choice.height_m * at_edge], axis=0)
    trees, in_crown = [], np.zeros(len(owner), bool)
    for at, own in enumerate(rows_by_group(owner, len(traces))):
        trace, height_m = traces[at], float(choice.height_m[at])
        in_crown[own] = without_leaps(cost[own])
        end_m = float(hand_height_m[at]) if by_hand[at] else height_m
        crown = crown_of(trace, vegetation.xyz[own], end_m, by_hand[at] or not is_cut[at])
        error_m = float(np.hypot(se_m[at], LEAST_SE_M))
        unseen = (Unseen.BEYOND_EDGE if at_edge[at] else Unseen.ABOVE_SCAN) if is_cut[at] else None
        if crown.status == SNAG and not by_hand[at] and _is_lost(trace, error_m / height_m):
            unseen, crown = Unseen.OUT_OF_SIGHT, crown._replace(status=TREE)
        trees.append(
            WholeTree(tops[at], height_m, error_m, unseen, at_edge[at], crown, hand_height_m[at])
        )
    progress.update(1)
    others = hidden_tops(vegetation, np.flatnonzero(owner == UNDERSTORY), dsm)
    return WholeTrees(trees, vegetation.xyz, owner, in_crown, dsm, chm, others)


def _is_lost(trace: Trace, se_share: float) -> bool:
    """Whether a stem that seems to end with no crown may as well go on behind something."""
    is_one_sided = trace.arc_deg[-4:].max() < ONE_SCAN_DEG
    fades = trace.arc_deg[-4:].max() < FADED_SHARE * np.quantile(trace.arc_deg[trace.seen], 0.75)
    return bool((se_share > LOST_SE or fades) and is_one_sided and trace.break_m is None)


def leaves_scan(cloud: Cloud, trace: Trace) -> bool:
    """Whether a stem leans out over the scan's edge while it is still far from its top."""
    z_m = trace.axes.z_m[-1] + np.array([0, OUTSIDE_M])
    end_m, beyond_m = cloud.depth_inside_m(as_rows(trace.centre_at(z_m)))
    is_thick = trace.diameter_cm[-2] > THICK_SHARE * trace.dbh_cm
    return bool(is_thick and end_m < trace.axes.radius_m[-1] + VOXEL_M / 2 and beyond_m < 0)


def _leader(trace: Trace, top: Floats) -> Points:
    """A straight line from the last section to the top."""
    last = trace.xyz[-1]
    return last + np.outer(np.arange(0, 1, VOXEL_M / 2 / max(top[2] - last[2], 0.01)), top - last)
