"""Height `auto`: each tree's own top and crown, from the points that are its own."""

from __future__ import annotations

import numpy as np

from ...model.canopy import Canopy
from ...model.doubts import Doubt, Topic, holding
from ...model.fields import OTHER, SNAG
from ...model.stems import Stems
from ...model.voxel_owners import VoxelOwners
from ...options import Method, Settings
from ...progress import Progress
from ...trees.vegetation import VOXEL_M
from ...trees.whole_trees import Unseen, WholeTree
from ..scene import Scene
from .crown_outlines import crown_outlines

SEEN_SE_M = 1.0  # [statistics] 95 % of such tops are within 2 m, and most far nearer
MARGIN_M = VOXEL_M / 4  # [tuned] from the outermost voxels' means to the crown's edge
UNSEEN = {
    Unseen.BEYOND_EDGE: "the top is beyond the edge of the scan",
    Unseen.ABOVE_SCAN: "the scan ends at {:.1f} m, below the top",
    Unseen.OUT_OF_SIGHT: "the top is hidden, and the stem goes out of sight at {:.1f} m",
}


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """Heights, tops and crowns. Stems that aren't listed compete for points all the same."""
    grown, of_row = scene.grown, scene.tree_of_row(stems)
    trees = [grown.trees[place] if place >= 0 else None for place in of_row]
    names = ("height_m", "height_se_m", "top_seen", "crown_base_m")
    values = {name: np.full(len(stems), np.nan) for name in names}
    tops_xyz = np.full((len(stems), 3), np.nan)
    for row, tree in enumerate(trees):
        if tree is not None:
            values["top_seen"][row] = _is_seen(tree)
        if tree is not None and not tree.unseen:
            values["height_m"][row], values["height_se_m"][row] = tree.height_m, tree.height_se_m
            values["crown_base_m"][row], tops_xyz[row] = tree.crown.base_m, tree.top
    progress.update(0.3)

    row_of_tree = np.full(len(grown.trees) + 1, -1)
    row_of_tree[of_row[of_row >= 0]] = np.flatnonzero(of_row >= 0)
    row = row_of_tree[np.maximum(grown.owner, -1)]
    crowns, sizes = crown_outlines(
        grown.voxels[grown.in_crown, :2],
        row[grown.in_crown],
        stems.tree_id,
        values["height_m"],
        MARGIN_M,
    )
    keys = VoxelOwners.keys_of(grown.voxels[row >= 0], VOXEL_M)
    owners = VoxelOwners.from_unsorted(VOXEL_M, keys, stems.tree_id[row[row >= 0]])
    status = np.array([tree and tree.crown.status for tree in trees], object)
    stems = stems.with_values(status=status, **values, **sizes).with_doubts(
        Topic.HEIGHT, map(_doubts, trees)
    )
    progress.update(1)
    return stems, Canopy(grown.dsm, grown.chm, crowns, tops_xyz, owners)


def _is_seen(tree: WholeTree) -> bool:
    return not (tree.unseen or tree.may_be_cut) and tree.height_se_m < SEEN_SE_M


def _doubts(tree: WholeTree | None) -> list[Doubt]:
    if tree is None:
        return [Doubt("no stem was found to follow")]
    if tree.crown.status == OTHER:
        return [
            Doubt("no crown, and too even, squat or diffuse for a stem: probably not a tree", True)
        ]
    if tree.unseen:
        unseen = Doubt(UNSEEN[tree.unseen].format(tree.height_m))
        is_pole = tree.may_be_pole and tree.unseen is Unseen.ABOVE_SCAN
        return holding((True, unseen), (is_pole, Doubt("as straight and even as a pole", True)))
    if tree.may_be_pole:
        return [Doubt("as straight and even as a pole, so the crown may be a neighbour's", True)]
    if tree.may_be_post:
        return [Doubt("short, and no wider at its foot: it may be a post or a tree shelter", True)]
    if tree.may_be_cut:
        return [Doubt("the scan may end below the top, so the tree may be metres taller")]
    if tree.height_se_m < SEEN_SE_M:
        is_leafy = tree.crown.status == SNAG and not tree.crown.is_bare
        return [Doubt("the stem seems broken off, but has foliage around its end")] * is_leafy
    uncertain = f"uncertain by {1.96 * tree.height_se_m:.0f} m"
    if tree.crown.status == SNAG:
        return [Doubt(f"the stem seems broken off, but that is {uncertain}")]
    if tree.is_sparse:
        return [Doubt(f"few points reach the top, so the height is {uncertain} and may be too low")]
    why = "on the edge of the scan" if tree.is_at_edge else "hidden, or among other crowns"
    return [Doubt(f"the top is {why}, and {uncertain}")]


METHOD = Method(
    "auto",
    "each stem followed to its own top, also under other trees.",
    measure,
    needs_tracing=True,
    needs_trees=True,
)
