"""Add the trees that are known by their crowns alone to those that grew from traced stems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.plane import as_complex
from ..model.fields import TREE
from ..tracing.lone_crowns import LEADER_M, SHRUBS_M, LoneCrown
from .ceiling import FADE_M
from .crowns import BESIDE_M, Crown
from .whole_trees import Unseen, WholeTree, WholeTrees


def with_lone_trees(grown: WholeTrees, crowns: Sequence[LoneCrown]) -> WholeTrees:
    """Each takes the voxels in its outline that no stem owns, and all those on its axis."""
    trees, owner, in_crown = [*grown.trees], grown.owner.copy(), grown.in_crown.copy()
    for crown in crowns:
        rows = np.flatnonzero(crown.holds(grown.voxels))
        out_m = np.abs(as_complex(grown.voxels[rows]) - complex(*crown.top[:2]))
        is_own = (owner[rows] < 0) | (out_m < LEADER_M)
        rows, out_m = rows[is_own], out_m[is_own]
        height_m = grown.voxels[rows, 2] - crown.ground_z_m
        owner[rows], in_crown[rows] = len(trees), height_m > SHRUBS_M
        own = Crown(float(height_m[out_m > BESIDE_M].min(initial=crown.height_m)), TREE)
        unseen = Unseen.ABOVE_SCAN if _is_cut(crown, grown.trees) else None
        trees.append(WholeTree(crown.top, crown.height_m, crown.height_se_m, unseen, False, own))
    return replace(grown, trees=trees, owner=owner, in_crown=in_crown)


def _is_cut(crown: LoneCrown, trees: Sequence[WholeTree]) -> bool:
    """Whether it reaches to where the scan cuts off the nearest tree that it does cut off."""
    tops = np.array([tree.top for tree in trees if tree.unseen is Unseen.ABOVE_SCAN])
    if not len(tops):
        return False
    nearest = np.abs(as_complex(tops) - complex(*crown.top[:2])).argmin()
    return bool(crown.top[2] > tops[nearest, 2] - FADE_M)
