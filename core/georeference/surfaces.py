"""The terrain and the canopy, as a scan from below and airborne data each give them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from .. import methods, pipeline
from ..engine.area import Area
from ..engine.results import Results, made
from ..errors import InputError
from ..gdal.raising import gdal_raising
from ..geometry.arrays import Array, Floats, Points, Xy
from ..geometry.voxels import group_means, voxel_keys, voxel_numbers
from ..model.frame import Frame
from ..model.grid import Grid
from ..options import Settings
from ..papers.common.tin import triangulated_z_m
from ..progress import Progress
from ..read import cloud_from_points
from ..read.crs import choose_crs, frame_at
from ..read.las import LasFile, coordinates, usable
from ..read.raster import RasterFile, warped, warped_elevations
from ..read.scan_file import ScanFile
from ..read.site import each_chunk
from ..read.sources import open_scan, scan_files
from ..system.projection import parse_crs
from ..system.threads import batches
from ..write.las import GROUND

CELL_M = 0.5
# A scanner on the ground sees the canopy's upper side no farther than about a tree's height.
SCAN_RADIUS_M = 25.0
POINTS_M = 0.1  # finer than an airborne scanner's footprint
FILLED_M = 1.5  # between the pulses of the sparsest national scans
GROUND_AREA_M2 = 50.0  # a cloud with a ground point on less has been classified
DETAIL_M = 2.5  # about a crown's radius, or a mound's
WIDEST_M = 300.0  # of what is searched without a position
TALLEST_M = 130.0


@dataclass(frozen=True)
class Surfaces:
    """The ground's local elevation and the canopy's height, on one grid that starts at 0, 0.

    `points` are those that they were made from, or some of them.
    """

    frame: Frame
    terrain: Grid
    canopy: Grid
    points: Points

    @classmethod
    def of(cls, frame: Frame, terrain: Grid, top_z_m: Array, points: Points) -> Surfaces:
        """With gaps between points filled, and with the pits that pulses leave in crowns closed."""
        tops = terrain.with_values(top_z_m)
        if not np.isfinite(top_z_m + terrain.values).any():
            unknown = tops.with_values(top_z_m * np.nan)
            return cls(frame, unknown, unknown, points)
        steps = round(FILLED_M / CELL_M)
        seen = np.pad(np.isfinite(top_z_m), steps)
        seen = ndimage.binary_closing(seen, iterations=steps)[steps:-steps, steps:-steps]
        seen &= np.isfinite(terrain.values)
        height_m = np.clip(ndimage.grey_closing(tops.filled, 3) - terrain.filled, 0, TALLEST_M)
        return cls(
            frame,
            terrain.with_values(np.where(seen, terrain.values, np.nan)),
            terrain.with_values(np.where(seen, ndimage.gaussian_filter(height_m, 1), np.nan)),
            points,
        )

    @cached_property
    def relief(self) -> Grid:
        """The ground's mounds and hollows. Its general slope is alike in too many places."""
        return _detail(self.terrain)

    @cached_property
    def crowns(self) -> Grid:
        """The canopy's ups and downs. Or one large gap would outweigh all, and fit any other."""
        return _detail(self.canopy)

    @property
    def middle_m(self) -> Xy:
        """Of the known cells."""
        return self.canopy.centres()[self.seen.ravel()].mean(axis=0)

    @property
    def seen(self) -> Array:
        """Which cells are known."""
        return np.isfinite(self.canopy.values)


def _detail(grid: Grid) -> Grid:
    seen, xy = np.isfinite(grid.values), grid.centres()
    design = np.column_stack([xy, np.ones(len(xy))])
    plane = np.linalg.lstsq(design[seen.ravel()], grid.values[seen], rcond=None)[0]
    above_m = np.where(seen, grid.values - (design @ plane).reshape(seen.shape), 0)
    total, weight = (
        ndimage.gaussian_filter(image, DETAIL_M / CELL_M, mode="constant")
        for image in (above_m, seen.astype(float))
    )
    return grid.with_values(above_m - total / np.where(seen, weight, np.nan))


