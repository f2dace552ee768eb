"""Read scans in chunks, into a thinned cloud about a local origin."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..geometry.arrays import Points
from ..model.cloud import Cloud
from ..model.frame import Frame
from ..options import Settings
from ..progress import Progress
from .crs import frame_at
from .diagnose import check_extent
from .options import OPTIONS
from .site import AnyThinner, Site
from .sources import scan_files
from .thinning import sorted_points
from .voxel_collector import Thinner

__all__ = ["OPTIONS", "cloud_from_points", "read_cloud", "scan_files", "thin_scans"]

# The stages hold rasters of the whole scan, the finest with 625 cells a square metre.
MAX_AREA_HA = 16.0


def thin_scans(
    paths: Sequence[str | Path],
    new_thinner: Callable[[], AnyThinner],
    crs: str | None = None,
    progress: Progress | None = None,
    settings: Settings | None = None,
    max_area_ha: float = np.inf,
) -> tuple[AnyThinner, Frame]:
    """Thin the scans of one site: files, folders or virtual point clouds.

    `crs` overrides the files' own, and `settings` may hold `OPTIONS`. The frame's origin is the
    least corner of the usable points, strays aside. Where the headers don't state that corner,
    the files are read again; `new_thinner` is called for each pass, and the last one is returned.
    """
    site = Site(paths, crs, settings or Settings(), progress or Progress(), max_area_ha)
    return site.thin(new_thinner)


def read_cloud(
    paths: Sequence[str | Path],
    crs: str | None = None,
    progress: Progress | None = None,
    settings: Settings | None = None,
) -> Cloud:
    """The scans of one site as one cloud. See `thin_scans`."""
    progress = progress or Progress()
    thinner, frame = thin_scans(paths, Thinner, crs, progress.part(0, 0.9), settings, MAX_AREA_HA)
    cloud = thinner.cloud(frame, progress.part(0.9, 1))
    progress.info(f"Read {cloud.point_count:,} points, {cloud.density_per_m2:,.0f} per m².")
    return cloud


def cloud_from_points(xyz: Points) -> Cloud:
    """The cloud of points held in memory: rows of X, Y and Z in metres."""
    frame = frame_at(xyz.min(axis=0), None)
    check_extent(frame.to_local(xyz.max(axis=0)), "the cloud", MAX_AREA_HA)
    thinner = Thinner()
    thinner.add(sorted_points(xyz.T, frame), Progress())
    thinner.sampler.add(xyz.T, frame)
    return thinner.cloud(frame, Progress())
