"""Convex hulls in the plane."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from .arrays import Floats, Xy


def hull_edges(xy: Xy) -> Floats:
    """The hull's edges as rows of outward normal and offset; it has them even for one point."""
    return _hull(xy).equations


def hull_corners(xy: Xy) -> Xy:
    """The hull as an open ring."""
    hull = _hull(xy)
    return hull.points[hull.vertices]


def _hull(xy: Xy) -> ConvexHull:
    corners = 1e-3 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    return ConvexHull(np.concatenate([xy, (xy[:1] + corners)]))


def depth_in_hull_m(edges: Floats, xy: Xy) -> Floats:
    """How far within the nearest edge each position lies; negative outside."""
    depth_m = np.full(len(xy), np.inf)
    for x, y, offset in edges:
        np.minimum(depth_m, -(xy[:, 0] * x + xy[:, 1] * y + offset), out=depth_m)
    return depth_m
