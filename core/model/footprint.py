"""The ground that a scan covers: its convex hull, less the voids that a crop has left within it.

A stand clipped to its boundary, or several plots in one file, have edges inside the hull. A void is
a union of empty discs. Shadows and the gaps between crowns are empty too, but no ground runs
densely up to their rims.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Indices, Integers, Mask, Points, Xy
from ..geometry.hulls import depth_in_hull_m, hull_corners, hull_edges
from ..geometry.runs import expand_ranges

VOID_M = 1.5  # [physics] the least radius: a stem's shadow is narrower, and crowns reach across
RIM_M = 2.0  # [design] around a place on the rim, where the ground is looked for
RIM_SHARE = 0.2  # [real] of that is ground: a half at a straight cut, less what undergrowth hides
GROUND_M = 5.0  # [physics] within this, even a steep slope rises no more than this
NEAREST_DISCS = (
    16  # [design] their radii differ, so the nearest centre may not have the nearest rim
)
MOST_CELLS = 1_000_000  # [speed] a scan over 250 m wide is searched in wider cells
MOST_POINTS = 100_000  # [speed] of a rim


@dataclass(frozen=True)
class Footprint:
    """Of points that are sorted into columns, each from its lowest up. None is negative.

    `starts` has the first row of each column, and `cells` its place in X and Y.
    """

    xyz: Points
    starts: Indices
    cells: Integers
    column_m: float

    def depth_m(self, xy: Xy) -> Floats:
        """How far within the nearest edge each position lies; negative outside."""
        depth_m, (centres, radius_m, _) = self.depth_in_hull_m(xy), self._voids
        if len(radius_m):
            rows = np.flatnonzero(np.isfinite(depth_m))
            count = min(NEAREST_DISCS, len(radius_m))
            apart_m, disc = centres.query(xy[rows, :2], range(1, count + 1))
            depth_m[rows] = np.minimum(depth_m[rows], (apart_m - radius_m[disc]).min(axis=1))
        return depth_m

    def depth_in_hull_m(self, xy: Xy) -> Floats:
        """The same, as if there were no voids."""
        return depth_in_hull_m(self._hull, xy)

    def hull(self) -> Xy:
        """Its corners, to about a column."""
        return hull_corners(self._columns)

    @property
    def void_m2(self) -> float:
        """The area of the voids, within the hull."""
        return self._voids[2]

    @property
    def _columns(self) -> Xy:
        return self.xyz[self.starts, :2].astype(float)

    def _points_of(self, columns: Mask) -> Xy:
        counts = np.diff(self.starts, append=len(self.xyz))
        rows = expand_ranges(self.starts[columns], counts[columns])
        return self.xyz[rows[:: len(rows) // MOST_POINTS + 1], :2]

    @cached_property
    def _hull(self) -> Floats:
        columns = self._columns
        rim = depth_in_hull_m(hull_edges(columns), columns) < self.column_m
        return hull_edges(np.concatenate([columns[rim], self._points_of(rim)]))

    @cached_property
    def _voids(self) -> tuple[cKDTree, Floats, float]:
        """The centres and the radii of the discs, and their area within the hull."""
        step = int(np.sqrt(np.prod(np.ptp(self.cells, axis=0)) / MOST_CELLS)) + 1
        cells, cell_m = self.cells // step, self.column_m * step
        reach = max(VOID_M / cell_m, 3)
        corner = cells.min(axis=0) - int(reach) - 2
        filled = tuple((cells - corner).T)
        lowest_m = np.full(np.max(filled, axis=1) + int(reach) + 3, np.inf, np.float32)
        np.minimum.at(lowest_m, filled, self.xyz[self.starts, 2])
        apart, nearest = ndimage.distance_transform_edt(np.isinf(lowest_m), return_indices=True)

        is_cut = np.zeros(lowest_m.shape, bool)
        is_inner = self.depth_in_hull_m(self._columns) > 2 * cell_m
        is_cut[filled] = is_inner & _is_on_dense_ground(lowest_m, cell_m)[filled]
        is_centre = (apart > reach) & is_cut[tuple(nearest)]
        if not is_centre.any():
            return cKDTree(np.empty((0, 2))), np.empty(0), 0.0

        def places(among: Mask) -> Xy:
            return (np.argwhere(among) + corner + 0.5) * cell_m

        from_centres = ndimage.distance_transform_edt(~is_centre)
        rim = cKDTree(self._points_of(from_centres[filled] < reach + 3), balanced_tree=False)
        most_m, centres = (reach + 2) * cell_m, places(is_centre)
        radius_m = np.minimum(rim.query(centres, distance_upper_bound=most_m)[0], most_m)
        void_cells = np.sum(self.depth_in_hull_m(places(from_centres <= reach)) > 0)
        return cKDTree(centres), radius_m, float(void_cells * cell_m**2)


def _is_on_dense_ground(lowest_m: Floats, cell_m: float) -> Mask:
    floor_m = ndimage.minimum_filter(lowest_m, 2 * round(GROUND_M / cell_m) + 1)
    is_ground = (lowest_m < floor_m + GROUND_M).astype(np.float32)
    return ndimage.uniform_filter(is_ground, 2 * round(RIM_M / cell_m) + 1) > RIM_SHARE
