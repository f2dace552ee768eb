"""The points of a scan's ordered sample that lie on its traced stems."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats, Indices, Integers, Mask, Points
from ..geometry.columns import Columns
from ..geometry.plane import across_axis, as_complex, as_rows
from ..model.ordered_sample import BLOCKS, OrderedSample
from .bark import SECTORS, sector_of
from .slabs import Axes
from .trace import HARMONICS, Trace
from .track import STEP_M

HEIGHTS_M = (0.5, 10.0)  # [physics] above the butt, and below where wind moves a stem
SHELL_SCATTERS, SHELL_M = 3, 0.004  # [design] bark is within these of the fit, together
BAND_M = 0.1  # [design] about the fit, within which another scan's bark is looked for
VISIT_BLOCKS, WHILE_BLOCKS = 2, 32  # [design] the gap that ends a visit: to a stem, to a sector
SORTED_SHARE = 0.9  # [design] of the blocks' variance: X and Y explain more in a sorted file
NEAR_CELL_M = 0.25  # [speed] of the raster that rules out most points


@dataclass(frozen=True)
class BarkPoints(Columns):
    """A row a sampled point. `section` counts through all stems; `offset` is across the axis."""

    stem: Indices
    section: Indices
    block: Integers
    centre: ComplexXy
    offset: ComplexXy
    residual_m: Floats
    scatter_m: Floats

    @property
    def outwards(self) -> ComplexXy:
        """Unit vectors."""
        return self.offset / np.abs(self.offset)

    @cached_property
    def cell(self) -> Integers:
        """A number for each sector of each section."""
        return self.section.astype(np.int64) * SECTORS + sector_of(self.offset)

    @property
    def on_shell(self) -> Mask:
        """Which lie on the fitted bark, and not only near it."""
        return np.abs(self.residual_m) < SHELL_SCATTERS * self.scatter_m + SHELL_M


def bark_points(sample: OrderedSample, traces: Sequence[Trace]) -> BarkPoints:
    """Those on or near the plain, measured sections."""
    axes = Axes.joined([trace.axes for trace in traces])
    stem = np.repeat(np.arange(len(traces)), [len(trace.axes) for trace in traces])
    scatter_m, harmonics_m, taper = (
        np.concatenate(column)
        for column in zip(
            *((t.scatter_m, t.harmonics_m, np.gradient(t.axes.radius_m, STEP_M)) for t in traces),
            strict=True,
        )
    )
    usable = np.flatnonzero(np.concatenate([*map(_usable, traces)]))
    centres = np.vstack([trace.xyz for trace in traces])[usable]
    rows, nearest = _nearest_sections(sample.xyz, centres, axes.radius_m[usable])
    xyz, at = sample.xyz[rows].astype(float), usable[nearest]
    rise_m, slope = xyz[:, 2] - axes.z_m[at], axes.slope[at]
    offset = across_axis(as_complex(xyz) - axes.xy[at] - slope * rise_m, slope) + 1e-9
    waves = (offset.conj() / np.abs(offset))[:, None] ** np.array(HARMONICS)
    radius_m = axes.radius_m[at] + taper[at] * rise_m + (harmonics_m[at] * waves).real.sum(axis=1)
    residual_m = np.abs(offset) - radius_m
    block, centre = sample.block[rows], axes.xy[at]
    points = BarkPoints(stem[at], at, block, centre, offset, residual_m, scatter_m[at])
    is_near = points.on_shell | (np.abs(residual_m) < BAND_M)
    return points.select(is_near & (np.abs(rise_m) < STEP_M / 2))


def visits(points: BarkPoints) -> Indices:
    """Number the visits to each sector. One ends where the files leave the stem, or after a while.

    In a file that is sorted in space, a sector's points come at intervals, but the stem's don't.
    """
    keys, key = np.unique(
        points.stem.astype(np.int64) * 2 * BLOCKS + points.block, return_inverse=True
    )
    to_stem = np.cumsum(np.diff(keys, prepend=0) > VISIT_BLOCKS)[key]
    keys, first, key = np.unique(points.cell * 2 * BLOCKS + points.block, True, True)
    is_new = np.diff(keys, prepend=-BLOCKS) > WHILE_BLOCKS
    return (np.cumsum(is_new | (np.diff(to_stem[first], prepend=-1) != 0)) - 1)[key]


def is_sorted(points: BarkPoints) -> bool:
    """Whether the files run across the plot. Strips of one stem would then pass for visits."""
    places = as_rows(points.centre - points.centre.mean())
    block = points.block - points.block.mean()
    explained = places @ np.linalg.lstsq(places, block, rcond=None)[0]
    return bool(explained @ explained >= SORTED_SHARE * (block @ block))


def _usable(trace: Trace) -> Mask:
    usable = trace.measured & (trace.height_m > HEIGHTS_M[0]) & (trace.height_m < HEIGHTS_M[1])
    usable[[*trace.irregular]] = False
    return usable


def _nearest_sections(xyz: Points, centres: Points, radius_m: Floats) -> tuple[Indices, Indices]:
    """The rows of the points that may be bark, and the section of each."""
    if not len(xyz) or not len(centres):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    cells = (np.maximum(xyz[:, :2], 0) / NEAR_CELL_M).astype(np.intp)
    is_near = np.zeros(cells.max(axis=0) + 1, bool)
    reach_m = radius_m[:, None] + NEAR_CELL_M / 2
    corners = [np.maximum(centres[:, :2] + way * reach_m, 0) // NEAR_CELL_M for way in (-1, 1)]
    for west, south, east, north in np.unique(np.hstack(corners).astype(int), axis=0):
        is_near[west : east + 1, south : north + 1] = True
    rows = np.flatnonzero(is_near[cells[:, 0], cells[:, 1]])
    apart_m, nearest = cKDTree(centres).query(
        xyz[rows], distance_upper_bound=reach_m.max() + STEP_M, workers=-1
    )
    return rows[np.isfinite(apart_m)], nearest[np.isfinite(apart_m)]
