"""The step that grows each traced stem into a whole tree, and reads its top and its crown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from itertools import compress

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Points
from ..geometry.runs import rows_by_group
from ..model.canopy_surface import surface_model
from ..model.cloud import Cloud
from ..model.fields import OTHER, SNAG, TREE
from ..model.grid import Grid
from ..model.hand_values import HAND_HEIGHT_SE_M
from ..progress import Progress
from ..system.threads import side_by_side
from ..tracing.false_stems import ONE_SIDED
from ..tracing.trace import ONE_SCAN_DEG, Trace
from .ceiling import reach_ceiling
from .crown_profiles import share_evidence
from .crowns import NO_CROWNS, Crown, are_crowns_missing, crown_of, is_machined, may_be_pole
from .field_of_view import blind_cones, reach_cones
from .haze import are_haze
from .hidden_trees import hidden_tops, spires
from .level_tops import levels_of
from .network import SHARE_FILE, TOP_FILE, fitted_networks
from .outlier_filter import FILTERED, filtered_se_m, was_filtered
from .ownership import NOBODY, UNDERSTORY, path_owners
from .scan_edge import EDGE_SE, reach_edge
from .shares import Shares, share_out
from .sparse_tops import shortfall_se_m
from .stand import Stand
from .stubs import is_boulder, may_be_post
from .top_choice import choose
from .top_evidence import possible_tops, top_chances
from .top_weights import WEIGHTS
from .vegetation import VOXEL_M, Vegetation

CELL_M = 0.4  # [design] of the canopy's rasters
LEAST_SE_M = 0.25  # [tuned] what a plain top is off by: the last shoot may have no point
CEILING_SE = 0.3  # [real] the same, for one on what may be its upper edge
LOST_SE = 0.2  # [design] so unsure a break, seen from one side, is a shadow
FADED_SHARE = 0.6  # [physics] of its usual arc: a stem that ends on less is going into a shadow
STUB_DIAMETERS = 20  # [real] of the last section: a shorter tip may be a shadow's edge
STUB_SE_M = 2.0  # [real] about one such tree in six goes on, by metres


class Unseen(Enum):
    """Why a tree's top is not in the scan."""

    ABOVE_SCAN = auto()
    BEYOND_EDGE = auto()
    OUT_OF_SIGHT = auto()


@dataclass(frozen=True)
class WholeTree:
    """A traced stem's tree. If its top is `unseen`, `top` is where the scan loses it.

    A top `is_sparse` if most of its doubt is that few points reach it, and `may_be_cut` if the
    scan seems to end there.
    A `hand_height_m` bounds the crown, and leaves the top and the height as the scan has them.
    """

    top: Points
    height_m: float
    height_se_m: float
    unseen: Unseen | None
    is_at_edge: bool
    crown: Crown
    hand_height_m: float = np.nan
    may_be_pole: bool = False
    is_sparse: bool = False
    may_be_cut: bool = False
    may_be_post: bool = False

    def without_sure_top(self) -> WholeTree:
        """As one that may go on above what the scan shows."""
        se_m = max(self.height_se_m, CEILING_SE * self.height_m)
        return replace(self, height_se_m=se_m, may_be_cut=True)

    def as_booked(self) -> WholeTree:
        """With its hand height in place of the scan's, if it has one."""
        if np.isnan(self.hand_height_m):
            return self
        return replace(self, height_m=self.hand_height_m, height_se_m=HAND_HEIGHT_SE_M, unseen=None)


