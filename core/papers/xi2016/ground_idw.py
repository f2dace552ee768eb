"""Ground `idw` (Xi, Hopkinson and Chasmer 2016): ground cells by threshold, the rest by IDW."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...options import Method, Option, Settings
from ...progress import Progress
from ...system.threads import batches
from ..common.lowest_points import above_plane_m, lowest_points, plane_z_m, warn_if_groundless

CELL = Option(
    "IDW_CELL", "idw: cell", 0.2, "The lowest points are gridded at this.", "m", (0.05, 2.0)
)
PEAK_WIDTHS = Option(
    "IDW_PEAK_WIDTHS",
    "idw: widths of the first peak",
    5.0,
    "The ground ends this many widths above the first peak of the elevation histogram.",
    bounds=(0.5, 100.0),
)
WINDOW = Option(
    "IDW_WINDOW", "idw: window", 5, "Side of the moving minimum.", unit="cells", bounds=(3, 99)
)
TOLERANCE = Option(
    "IDW_TOLERANCE",
    "idw: tolerance",
    0.5,
    "A ground cell is at most this far above the window's minimum, or the first peak.",
    unit="m",
    bounds=(0.01, 5.0),
)
NEIGHBOURS = Option(
    "IDW_NEIGHBOURS",
    "idw: ground cells",
    10,
    "The window around any other cell grows until it holds this many.",
    bounds=(1, 50),
)
LAYER = Option(
    "IDW_LAYER",
    "idw: ground layer",
    0.1,
    "In the labelled scan, points farther from the terrain are not ground.",
    unit="m",
    bounds=(0.01, 1.0),
)
BIN_M = 0.05


def model(cloud: Cloud, settings: Settings, progress: Progress) -> Grid:
    """The terrain. The histogram assumes level land, so the general slope is taken out first."""
    lows, plane = lowest_points(cloud, settings[CELL], progress.part(0, 0.6))
    grid = Grid.covering(cloud.extent_m, settings[CELL])
    height_m = above_plane_m(lows, plane)
    lowest_m = np.full(grid.values.shape, np.inf)
    lowest_m[grid.cells(lows)] = height_m
    peak_m, width_m = first_peak(height_m)
    window_m = ndimage.minimum_filter(lowest_m, settings[WINDOW], mode="nearest")
    ceiling_m = np.minimum(
        peak_m + settings[PEAK_WIDTHS] * width_m, np.maximum(peak_m, window_m) + settings[TOLERANCE]
    )
    ground_m = np.where(lowest_m <= ceiling_m, lowest_m, np.nan)
    ground_m = filled_by_idw(ground_m, settings[NEIGHBOURS], progress.part(0.6, 1))
    terrain = grid.with_values(ground_m + plane_z_m(grid.centres(), plane).reshape(ground_m.shape))
    warn_if_groundless(terrain, lows, progress)
    return terrain


def first_peak(height_m: Floats) -> tuple[float, float]:
    """The histogram's first peak, and its full width at half maximum, in metres."""
    low_m = height_m.min() - 10 * BIN_M
    counts = np.bincount(((height_m - low_m) / BIN_M).astype(int)).astype(float)
    counts = ndimage.gaussian_filter1d(np.pad(counts, (0, 10)), 1)
    # A peak stands over its surroundings, and is more than a few stray points.
    is_peak = (counts >= ndimage.maximum_filter1d(counts, 11)) & (counts >= counts.max() / 5)
    peak = int(is_peak.argmax())
    outside = np.flatnonzero(counts < counts[peak] / 2)
    width = outside[outside > peak].min() - outside[outside < peak].max() - 1
    return float(low_m + (peak + 0.5) * BIN_M), float(width * BIN_M)


def filled_by_idw(values: Array, neighbours: int, progress: Progress) -> Array:
    """Each NaN as the inverse-distance mean of the least square window with `neighbours` values."""
    known, unknown = np.argwhere(np.isfinite(values)), np.argwhere(np.isnan(values))
    search, filled = cKDTree(known), values.copy()
    neighbours = min(neighbours, len(known))
    for part in progress.each(batches(len(unknown), 20_000)):
        cells = unknown[part]
        # The window's last ring brings in more cells than were asked for.
        rings, near = search.query(cells, range(1, min(4 * neighbours, len(known)) + 1), p=np.inf)
        within = rings <= rings[:, neighbours - 1, None]
        weights = within / np.linalg.norm(known[near] - cells[:, None], axis=2)
        around = values[known[near, 0], known[near, 1]]
        filled[tuple(cells.T)] = np.average(around, axis=1, weights=weights)
    return filled


METHOD = Method(
    "idw",
    "low cells kept, the others interpolated by inverse distance (Xi et al. 2016).",
    model,
    (CELL, PEAK_WIDTHS, WINDOW, TOLERANCE, NEIGHBOURS, LAYER),
)