@dataclass(frozen=True)
class Window:
    """Where the reference is read: a rough position on its map, and how far around it."""

    xy: Xy | None
    reach_m: float

    def frame_and_grid(self, corners: Floats, crs_wkt: str | None, name: str) -> tuple[Frame, Grid]:
        """For data between two map `corners`."""
        crs = parse_crs(crs_wkt) if crs_wkt else None
        try:
            unit_m = frame_at(np.append(corners.mean(axis=0), 0), crs).metres_per_unit[0]
        except InputError:
            raise InputError(
                f"Lengths are not true in the CRS of {name}. Reproject it to a local projected CRS."
            ) from None
        low, high = corners
        if self.xy is not None:
            margin = (self.reach_m + SCAN_RADIUS_M) / unit_m
            low, high = np.maximum(low, self.xy - margin), np.minimum(high, self.xy + margin)
            if (low >= high).any():
                raise InputError(
                    f"{name} does not reach the position {self.xy[0]:,.0f}, {self.xy[1]:,.0f}. "
                    "Check the position and its CRS (POSITION), or choose another tile."
                )
        elif (high - low).max() * unit_m > WIDEST_M:
            raise InputError(
                f"{name} is over {WIDEST_M:g} m wide. Give the scan's rough position (POSITION)."
            )
        return frame_at(np.append(low, 0), crs), Grid.covering((high - low) * unit_m, CELL_M)


def scan_surfaces(area: Area, progress: Progress) -> Surfaces:
    """Of the scan's middle, where its points are."""
    terrain = made(area.run(pipeline.ground_step, Results(), Settings(), progress).terrain)
    cloud, grid = area.cloud, Grid.covering(area.cloud.extent_m, CELL_M)
    centres = grid.centres()
    middle = np.median(cloud.xyz[:: len(cloud) // 100_000 + 1, :2], axis=0)
    is_near = np.hypot(*(centres - middle).T) < SCAN_RADIUS_M
    is_known = is_near & np.isfinite(terrain.values[terrain.cells(centres)])
    ground_z_m = np.where(is_known, terrain.at(centres), np.nan).reshape(grid.values.shape)
    parts = [np.zeros((0, 3))]
    for strip in area.strips():
        for rows in batches(len(strip), 1_000_000):
            progress.check()
            xyz = strip.xyz[rows]
            xyz = xyz[np.hypot(*(xyz[:, :2] - middle).T) < SCAN_RADIUS_M + CELL_M]
            parts.append(xyz[np.unique(voxel_keys(xyz, POINTS_M), return_index=True)[1]])
    points = np.vstack(parts)
    _raise_tops(grid, points)
    return Surfaces.of(cloud.frame, grid.with_values(ground_z_m), grid.values, points)


def _raise_tops(grid: Grid, xyz: Points) -> None:
    order = np.argsort(xyz[:, 2])  # of several points in a cell, the last one stays
    cells = grid.cells(xyz[order])
    grid.values[cells] = np.fmax(grid.values[cells], xyz[order, 2])


class AirborneCloud:
    """One or more tiles, of which only the window is held."""

    def __init__(self, path: Path, crs: str | None, progress: Progress) -> None:
        self.name = path.name
        self._files = [open_scan(member) for member in scan_files([path])]
        stated = choose_crs(self._files, crs, Progress())
        self.crs_wkt = stated.wkt if stated else None
        if not stated:
            progress.warn(f"{path.name} states no CRS, so the transform leads to none.")

    def surfaces(self, window: Window, progress: Progress) -> Surfaces:
        """On its own ground points, if it has been classified."""
        corners = np.array([_corners(file, progress) for file in self._files])
        whole = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
        frame, grid = window.frame_and_grid(whole, self.crs_wkt, self.name)
        size_m = np.array(grid.values.shape[::-1]) * CELL_M
        low, high = frame.to_map(np.array([[0, 0], size_m]))
        touching = (corners[:, 0] <= high).all(axis=1) & (corners[:, 1] >= low).all(axis=1)
        parts, reading = [np.zeros((0, 4))], progress.part(0, 0.8)
        for file in reading.each([self._files[at] for at in np.flatnonzero(touching)]):
            for xyz, is_ground in _classed(file, reading.hidden()):
                inside = ((xyz[:, :2] >= low) & (xyz[:, :2] < high)).all(axis=1)
                parts.append(np.column_stack([frame.to_local(xyz[inside]), is_ground[inside]]))
        points = np.vstack(parts)
        xyz, ground = points[:, :3], points[points[:, 3] > 0, :3]
        if not len(xyz):
            raise InputError(f"{self.name} has no points near the position. Check it (POSITION).")
        _raise_tops(grid, xyz)
        if len(ground) > max(np.isfinite(grid.values).sum() * CELL_M**2 / GROUND_AREA_M2, 3):
            means = group_means(voxel_numbers(ground[:, :2], CELL_M), ground, np.ones(len(ground)))[
                0
            ]
            plane = np.linalg.lstsq(np.c_[means[:, :2], np.ones(len(means))], means[:, 2], None)[0]
            ground_z_m = triangulated_z_m(means, grid.centres(), plane)
        else:
            progress.info(f"{self.name} has no classified ground, so its terrain is modelled.")
            cloud = cloud_from_points(xyz)
            terrain = methods.model_ground(cloud, Settings(), progress.hidden().quiet())
            ground_z_m = cloud.frame.elevation(terrain.at(cloud.frame.to_local(grid.centres())))
        progress.update(1)
        return Surfaces.of(
            frame, grid.with_values(ground_z_m.reshape(grid.values.shape)), grid.values, xyz
        )


def _corners(file: ScanFile, progress: Progress) -> Floats:
    if isinstance(file, LasFile) and (file.header.maxs > file.header.mins)[:2].all():
        return np.array([file.header.mins[:2], file.header.maxs[:2]])
    ends = [
        f(xyz[:2], axis=1)
        for xyz in each_chunk([file], progress.hidden())
        for f in (np.min, np.max)
    ]
    if not ends:
        raise InputError(f"There are no points in {file.path.name}. Choose another (REFERENCE).")
    return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])


