"""A scan with what was measured in it, ready to show any tree and to measure one more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .. import pipeline
from ..engine.results import Results, made
from ..engine.tile_frames import moved, window
from ..engine.tile_layout import BLOCK_COLUMNS, BLOCK_M
from ..errors import InputError
from ..geometry.arrays import Floats, Integers, Points, Xy
from ..model.cloud import COLUMN_BITS, LEVEL_BITS, Cloud
from ..model.doubts import Doubt, Topic
from ..model.frame import Frame
from ..model.grid import Grid
from ..model.stems import Stems
from ..options import BREAST_HEIGHT, Settings
from ..progress import Progress
from ..system.projection import reprojected, same_crs
from ..tracing.result import Tracing, TracingSettings
from .tree_view import Measured, TreeFit, TreeView
from .typed_values import PROVISIONAL
from .voxel_file import VoxelFile

SAME_STEM_M = 0.1  # a point further from where a stem was measured has been moved or added
SIDE_POINTS = 200_000  # more than a side view has pixels
AROUND_M = 5.0  # of the scan about an added stem: its crown, and its nearest rivals' stems


@dataclass(frozen=True)
class Inspection:
    """`runs` are the map's measurements, and then those of each stem that was added to it.

    Trees are found in them by their place, since the user may have changed anything else.
    """

    scans: Sequence[Path]
    voxels: VoxelFile
    terrain: Grid
    settings: Settings
    runs: list[Measured]
    tracing: Tracing | None

    def to_local(self, xy: Xy, crs_wkt: str | None) -> Xy:
        """A layer's coordinates in the scan's frame."""
        return in_frame(xy, crs_wkt, self.voxels.frame)

    def to_map(self, xyz_m: Points, crs_wkt: str | None) -> Points:
        """The way back."""
        xyz = self.voxels.frame.to_map(xyz_m)
        return np.column_stack(
            [_between(xyz[:, :2], self.voxels.frame.crs_wkt, crs_wkt), xyz[:, 2]]
        )

    def covers(self, xy_m: Floats) -> bool:
        """Whether the scan has points within a metre of a place."""
        nearest = self.voxels.box(xy_m - 1, xy_m + 1).xyz[:, :2]
        return bool((np.abs(nearest - xy_m) < 1).all(axis=1).any())

    def view(self, xy_m: Floats, dbh_cm: float = np.nan) -> TreeView:
        """The tree at a place. If none was measured there, `dbh_cm` is drawn as a circle."""
        return TreeView.of(self.voxels, self._fit(xy_m, dbh_cm), SIDE_POINTS)

    def add(self, xy_m: Floats, listed: Stems, progress: Progress) -> Stems:
        """Measure a stem that the user points at, beside those `listed`. Gives a table of one."""
        if not self.covers(xy_m):
            raise InputError("The scan has no points there. Click on the stem's ring in the slice.")
        corner = np.maximum((xy_m - AROUND_M) // BLOCK_M, 0).astype(np.int64)
        offset_m = corner * BLOCK_M
        cloud = _rebased(self.voxels.box(xy_m - AROUND_M, xy_m + AROUND_M), corner)
        near = listed.xyz[(np.abs(listed.xyz[:, :2] - xy_m) < AROUND_M).all(axis=1)]
        stems = Stems(np.arange(1, len(near) + 2), np.vstack([[*xy_m, np.nan], near]))
        given = moved(
            Results(window(self.terrain, offset_m, xy_m + AROUND_M + 1), stems), -offset_m
        )
        if self.tracing:  # so that it measures as it will with the whole map
            traces = [
                moved(trace, -offset_m)
                for trace in self.tracing.traces
                if np.abs(trace.xyz[trace.breast, :2] - xy_m).max() < AROUND_M
            ]
            settings = TracingSettings.of(given.terrain, self.settings)
            crowns = [moved(crown, -offset_m) for crown in self.tracing.lone_crowns]
            tracing = replace(self.tracing, settings=settings, traces=traces, flawed=())
            given = replace(given, tracing=replace(tracing, lone_crowns=crowns))
        results = pipeline.map_step(cloud, given, self.settings, progress)
        results = moved(results, offset_m)
        stem = made(results.stems).select(np.arange(1))
        if np.isfinite([stem.column("dbh_cm"), stem.column("height_m")]).any():
            doubts = [*stem.doubts_by_row[0].by_topic[Topic.HEIGHT], Doubt(PROVISIONAL)]
            stem = stem.with_doubts(Topic.HEIGHT, [doubts])
        self.runs.append(
            Measured(stem, made(results.outlines), made(results.curves), made(results.canopy))
        )
        return stem

    def _fit(self, xy_m: Floats, dbh_cm: float) -> TreeFit:
        breast_m = self.settings[BREAST_HEIGHT]
        for run in reversed(self.runs):
            apart_m = np.hypot(*(run.stems.xyz[:, :2] - xy_m).T)
            apart_m[~np.isfinite(run.stems.xyz).all(axis=1)] = np.inf
            if apart_m.min(initial=np.inf) < SAME_STEM_M:
                return run.fit(int(apart_m.argmin()), breast_m)
        return TreeFit(np.append(xy_m, self.terrain.at(xy_m[None])), breast_m, dbh_cm)


def in_frame(xy: Xy, crs_wkt: str | None, frame: Frame) -> Xy:
    """Coordinates as local metres. They are not reprojected if either side has no CRS."""
    return frame.to_local(_between(xy, crs_wkt, frame.crs_wkt))


def _between(xy: Xy, from_wkt: str | None, to_wkt: str | None) -> Xy:
    if not (from_wkt and to_wkt and len(xy)) or same_crs(from_wkt, to_wkt):
        return xy
    there = reprojected(xy, from_wkt, to_wkt)
    return xy if there is None else there


def _rebased(cloud: Cloud, blocks: Integers) -> Cloud:
    """About a corner of whole blocks, where the stages' grids lie as in the whole scan."""
    x, y = (int(count) * BLOCK_COLUMNS for count in blocks)
    xyz = np.maximum(cloud.xyz - np.append(blocks * BLOCK_M, 0), 0).astype(np.float32)
    return replace(cloud, xyz=xyz, keys=cloud.keys - ((x << COLUMN_BITS | y) << LEVEL_BITS))
