"""The slice image, as an output."""

from __future__ import annotations

from ...core import styles
from ...core.engine.area import Area
from ...core.model.grid import Grid
from ...core.model.layers import height_raster
from ...core.options import BREAST_HEIGHT
from ...core.report.slice_image import THICKNESS_M, slice_band_m, slice_image
from .base import Algorithm
from .run import Run


def add_slice(algorithm: Algorithm) -> None:
    """Add SLICE."""
    help = (
        f"The points within {THICKNESS_M / 2:g} m of breast height, seen from above: 0 is none, 1 "
        "is as dense as bark. A ring with no stem on it is a missed tree."
    )
    algorithm.add_raster_output("SLICE", "Slice at breast height", help, optional=True)


def write_slice(run: Run, area: Area, terrain: Grid) -> None:
    """Write SLICE, if it is wanted."""
    if run.wants("SLICE"):
        cloud = area.band(terrain, *slice_band_m(run.settings[BREAST_HEIGHT]), run.progress)
        image = slice_image(cloud, terrain, run.settings[BREAST_HEIGHT], run.progress.part(0.98, 1))
        run.write_raster("SLICE", height_raster(image, cloud.frame), styles.SLICE)
