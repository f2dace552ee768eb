"""Whether a single scanner would see a stem, at any place of the plot."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Mask, Points, Xy
from ...geometry.depth_image import DepthImage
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

# Where stems are looked for and measured.
STEM_HEIGHTS_M = np.linspace(0.6, 4.0, 18)
# A metre of stem in view is enough to find it.
ENOUGH_SHARE = 1.0 / np.ptp(STEM_HEIGHTS_M)
# A tree's own bark and branches, and its stool, are no shadow of its place.
OWN_SPACE_M = 1.0
CHECKED_POINTS = 1_000_000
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
    sight = DepthImage.of(cloud.xyz, VOXEL_M, scanner_xyz, progress)

    def seen(xy: Xy) -> Mask:
        z_m = terrain.at(xy)[:, None] + STEM_HEIGHTS_M
        xyz = np.stack(np.broadcast_arrays(xy[:, :1], xy[:, 1:2], z_m), axis=-1)
        free = sight.behind_m(xyz) < OWN_SPACE_M
        return np.minimum(free.mean(axis=1) / ENOUGH_SHARE, 1.0)

    return seen


def _check_scanner(
    cloud: Cloud, terrain: Grid, scanner_xy: Array, height_m: float, progress: Progress
) -> None:
    """Most of a single scan's ground returns lie within three heights of the scanner."""
    step = max(1, len(cloud) // CHECKED_POINTS)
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
