"""Read a terrain model from any raster that GDAL opens, into a cloud's local frame."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..gdal.raising import gdal_raising
from ..geometry.arrays import Array, Floats, Xy
from ..model.cloud import Cloud
from ..model.frame import Frame
from ..model.grid import Grid
from ..progress import Progress
from ..system.projection import parse_crs, reprojected

MARGIN_M = 20.0
# Cells within these sizes are taken as they are; others are resampled.
NATIVE_CELL_M = (0.04, 1.01)
RESAMPLED_CELL_M = 0.2
# A terrain this far from the scan's ground has another height datum or unit.
WRONG_LEVEL_M = 1.0
ON_GROUND_M = 0.25
# A scan's lowest part may be cut off so high. Few columns then end at the cut, in stems and shrubs.
HIGHEST_CUT_M, CUT_SHARE = 2.2, 0.3
UNMIRRORED_SHARE = 0.2  # of the columns: in the rest, the lowest point may be a reflection in water
REMEDY = "Choose a DTM of this site, or leave DTM empty to have it modelled from the scan."


@dataclass(frozen=True)
class RasterFile:
    """A raster that GDAL opens, and the CRS that it is taken to be in."""

    source: str
    crs_wkt: str | None = None


def read_terrain(
    source: str | Path, cloud: Cloud, progress: Progress, crs_wkt: str | None = None
) -> Grid:
    """The terrain under a cloud, in whole millimetres. `crs_wkt` overrides the raster's own CRS.

    Its elevations must be in the cloud's unit and datum, and are refused if they plainly aren't.
    """
    name = Path(source).name
    try:
        with gdal_raising() as osgeo:
            terrain = _read_grid(osgeo.gdal, str(source), cloud, crs_wkt)
    except RuntimeError as fault:
        raise InputError(f"{name} can't be read as a terrain ({fault}). {REMEDY}") from fault
    lows = cloud.xyz[cloud.column_starts].astype(float)
    covered = _covered(terrain, lows)
    if not covered.any():
        raise InputError(f"The DTM {name} does not overlap the scan. Check its CRS. {REMEDY}")
    _check_level(lows[covered, 2] - terrain.at(lows[covered]), name, progress)
    if covered.mean() < 0.95:
        progress.warn(
            f"The DTM {name} covers {covered.mean():.0%} of the scan. Elsewhere its nearest value "
            "is used, so on a slope, breast height and tree heights are wrong there."
        )
    return terrain


def _read_grid(gdal: Any, source: str, cloud: Cloud, crs_wkt: str | None) -> Grid:
    dataset, frame = gdal.Open(source), cloud.frame
    if not dataset.RasterCount:
        raise RuntimeError("it has no band of its own")
    crs_wkt = crs_wkt or dataset.GetProjection()
    low_m, high_m = np.full(2, -MARGIN_M), cloud.extent_m[:2] + MARGIN_M
    corners = frame.to_map(np.array([low_m, high_m]))
    band = dataset.GetRasterBand(1)
    scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
    reproject = _moves(corners, frame.crs_wkt, crs_wkt, 1e-4 / frame.metres_per_unit[0])
    if reproject or not _is_native(dataset.GetGeoTransform(), frame.metres_per_unit):
        columns, rows = np.ceil((high_m - low_m) / RESAMPLED_CELL_M).astype(int)
        far = frame.to_map(low_m + RESAMPLED_CELL_M * np.array([columns, rows]))
        dataset = gdal.Warp(
            "",
            dataset,
            format="MEM",
            outputBounds=[*corners[0].tolist(), *far.tolist()],
            width=int(columns),
            height=int(rows),
            srcSRS=crs_wkt if reproject else None,
            dstSRS=frame.crs_wkt if reproject else None,
            resampleAlg="bilinear",
            outputType=gdal.GDT_Float64,
            dstNodata=float("nan"),
        )
    west, cell, _, north, _, step_y = dataset.GetGeoTransform()
    size = [dataset.RasterXSize, dataset.RasterYSize]
    pixels = np.sort((corners - [west, north]) / [cell, step_y], axis=0)
    left, top = np.clip(np.floor(pixels[0]), 0, size).astype(int).tolist()
    right, bottom = np.clip(np.ceil(pixels[1]), 0, size).astype(int).tolist()
    if left == right or top == bottom:
        return Grid(np.full((1, 1), np.nan), RESAMPLED_CELL_M)
    elevations = _window(gdal, dataset, left, top, right - left, bottom - top) * scale + offset
    # No ground lies this low or high: such a value is "no data" that the file doesn't declare.
    elevations[(elevations < -9000) | (elevations > 30_000)] = np.nan
    local_m = (elevations[::-1] - frame.origin[2]) * frame.metres_per_unit[2]
    # Rounding takes off what the trip through map coordinates added.
    x_m, y_m = np.round(frame.to_local(np.array([west + left * cell, north + bottom * step_y])), 6)
    cell_m = round(cell * frame.metres_per_unit[0], 9)
    return Grid(np.round(local_m, 3), cell_m, (float(x_m), float(y_m)))


def _is_native(geotransform: tuple[float, ...], metres_per_unit: tuple[float, ...]) -> bool:
    """Whether the cells are square on the ground, north up and of a usable size."""
    _, width, row_turn, _, column_turn, height = geotransform
    width_m, height_m = width * metres_per_unit[0], height * metres_per_unit[1]
    square = abs(width_m + height_m) < 1e-9 * width_m and not (row_turn or column_turn)
    return square and NATIVE_CELL_M[0] < width_m < NATIVE_CELL_M[1]


def _moves(xy: Xy, from_wkt: str | None, to_wkt: str | None, tolerance: float) -> bool:
    """Whether two CRSs differ here. One CRS has many spellings, so the positions decide."""
    if not from_wkt or not to_wkt:
        return False
    if any(parse_crs(wkt).is_engineering for wkt in (from_wkt, to_wkt)):
        return False
    moved = reprojected(xy, from_wkt, to_wkt)
    return moved is None or not np.allclose(moved, xy, rtol=0, atol=tolerance)


def _window(gdal: Any, dataset: Any, left: int, top: int, columns: int, rows: int) -> Array:
    band = dataset.GetRasterBand(1)
    values = np.frombuffer(band.ReadRaster(left, top, columns, rows, buf_type=gdal.GDT_Float64))
    valid = np.frombuffer(band.GetMaskBand().ReadRaster(left, top, columns, rows), np.uint8) > 0
    return np.where(valid, values, np.nan).reshape(rows, columns)


def _covered(terrain: Grid, xy: Xy) -> Array:
    cells = (xy[:, :2] - terrain.corner_m) / terrain.cell_m
    inside = ((cells >= 0) & (cells <= terrain.values.shape[::-1])).all(axis=1)
    return inside & np.isfinite(terrain.values[terrain.cells(xy)])


def _check_level(above_m: Floats, name: str, progress: Progress) -> None:
    """Compare the terrain with the scan's lowest points, which may be only the stems' feet."""
    typical_m, lowest_m = np.quantile(above_m, [0.5, 0.001])
    on_it = np.mean(np.abs(above_m) < ON_GROUND_M)
    has_floor = np.mean(above_m < lowest_m + 2 * ON_GROUND_M) > CUT_SHARE
    is_too_low = lowest_m > (WRONG_LEVEL_M if has_floor else HIGHEST_CUT_M)
    if (typical_m < -WRONG_LEVEL_M and on_it < UNMIRRORED_SHARE) or is_too_low:
        gap = f"{-typical_m:.1f} m above" if typical_m < 0 else f"{lowest_m:.1f} m below"
        raise InputError(
            f"The DTM {name} lies {gap} the scan's lowest points: their height datums or units "
            f"differ. {REMEDY}"
        )
    if typical_m < -ON_GROUND_M or on_it < 0.1:
        progress.warn(
            f"Few of the scan's lowest points lie on the DTM {name}. Unless the scan's ground was "
            "removed, the DTM is too high or too low, and so are breast height and tree heights."
        )


def warped(gdal: Any, file: RasterFile, frame: Frame, kind: str, **options: Any) -> Any:
    """A GDAL dataset of this `kind`, in the frame's CRS."""
    if file.crs_wkt and frame.crs_wkt:
        options |= {"srcSRS": file.crs_wkt, "dstSRS": frame.crs_wkt}
    return gdal.Warp("", file.source, format=kind, **options)


def warped_elevations(gdal: Any, file: RasterFile, frame: Frame, cells: dict[str, Any]) -> Array:
    """In metres, row by row from the north, on the `cells` that gdal.Warp is given."""
    floats = {"outputType": gdal.GDT_Float64, "dstNodata": float("nan")}
    dataset = warped(gdal, file, frame, "MEM", resampleAlg="bilinear", **floats, **cells)
    band = dataset.GetRasterBand(1)
    values = np.frombuffer(band.ReadRaster()) * (band.GetScale() or 1) + (band.GetOffset() or 0)
    return values * frame.metres_per_unit[2]
