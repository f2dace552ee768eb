"""Crown outlines from the voxels that each tree owns."""

from __future__ import annotations

import numpy as np
from scipy.spatial import ConvexHull

from ...geometry.arrays import Array, Floats, Indices, Integers, Xy
from ...geometry.runs import rows_by_group
from ...model.polygons import Polygons


def crown_outlines(
    xy: Xy, row_of_point: Indices, tree_id: Integers, height_m: Floats, margin_m: float
) -> tuple[Polygons, dict[str, Array]]:
    """The convex outline of each tree's points, and each row's area and width, or NaN."""
    square = margin_m * np.array([[-1, 0], [0, 1], [1, 0], [0, -1]])
    rings, (area_m2, width_m) = [], np.full((2, len(tree_id)), np.nan)
    for row, own in enumerate(rows_by_group(row_of_point, len(tree_id))):
        if not len(own):
            continue
        points = xy[own]
        # The square gives even one point a hull; only the corners need it all round.
        corners = ConvexHull(np.vstack([points, points[0] + square / 1000])).vertices
        points = points[np.where(corners < len(points), corners, 0)]
        hull = ConvexHull((points[:, None] + square).reshape(-1, 2))
        rings.append(hull.points[hull.vertices])
        area_m2[row], width_m[row] = hull.volume, hull.area / np.pi  # the mean over all directions
    has = np.isfinite(area_m2)
    values = {"area_m2": area_m2[has], "height_m": height_m[has]}
    return Polygons(tree_id[has], rings, values), {
        "crown_area_m2": area_m2,
        "crown_width_m": width_m,
    }
