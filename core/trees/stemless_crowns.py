"""Crowns that no traced stem carries: in a single scan, those of the trees behind other stems."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Points, Xy
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..tracing.standing_foliage import LEAST_TREE_M
from .vegetation import VOXEL_M
from .whole_trees import WholeTrees

RADIUS_M = 1.5  # [physics] of a small canopy tree's crown
LEAST_M3 = 2.0  # [real] of filled voxels within that: a neighbour's stray limb has less
APART_M = 2.5  # [real] a crown that is seen in part has its middle within this of its stem
PLACE_M = 0.5  # [speed] between the places that are tried


def stemless_crowns(cloud: Cloud, terrain: Grid, trees: WholeTrees, known: Xy) -> Points:
    """The middle of each, at the height of its top. None is near another, or a `known` place."""
    xyz = trees.voxels[trees.owner < 0]
    xyz = xyz[xyz[:, 2] - terrain.at(xyz) > LEAST_TREE_M]
    voxels = cKDTree(xyz[:, :2])
    places = PLACE_M * np.unique(np.round(xyz[:, :2] / PLACE_M), axis=0)
    if not len(places):
        return np.empty((0, 3))
    filled_m3 = VOXEL_M**3 * voxels.query_ball_point(places, RADIUS_M, return_length=True)
    full, search = np.flatnonzero(filled_m3 > LEAST_M3), cKDTree(places)
    crowns = np.column_stack([known, np.zeros(len(known))])
    for at in full[np.argsort(-filled_m3[full], kind="stable")]:
        if filled_m3[at] < filled_m3[search.query_ball_point(places[at], RADIUS_M)].max():
            continue
        own = xyz[voxels.query_ball_point(places[at], RADIUS_M)]
        crown = np.append(own[:, :2].mean(axis=0), own[:, 2].max())
        if (np.hypot(*(crowns - crown)[:, :2].T) > APART_M).all():
            crowns = np.vstack([crowns, crown])
    crowns = crowns[len(known) :]
    # One that is densest at the scan's edge belongs to a tree beyond it.
    return crowns[cloud.depth_inside_m(crowns) > RADIUS_M]