@dataclass(frozen=True)
class WholeTrees:
    """A tree for each trace, and the voxels with the place of their tree, or a negative number.

    `with_lone_trees` adds one for each lone crown, after those.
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
    cloud: Cloud,
    terrain: Grid,
    traces: Sequence[Trace],
    hand_height_m: Floats,
    progress: Progress,
    vegetation: Vegetation | None = None,
) -> WholeTrees:
    """Share the vegetation out, choose the tops, and end the crowns there.

    `hand_height_m` has a row a trace, and is NaN where the user gave none.
    The cloud's `vegetation` is made here, unless it is given.
    """
    vegetation = vegetation or Vegetation.of(cloud, terrain)
    progress.update(0.4)
    rasters, hidden = side_by_side(
        partial(surface_model, vegetation.top, terrain, cloud.extent_m, CELL_M),
        partial(spires, vegetation, traces),
    )
    dsm, chm = rasters
    if not traces or not len(vegetation.xyz):
        owner = path_owners(vegetation, [], hidden).tree
        others = hidden_tops(vegetation, np.flatnonzero(owner == UNDERSTORY), dsm)
        return WholeTrees([], vegetation.xyz, owner, owner >= 0, dsm, chm, others)
    stand = Stand.of(cloud, vegetation, dsm, traces, hidden)
    progress.update(0.55)
    shares, found = side_by_side(
        partial(share_out, stand, fitted_networks(SHARE_FILE)),
        lambda: (
            possible_tops(stand),
            blind_cones(vegetation, terrain, traces),
            levels_of(vegetation, terrain),
            was_filtered(cloud, terrain, vegetation),
        ),
    )
    possible, cones, levels, is_filtered = found
    progress.update(0.85)
    shared = share_evidence(vegetation, shares, possible.candidates)
    chances = top_chances(possible, shared, WEIGHTS, *fitted_networks(TOP_FILE))
    choice = choose(possible.candidates, chances)
    tops = possible.candidates.xyz[choice.candidate]
    by_hand, ground_z_m = np.isfinite(hand_height_m), np.array([t.ground_z_m for t in traces])
    owner, in_crown = _owners(
        stand, shares, np.where(by_hand, ground_z_m + hand_height_m, tops[:, 2])
    )
    progress.update(0.95)

    own_rows = [*rows_by_group(owner, len(traces))]
    at_edge, is_cut = reach_edge(cloud, stand, possible.candidates, choice, own_rows)
    is_cut |= reach_cones(stand, cones, tops, choice.spread_m, progress)
    is_above, may_be_cut = reach_ceiling(stand, levels, tops, choice.spread_m, progress)
    is_cut |= is_above
    sparse_m = shortfall_se_m(vegetation, tops)
    if is_filtered and not is_cut.all():
        progress.warn(FILTERED)
        sparse_m = np.maximum(sparse_m, filtered_se_m(vegetation, tops))
    outside_m = np.maximum(EDGE_SE * at_edge, CEILING_SE * may_be_cut) * choice.height_m
    se_m = np.linalg.norm([choice.spread_m, outside_m, sparse_m], axis=0)
    trees, is_haze, is_pole = [], are_haze(traces), _may_be_poles(stand, is_above)
    for at, own in enumerate(own_rows):
        trace, height_m = traces[at], float(choice.height_m[at])
        end_m = float(hand_height_m[at]) if by_hand[at] else height_m
        is_top_known = bool(by_hand[at] or not is_cut[at])
        crown = crown_of(trace, vegetation.xyz[own], end_m, is_top_known)
        if is_haze[at] or is_boulder(trace, end_m if is_top_known else np.inf):
            crown = Crown(np.nan, OTHER)
        error_m = float(np.linalg.norm([se_m[at], LEAST_SE_M, _shadow_se_m(trace, height_m)]))
        unseen = (Unseen.BEYOND_EDGE if at_edge[at] else Unseen.ABOVE_SCAN) if is_cut[at] else None
        if crown.status == SNAG and not by_hand[at] and _is_lost(trace, error_m / height_m):
            unseen, crown = Unseen.OUT_OF_SIGHT, crown._replace(status=TREE)
        trees.append(
            WholeTree(
                tops[at],
                height_m,
                error_m,
                unseen,
                at_edge[at],
                crown,
                hand_height_m[at],
                may_be_pole=is_pole[at],
                may_be_post=may_be_post(trace, end_m, stand.ends.vanishing[at]),
                is_sparse=bool(sparse_m[at] ** 2 > error_m**2 / 2),
                may_be_cut=may_be_cut[at],
            )
        )
    if are_crowns_missing([tree.crown for tree in trees if not tree.unseen]):
        progress.warn(NO_CROWNS)
        trees = [tree.without_sure_top() for tree in trees]
    progress.update(1)
    others = hidden_tops(vegetation, np.flatnonzero(owner == UNDERSTORY), dsm)
    return WholeTrees(trees, vegetation.xyz, owner, in_crown, dsm, chm, others)


def _owners(stand: Stand, shares: Shares, ends_z_m: Floats) -> tuple[Indices, Mask]:
    """Each voxel's tree, and whether that is sure. A stem's own voxels always are."""
    (owner, is_sure), paths = shares.owners(ends_z_m), stand.owners
    on_stem = paths.cost == 0
    owner[on_stem], is_sure[on_stem] = paths.tree[on_stem], True
    owner[(owner == NOBODY) & (paths.tree == UNDERSTORY)] = UNDERSTORY
    is_above = stand.vegetation.xyz[:, 2] > ends_z_m[np.maximum(owner, 0)] + VOXEL_M
    owner[(owner >= 0) & is_above] = NOBODY
    return owner, is_sure & (owner >= 0)


def _may_be_poles(stand: Stand, is_above: Mask) -> Mask:
    """Of stems that run out of the scan, evenness alone tells, unless most of them have it."""
    is_pole = np.array([*map(may_be_pole, stand.traces, stand.ends.vanishing)], bool)
    is_even = np.array([*map(is_machined, compress(stand.traces, is_above))], bool)
    is_pole[is_above] = is_even & (2 * is_even.sum() <= len(is_even))
    return is_pole


def _shadow_se_m(trace: Trace, height_m: float) -> float:
    """The doubt about a top just above where a stem, still thick, goes into a shadow."""
    last = trace.last_measured
    is_stub = height_m - trace.height_m[last] < STUB_DIAMETERS * trace.diameter_cm[last] / 100
    return STUB_SE_M if trace.ends_in_shadow and is_stub else 0.0


def _is_lost(trace: Trace, se_share: float) -> bool:
    """Whether a stem that seems to end with no crown may as well go on behind something."""
    if trace.ends_in_shadow:
        return True
    # Few points leave gaps in the arc from any number of sides, but do not all face one way.
    is_one_sided = (
        trace.arc_deg[-4:].max() < ONE_SCAN_DEG
        and abs(trace.facing[trace.seen][-4:].mean()) > ONE_SIDED
    )
    fades = trace.arc_deg[-4:].max() < FADED_SHARE * np.quantile(trace.arc_deg[trace.seen], 0.75)
    return bool((se_share > LOST_SE or fades) and is_one_sided and trace.break_m is None)
