"""Ground `tin` (Brolly and Király 2009): a triangulation of lowest points, coarse to fine."""

from __future__ import annotations

from ...geometry.runs import least_per_group
from ...geometry.voxels import voxel_keys
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...options import Method, Option, Settings
from ...progress import Progress
from ..common.lowest_points import above_plane_m, lowest_points, warn_if_groundless
from ..common.tin import terrain_through, triangulated_z_m

FIRST_CELL = Option(
    "TIN_FIRST_CELL",
    "tin: first cell",
    8.0,
    "Wider than any patch without ground points.",
    unit="m",
    bounds=(0.5, 64.0),
)
LAST_CELL = Option(
    "TIN_LAST_CELL", "tin: last cell", 0.5, "Halving stops here.", unit="m", bounds=(0.2, 8.0)
)
MAX_RISE = Option(
    "TIN_MAX_RISE",
    "tin: greatest rise",
    0.4,
    "A cell shows no ground if its lowest point is higher above the coarser surface than this "
    "share of the cell's width.",
    bounds=(0.01, 100.0),
)
CELL_M = 0.2


def model(cloud: Cloud, settings: Settings, progress: Progress) -> Grid:
    """Halve the cells, and take in each the point that is lowest relative to the last TIN."""
    lows, plane = lowest_points(cloud, min(settings[LAST_CELL] / 2, 0.25), progress.part(0, 0.5))
    cells_m = [settings[FIRST_CELL]]
    while cells_m[-1] > settings[LAST_CELL]:
        cells_m.append(max(cells_m[-1] / 2, settings[LAST_CELL]))
    above_m = above_plane_m(lows, plane)
    for cell_m in progress.part(0.5, 0.9).each(cells_m):
        chosen = least_per_group(voxel_keys(lows[:, :2], cell_m), above_m)
        highest_m = max(settings[MAX_RISE] * cell_m, above_m.min())
        vertices = lows[chosen[above_m[chosen] <= highest_m]]
        above_m = lows[:, 2] - triangulated_z_m(vertices, lows, plane)
    terrain = terrain_through(vertices, plane, cloud, CELL_M)
    warn_if_groundless(terrain, lows, progress)
    progress.update(1)
    return terrain


METHOD = Method(
    "tin",
    "lowest points triangulated from coarse to fine (Brolly and Király 2009).",
    model,
    (FIRST_CELL, LAST_CELL, MAX_RISE),
)