def _classed(file: ScanFile, progress: Progress) -> Iterator[tuple[Points, Array]]:
    if not isinstance(file, LasFile):
        yield from ((xyz.T, np.zeros(xyz.shape[1])) for xyz in each_chunk([file], progress))
        return
    for points in file.whole_records(progress):
        kept = usable(points)
        yield coordinates(points).T[kept], (np.asarray(points.classification) == GROUND)[kept]


@dataclass(frozen=True)
class AirborneRasters:
    """A terrain model, with a surface model or with canopy heights."""

    terrain: RasterFile
    canopy: RasterFile
    is_height: bool

    @property
    def crs_wkt(self) -> str | None:
        """The terrain's."""
        return self.terrain.crs_wkt

    @property
    def name(self) -> str:
        """Of both files."""
        return " and ".join(Path(file.source).name for file in (self.terrain, self.canopy))

    def surfaces(self, window: Window, progress: Progress) -> Surfaces:
        """Canopy heights are in the unit of the elevations."""
        try:
            with gdal_raising() as osgeo:
                files = self.terrain, self.canopy
                extents = np.array([self._extent(osgeo.gdal, file) for file in files])
                shared = np.array([extents[:, 0].max(axis=0), extents[:, 1].min(axis=0)])
                if (shared[0] >= shared[1]).any():
                    raise InputError(f"{self.name} don't overlap. Choose rasters of one site.")
                frame, grid = window.frame_and_grid(shared, self.crs_wkt, self.name)
                ground_m, top_m = (self._read(osgeo.gdal, file, frame, grid) for file in files)
        except RuntimeError as fault:
            raise InputError(
                f"{self.name} can't be read ({fault}). Export them as GeoTIFF."
            ) from fault
        if self.is_height:  # many leave out the cells that have no trees
            top_m = np.nan_to_num(top_m) + ground_m
        heights_m = (top_m - ground_m)[np.isfinite(top_m - ground_m)]
        if len(heights_m) and not -1 < np.median(heights_m) < TALLEST_M:
            raise InputError(
                f"By {self.name}, the canopy is {np.median(heights_m):.0f} m high. Give elevations "
                "as DSM, and heights above the ground as CHM."
            )
        progress.update(1)
        points = np.vstack(
            [np.column_stack([grid.centres(), z.ravel()]) for z in (ground_m, top_m)]
        )
        known = points[np.isfinite(points[:, 2])]
        return Surfaces.of(frame, grid.with_values(ground_m), top_m, known)

    def _extent(self, gdal: Any, file: RasterFile) -> Sequence[Sequence[float]]:
        raster = warped(gdal, file, Frame(crs_wkt=self.crs_wkt), "VRT")
        west, width, _, north, _, height = raster.GetGeoTransform()
        return (west, north + height * raster.RasterYSize), (
            west + width * raster.RasterXSize,
            north,
        )

    def _read(self, gdal: Any, file: RasterFile, frame: Frame, grid: Grid) -> Array:
        rows, columns = grid.values.shape
        bounds = frame.to_map(np.array([[0, 0], [columns, rows]]) * CELL_M).ravel().tolist()
        values = warped_elevations(
            gdal, file, frame, {"outputBounds": bounds, "width": columns, "height": rows}
        )
        # No ground lies this low: such a value is "no data" that the file doesn't declare.
        return np.where(values > -2000, values, np.nan).reshape(rows, columns)[::-1]
