"""The points around breast height, seen from above: an image to check a stem map against."""

from __future__ import annotations

import numpy as np

from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.height_band import rows_between
from ..progress import Progress

THICKNESS_M = 0.4
# The finest cell in which bark gathers enough voxels to stand out from single leaves.
CELLS_M = (0.02, 0.03, 0.05)
FULL_VOXELS = 4
MAX_CELLS = 25_000_000  # a hectare at the finest cell


def slice_band_m(breast_height_m: float) -> tuple[float, float]:
    """The heights between which the slice lies."""
    return breast_height_m - THICKNESS_M / 2, breast_height_m + THICKNESS_M / 2


def slice_image(cloud: Cloud, terrain: Grid, breast_height_m: float, progress: Progress) -> Grid:
    """From 0 where the slice is empty to 1 where its points stack up most, as they do on bark.

    It counts voxels, not points, so that what is near the scanner doesn't outshine the rest.
    """
    sliced = cloud.xyz[rows_between(cloud, terrain, *slice_band_m(breast_height_m), progress)]
    least_m = float(np.sqrt(np.prod(cloud.extent_m[:2]) / MAX_CELLS))
    if least_m > CELLS_M[-1]:
        progress.warn(
            f"The slice image of so large an area has cells of {100 * least_m:.0f} cm, in which "
            "thin stems look like twigs. For a sharper one, clip the scan."
        )
    for cell_m in np.unique(np.maximum(CELLS_M, least_m)):
        columns, rows = (cloud.extent_m[:2] / cell_m).astype(int) + 1
        image = Grid(np.zeros((rows, columns), np.float32), float(cell_m))
        np.add.at(image.values, image.cells(sliced), 1)
        full = np.percentile(image.values[image.values > 0], 90) if len(sliced) else FULL_VOXELS
        if full >= FULL_VOXELS:
            break
    progress.update(1)
    return image.with_values(np.minimum(image.values / np.float32(full), 1))
