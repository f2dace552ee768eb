"""Cut the points around many short pieces of stem at once, each seen along its own axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, ComplexXy, Floats, Indices, Integers, Mask, Points
from ..geometry.columns import Columns
from ..geometry.plane import across_axis, as_rows, on_level
from ..geometry.runs import expand_ranges, repeated
from ..model.cloud import Cloud

FAR_M = 100.0  # [design] where the padding lies
FEWEST_POINTS = 2  # [physics] that show something in a slab: one may be a stray
OVERSAMPLING = 8  # [speed] voxels looked at for each one that is kept


@dataclass(frozen=True)
class Axes(Columns):
    """Pieces of stem: the centre `xy` at `z_m`, its `slope` and the radius."""

    xy: ComplexXy
    z_m: Floats
    slope: ComplexXy
    radius_m: Floats

    def __len__(self) -> int:
        return len(self.xy)

    def risen(self, rise_m: Floats) -> Axes:
        """Further along their own axes, by so much in height."""
        return Axes(self.xy + self.slope * rise_m, self.z_m + rise_m, self.slope, self.radius_m)

    def moved(self, shift: ComplexXy, tilt: ComplexXy | float, radius_m: Floats) -> Axes:
        """Shifted and tilted by amounts measured across the axis, with a new radius."""
        return Axes(
            self.xy + on_level(shift, self.slope),
            self.z_m,
            self.slope + on_level(tilt, self.slope),
            radius_m,
        )


@dataclass(frozen=True)
class Slabs:
    """A row a piece, padded to one length. `offset` is across the axis; padding has no `hits`."""

    offset: ComplexXy
    rise_m: Floats
    hits: Integers
    half_m: Floats
    sampled_share: Array


def cut_slabs(
    cloud: Cloud, axes: Axes, half_m: Floats | float, reach_m: Floats, size: int
) -> Slabs:
    """Up to `size` points, evenly picked, within `reach_m` of each axis and `half_m` of its z."""
    half_m = np.broadcast_to(half_m, len(axes))
    level_reach_m = reach_m * np.sqrt(1 + np.abs(axes.slope) ** 2)
    centre = as_rows(axes.xy, axes.z_m)
    drift_m = np.abs([axes.slope.real, axes.slope.imag]) * half_m
    extent = np.column_stack([*(drift_m + level_reach_m), half_m])
    sizes, rows, stride = _sample_boxes(
        cloud, centre - extent, centre + extent, OVERSAMPLING * size
    )

    piece = repeated(np.arange(len(axes)), sizes)
    own = np.column_stack([centre, axes.slope.real, axes.slope.imag, level_reach_m**2])
    own_x, own_y, own_z, slope_x, slope_y, reach_m2 = own.T.astype(np.float32, order="C")
    xyz = cloud.xyz.take(rows, axis=0)
    z = xyz[:, 2] - own_z.take(piece)
    x = xyz[:, 0] - own_x.take(piece) - slope_x.take(piece) * z
    y = xyz[:, 1] - own_y.take(piece) - slope_y.take(piece) * z
    near = np.flatnonzero(x * x + y * y < reach_m2.take(piece))

    counts = np.diff(np.searchsorted(near, np.cumsum(sizes)), prepend=0)
    width = int(np.clip(counts.max(initial=0), 4, size))
    slots = np.arange(width)
    valid = slots < counts[:, None]
    firsts, spans = np.cumsum(counts) - counts, np.maximum(counts, width)
    picks = near[(firsts[:, None] + slots * spans[:, None] // width)[valid]]
    offset = np.zeros(valid.shape, np.complex64)
    rise_m, hits = np.zeros((2, *valid.shape), np.float32)
    offset.real[valid], offset.imag[valid] = x[picks], y[picks]
    rise_m[valid], hits[valid] = z[picks], cloud.hits[rows[picks]]
    offset = across_axis(offset, axes.slope.astype(np.complex64)[:, None])
    offset[~valid] = FAR_M
    return Slabs(offset, rise_m, hits, half_m, width / spans / stride)


def are_empty(cloud: Cloud, axes: Axes, half_m: float, beyond_m: float) -> Mask:
    """Which pieces have only air within `beyond_m` of their bark."""
    slabs = cut_slabs(cloud, axes, half_m, axes.radius_m + beyond_m, 8)
    return (slabs.hits > 0).sum(axis=1) < FEWEST_POINTS


def _sample_boxes(
    cloud: Cloud, low: Points, high: Points, enough: int
) -> tuple[Integers, Indices, Integers]:
    """Every n-th row of each box, so that a thick, dense stem costs no more than another.

    Gives the number taken from each box, their rows, and each box's n.
    """
    box, starts, counts = cloud.runs_in_boxes(low, high)
    stride = np.bincount(box, counts, len(low)).astype(np.int64) // enough + 1
    counts = -(-counts // stride[box])
    sizes = np.bincount(box, counts, len(low)).astype(np.int64)
    return sizes, expand_ranges(starts, counts, stride[box]), stride
