"""What one scan offers for registration: its stems, and samples of their bark and of the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import pipeline
from ..align.transform import check_start
from ..engine.area import Area, read_area
from ..engine.results import Results, made
from ..geometry.arrays import Array, Floats, Indices, Points
from ..geometry.plane import across_axis, as_complex, as_rows
from ..geometry.voxels import voxel_numbers
from ..model.cloud import COLUMN_BITS, COLUMN_M, LEVEL_BITS, Cloud
from ..model.frame import Frame
from ..model.grid import Grid
from ..model.height_band import rows_between
from ..model.stems import Stems
from ..options import Settings
from ..progress import Progress
from ..stages.ground.contract import GROUND_M
from ..tracing.trace import Trace
from ..tracing.track import STEP_M

FRINGE, MARGIN_M = 0.005, 3.0  # the share of the points that may be left out on each side
MOST_CUT_M2 = 6400.0  # a larger part stays in its tiles
HIGHEST_M = 10.0  # above this, wind moves a stem between two scans
BARK_SIGMAS = 3.0
# As many from each section and ground cell, or what is near a scanner would decide everything.
SECTION_POINTS, CELL_POINTS, CELL_M = 40, 12, 0.5


@dataclass(frozen=True)
class BarkSample:
    """A row a point, with the row of its `stem`, the `axis` at its height, and its stem's noise."""

    xyz: Points
    axis: Points
    stem: Indices
    scatter_m: Floats


@dataclass(frozen=True)
class Landmarks:
    """All in the scan's own local frame."""

    path: Path
    frame: Frame
    stems: Stems
    bark: BarkSample
    ground: Points

    @property
    def name(self) -> str:
        """That of its file, without the suffix."""
        return self.path.stem


def landmarks_of(path: Path, settings: Settings, progress: Progress) -> Landmarks:
    """Read a scan, and trace its stems."""
    # What a single scan lacks, such as a CRS or a view of every stem, is no news here.
    quiet = progress.quiet()
    area = read_area([path], None, settings, quiet.part(0, 0.3))
    check_start(area.cloud.frame, path.name)
    area = _well_seen(area)
    given = area.run(pipeline.ground_step, Results(), Settings(), quiet.part(0.3, 0.4))
    found = area.run(pipeline.detect_step, given, Settings(), quiet.part(0.4, 0.9))
    stems = made(found.stems)
    stems = stems.select(np.isin(stems.tree_id, [*found.traces]))  # a lone crown has no bark
    traces = [found.traces[tree_id] for tree_id in stems.tree_id.tolist()]
    rng = np.random.default_rng(0)
    parts = [_bark(area, trace, rng) for trace in progress.part(0.9, 1).each(traces)]
    table = np.vstack([np.zeros((0, 7)), *parts])
    stem = np.repeat(np.arange(len(parts)), np.array([*map(len, parts)], int))
    return Landmarks(
        path,
        area.cloud.frame,
        stems.with_values(dbh_cm=np.array([trace.dbh_cm for trace in traces])),
        BarkSample(table[:, :3], table[:, 3:6], stem, table[:, 6]),
        _ground(area, made(given.terrain), rng, progress),
    )


def _well_seen(area: Area) -> Area:
    """Without a tripod scan's far fringe, which is most of its area and shows no usable bark."""
    cloud = area.cloud
    starts = cloud.column_starts
    xy, points = cloud.xyz[starts, :2], np.add.reduceat(cloud.hits, starts, dtype=np.int64)
    ends_m = []
    for along_m in xy.T:
        order = np.argsort(along_m)
        shares = np.cumsum(points[order]) / cloud.point_count
        ends_m.append(along_m[order[np.searchsorted(shares, [FRINGE, 1 - FRINGE])]])
    low_m, high_m = np.transpose(ends_m) + np.array([[-MARGIN_M], [MARGIN_M]])
    size_m2 = np.prod(high_m - low_m)
    if size_m2 > min(MOST_CUT_M2, np.prod(cloud.extent_m[:2]) / 2):
        return area
    part = area.box(low_m, high_m)
    x, y = (column.min() for column in np.divmod(part.keys >> LEVEL_BITS, 2**COLUMN_BITS))
    shift_m = np.array([x, y, 0]) * COLUMN_M
    east, north, high = map(float, cloud.frame.to_map(shift_m))
    keys = part.keys - ((x << COLUMN_BITS | y) << LEVEL_BITS)
    xyz = np.maximum(part.xyz - shift_m, 0).astype(np.float32)
    return Area(Cloud(xyz, part.hits, keys, replace(cloud.frame, origin=(east, north, high))))


def _bark(area: Area, trace: Trace, rng: np.random.Generator) -> Array:
    """Rows of a point's XYZ, its axis's XYZ, and the scatter."""
    axes, usable = trace.axes, trace.measured & (trace.height_m <= HIGHEST_M)
    usable[[*trace.irregular]] = False
    if not usable.any():
        return np.zeros((0, 7))
    centres, reach_m = as_rows(axes.xy[usable]), 2 * axes.radius_m[usable].max() + STEP_M / 2
    xyz = area.box(centres.min(axis=0) - reach_m, centres.max(axis=0) + reach_m).xyz.astype(float)
    section = np.rint((xyz[:, 2] - axes.z_m[0]) / STEP_M).astype(np.int64)
    within = np.isin(section, np.flatnonzero(usable))
    xyz, section = xyz[within], section[within]
    centre, scatter_m = trace.centre_at(xyz[:, 2]), trace.scatter_m[section]
    off_m = np.abs(across_axis(as_complex(xyz) - centre, axes.slope[section]))
    depth_m = BARK_SIGMAS * scatter_m + np.abs(trace.harmonics_m[section]).sum(axis=1)
    rows = np.flatnonzero(np.abs(off_m - axes.radius_m[section]) < depth_m)
    rows = rows[_some_of_each(section[rows], SECTION_POINTS, rng)]
    return np.column_stack([xyz, as_rows(centre, xyz[:, 2]), scatter_m])[rows]


def _ground(area: Area, terrain: Grid, rng: np.random.Generator, progress: Progress) -> Points:
    parts = []
    for strip in area.strips():
        xyz = strip.xyz[rows_between(strip, terrain, -GROUND_M, GROUND_M, progress)].astype(float)
        parts.append(xyz[_some_of_each(voxel_numbers(xyz[:, :2], CELL_M), CELL_POINTS, rng)])
    return np.vstack(parts)


def _some_of_each(group: Array, most: int, rng: np.random.Generator) -> Indices:
    order = np.lexsort((rng.random(len(group)), group))
    return order[np.arange(len(order)) - np.searchsorted(group[order], group[order]) < most]
