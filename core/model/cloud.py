"""The thinned cloud that every stage works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..geometry.arrays import Array, Floats, Indices, Integers, Points, Xy
from ..geometry.runs import expand_ranges, repeated, run_ends
from .footprint import Footprint
from .frame import Frame
from .ordered_sample import OrderedSample

# Fine enough for a 5 cm stem: a voxel's mean lies 0.4 mm inside its bark.
VOXEL_M = 0.016
COLUMN_M = 16 * VOXEL_M
COLUMN_BITS = 14
FINE_BITS = 4  # of a key, that differ within a cube as high as a column is wide
LEVEL_BITS = 16


@dataclass(frozen=True)
class Cloud:
    """The mean (`xyz`, local metres, none negative) and number (`hits`) of each voxel's points.

    `keys` packs each voxel's column in X, column in Y, and level. The rows are sorted by it, so
    that a box is a few runs of rows. Build one with `read_cloud` or `cloud_from_points`.
    A cloud that was read finer has a smaller `voxel_m`, and several rows to a key.
    Only a whole scan or tile has a `sample`.
    """

    xyz: Points
    hits: Integers
    keys: Integers
    frame: Frame = field(default_factory=Frame)
    voxel_m: float = VOXEL_M
    sample: OrderedSample | None = None

    def __len__(self) -> int:
        return len(self.xyz)

    def select(self, rows: Array) -> Cloud:
        """Some of the voxels, by mask or rising index."""
        xyz = self.xyz[rows] if rows.dtype == bool else self.xyz.take(rows, axis=0)  # far quicker
        return Cloud(xyz, self.hits[rows], self.keys[rows], self.frame, self.voxel_m)

    @classmethod
    def joined(cls, parts: Sequence[Cloud]) -> Cloud:
        """Of parts in one frame that share no column."""
        order = np.argsort(np.concatenate([part.keys for part in parts]), kind="stable")
        columns = zip(*((part.xyz, part.hits, part.keys) for part in parts), strict=True)
        xyz, hits, keys = (np.concatenate(column)[order] for column in columns)
        return cls(xyz, hits, keys, parts[0].frame)

    @cached_property
    def point_count(self) -> int:
        """Points of the scan, before thinning."""
        return int(self.hits.sum(dtype=np.int64))

    @cached_property
    def extent_m(self) -> Floats:
        """The greatest X, Y and Z."""
        return np.array([self.xyz[:, axis].max() for axis in range(3)], float)

    @cached_property
    def column_starts(self) -> Indices:
        """Row of the lowest voxel of each occupied column."""
        return np.append(0, run_ends(self.keys, LEVEL_BITS) + 1)[:-1]

    @property
    def column_tops(self) -> Indices:
        """Row of the highest voxel of each occupied column."""
        return np.append(self.column_starts[1:], len(self)) - 1

    @property
    def density_per_m2(self) -> float:
        """Scanned points per square metre of the ground that they cover."""
        return self.point_count / (len(self.column_starts) * COLUMN_M**2)

    @property
    def thickness_m(self) -> float:
        """From the lowest to the highest point of a column, at most."""
        return float(np.max(self.xyz[self.column_tops, 2] - self.xyz[self.column_starts, 2]))

    @cached_property
    def footprint(self) -> Footprint:
        """The ground that the scan covers."""
        cells = np.divmod(self.keys[self.column_starts] >> LEVEL_BITS, 1 << COLUMN_BITS)
        return Footprint(self.xyz, self.column_starts, np.column_stack(cells), COLUMN_M)

    def depth_inside_m(self, xy: Xy) -> Floats:
        """How far within the scan's edge each position lies; negative outside."""
        return self.footprint.depth_m(xy)

    def edge(self) -> Xy:
        """The corners of the scan's convex hull, to about a column."""
        return self.footprint.hull()

    def runs_in_boxes(self, low: Points, high: Points) -> tuple[Indices, Indices, Integers]:
        """Box number, first row and length of the runs of rows that cover each box."""
        last_column = 2**COLUMN_BITS - 1
        first = np.clip(low[:, :2] / COLUMN_M, 0, last_column).astype(np.int64)
        size = np.clip(high[:, :2] / COLUMN_M, 0, last_column).astype(np.int64) - first + 1
        columns = size[:, 0] * size[:, 1]
        box = repeated(np.arange(len(low)), columns)
        step_x, step_y = np.divmod(expand_ranges(np.zeros_like(columns), columns), size[box, 1])
        column = ((first[box, 0] + step_x) << COLUMN_BITS | first[box, 1] + step_y) << LEVEL_BITS
        bottom, top = (
            np.clip(corner[:, 2] / VOXEL_M, 0, 2**LEVEL_BITS - 1).astype(np.int64)
            for corner in (low, high)
        )
        starts = np.searchsorted(self.keys, column + bottom[box])
        return box, starts, np.searchsorted(self.keys, column + top[box], "right") - starts

    def in_boxes(self, low: Points, high: Points) -> tuple[Indices, Indices]:
        """Box number and row of every voxel in each box, and of some around it, box by box."""
        box, starts, counts = self.runs_in_boxes(low, high)
        return repeated(box, counts), expand_ranges(starts, counts)
