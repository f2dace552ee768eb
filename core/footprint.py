"""The area that a scan covers: the convex hull of its points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from .arrays import Array, expand_ranges
from .cloud import COLUMN_M, Cloud
from .grid import Grid


def _edges(xy: Array) -> Array:
    """The hull's edges as rows of outward normal and offset; it has them even for one point."""
    corners = 1e-3 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    padded = np.concatenate([xy, (xy[:1] + corners)])
    return ConvexHull(padded).equations


def _depth_m(edges: Array, xy: Array) -> Array:
    depth_m = np.full(len(xy), np.inf)
    for x, y, offset in edges:
        np.minimum(depth_m, -(xy[:, 0] * x + xy[:, 1] * y + offset), out=depth_m)
    return depth_m


def depth_inside_m(cloud: Cloud, xy: Array) -> Array:
    """How far within the scan's edge each position lies; negative outside."""
    if "rim" not in cloud.memo:
        cloud.memo["rim"] = _rim_edges(cloud)
    return _depth_m(cloud.memo["rim"], xy)


def _rim_edges(cloud: Cloud) -> Array:
    starts = cloud.column_starts
    columns = cloud.xyz[starts, :2].astype(float)
    rim = _depth_m(_edges(columns), columns) < COLUMN_M
    rows = expand_ranges(starts[rim], np.diff(starts, append=len(cloud))[rim])
    sample = cloud.xyz[rows[:: len(rows) // 100_000 + 1], :2]
    return _edges(np.concatenate([columns[rim], sample]))


def clipped_to_scan(terrain: Grid, cloud: Cloud) -> Grid:
    """The terrain, unknown beyond the scan."""
    edges = _edges(cloud.xyz[cloud.column_starts, :2].astype(float))
    inside = _depth_m(edges, terrain.centres()) > -COLUMN_M - terrain.cell_m
    return terrain.with_values(
        np.where(inside.reshape(terrain.values.shape), terrain.values, np.nan)
    )
