"""Whether a single scanner would see a stem, at any place of the plot."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Floats, Mask, Points, Xy
from ...methods import model_ground
from ...model.cloud import VOXEL_M, Cloud
from ...model.frame import Frame
from ...model.grid import Grid
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from ...read import read_cloud

# From rows of local XY to how far a stem there is in view: 0 is hidden, and 1 is enough to find it.
Sight = Callable[[Array], Array]

# Coarser than the step of any scanner that shows stems, so that solid things leave no holes.
AZIMUTH_BINS = 1536
BIN_RAD = 2 * np.pi / AZIMUTH_BINS
COARSER_LEVELS = 4
# Where stems are looked for and measured.
STEM_HEIGHTS_M = np.linspace(0.6, 4.0, 18)
# A metre of stem in view is enough to find it.
ENOUGH_SHARE = 1.0 / np.ptp(STEM_HEIGHTS_M)
# A tree's own bark and branches, and its stool, are no shadow of its place.
OWN_SPACE_M = 1.0
CHUNK = 1_000_000
MAX_RANGE_M = 200.0
ON_GROUND_M = 0.15


def sight_past_stems(stems: Stems, scanner_xy: Array, progress: Progress) -> Sight:
    """In view unless the centre is behind a mapped stem. Shrubs and branches are not known."""
    range_m, azimuth = _polar(stems.xyz[:, :2] - scanner_xy)
    if len(stems) and range_m.min() > MAX_RANGE_M:
        raise InputError("No stem stands near the scanner. Check its position and CRS (SCANNER).")
    progress.warn(
        "Without the scan (CLOUD), only the shadows of the mapped stems are corrected for. Where "
        "there are shrubs or low branches, the corrected totals may still be too low."
    )
    radius_m = np.nan_to_num(stems.column("dbh_cm")) / 200
    half_width = np.arcsin(np.minimum(radius_m / np.maximum(range_m, 1e-9), 1))

    def seen(xy: Xy) -> Mask:
        distance_m, direction = _polar(xy - scanner_xy)
        hidden = np.zeros(len(xy), bool)
        for stem in np.flatnonzero(range_m > radius_m):
            progress.check()
            behind = distance_m > range_m[stem] + radius_m[stem]
            hidden |= behind & (np.cos(direction - azimuth[stem]) > np.cos(half_width[stem]))
        return 1.0 - hidden

    return seen


def sight_of_scan(
    path: Path, frame: Frame, scanner_xy: Array, scanner_height_m: float, progress: Progress
) -> Sight:
    """Read a single scan, which is in the map coordinates of `frame`, for its lines of sight."""
    cloud = read_cloud([path], frame.crs_wkt, progress.part(0, 0.6))

    def in_scan(xy: Xy) -> Array:
        return cloud.frame.to_local(frame.to_map(xy))

    def scanned(xy: Xy) -> Array:
        return np.all((xy >= 0) & (xy <= cloud.extent_m[:2]), axis=1)

    spot = in_scan(scanner_xy[None])
    if not scanned(spot).all():
        raise InputError(
            f"The scanner's position is outside {path.name}. Both must be in the stem map's "
            "coordinates (SCANNER, CLOUD)."
        )
    terrain = model_ground(cloud, Settings(), progress.part(0.6, 0.8))
    scanner_xyz = np.r_[spot[0], terrain.at(spot) + scanner_height_m]
    _check_scanner(cloud, terrain, spot[0], scanner_height_m, progress)
    seen = sight_through_scan(cloud, terrain, scanner_xyz, progress.part(0.8, 1))
    # Beyond a clipped scan nothing stops a line of sight, but no stem is mapped either.
    return lambda xy: seen(in_scan(xy)) * scanned(in_scan(xy))


def sight_through_scan(
    cloud: Cloud, terrain: Grid, scanner_xyz: Points, progress: Progress
) -> Sight:
    """By the lines of sight to a stem's lowest 4 m that no point of the scan stops."""
    nearest_m = _nearest_returns(cloud, scanner_xyz, progress)

    def seen(xy: Xy) -> Mask:
        distance_m, direction = _polar(xy - scanner_xyz[:2])
        rise_m = terrain.at(xy)[:, None] + STEM_HEIGHTS_M - scanner_xyz[2]
        rows, columns = _bins(direction[:, None], rise_m, distance_m[:, None])
        free = nearest_m[rows, columns] > distance_m[:, None] - OWN_SPACE_M
        return np.minimum(free.mean(axis=1) / ENOUGH_SHARE, 1.0)

    return seen


def _check_scanner(
    cloud: Cloud, terrain: Grid, scanner_xy: Array, height_m: float, progress: Progress
) -> None:
    """Most of a single scan's ground returns lie within three heights of the scanner."""
    step = max(1, len(cloud) // CHUNK)
    xyz, hits = cloud.xyz[::step], cloud.hits[::step]
    ground = xyz[:, 2] - terrain.at(xyz) < ON_GROUND_M
    offsets, hits = xyz[ground, :2] - scanner_xy, hits[ground].astype(float)
    near = np.hypot(*offsets.T) < 3 * height_m
    # On a slope of 30°, their middle lies up to 0.6 of the height uphill.
    if (
        hits[near].sum() <= hits.sum() / 2
        or np.hypot(*np.average(offsets[near], 0, hits[near])) > height_m
    ):
        progress.warn(
            "The ground points don't gather round the scanner's position as a single scan's do. "
            "Unless the scan was thinned, the position is wrong (SCANNER) or there were several "
            "scans, and the corrected totals don't apply."
        )


def _polar(offsets: Array) -> tuple[Array, Array]:
    return np.hypot(offsets[:, 0], offsets[:, 1]), np.arctan2(offsets[:, 1], offsets[:, 0])


def _bins(azimuth: Array, rise_m: Floats, distance_m: Floats) -> tuple[Array, Array]:
    rows = ((np.arctan2(rise_m, distance_m) + np.pi / 2) / BIN_RAD).astype(np.intp)
    columns = ((azimuth + np.pi) / BIN_RAD).astype(np.intp) % AZIMUTH_BINS
    return np.minimum(rows, AZIMUTH_BINS // 2 - 1), columns


def _nearest_returns(cloud: Cloud, scanner_xyz: Points, progress: Progress) -> Array:
    """The level distance to the nearest point in each direction; infinite where there is none."""
    # Close to the scanner a voxel is wider than a bin, and fills one of a coarser image.
    images = np.full((COARSER_LEVELS + 1, AZIMUTH_BINS // 2, AZIMUTH_BINS), np.inf, np.float32)
    for start in progress.each(range(0, len(cloud), CHUNK)):
        offsets = cloud.xyz[start : start + CHUNK] - scanner_xyz.astype(np.float32)
        distance_m, azimuth = _polar(offsets)
        rows, columns = _bins(azimuth, offsets[:, 2], distance_m)
        width = VOXEL_M / np.maximum(distance_m, VOXEL_M) / BIN_RAD
        level = np.clip(np.ceil(np.log2(width)), 0, COARSER_LEVELS).astype(np.intp)
        np.minimum.at(images, (level, rows >> level, columns >> level), distance_m)
    rows, columns = np.indices(images.shape[1:], sparse=True)
    return np.min(
        [image[rows >> level, columns >> level] for level, image in enumerate(images)], axis=0
    )
