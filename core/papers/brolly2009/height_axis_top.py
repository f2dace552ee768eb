"""Height `axis_top` (Brolly and Király 2009): the top nearest where the axis meets the DSM."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array
from ...geometry.plane import as_complex, as_rows
from ...model.canopy import Canopy
from ...model.grid import Grid
from ...model.stems import NOT_FOUND, Stems
from ...options import BREAST_HEIGHT, Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from . import cylinder
from .watershed_tops import OPTIONS, Basins

STEP_M = 0.1


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """Heights, tops and crowns. The axis is the paper's cylinder's; without one, no height."""
    cloud, terrain = scene.cloud, scene.terrain
    basins = Basins.of(cloud, terrain, settings, progress.part(0, 0.4))
    fitter = cylinder.CylinderFitter.of(cloud, terrain, settings, progress)
    aims_xy, ground_z_m = np.full((len(stems), 2), np.nan), np.full(len(stems), np.nan)
    notes: list[list[str]] = [[] for _ in stems.tree_id]
    for row, near in enumerate(progress.part(0.4, 1).each(list(as_complex(stems.xyz)))):
        fit = fitter.fit_at(near) if np.isfinite(near) else NOT_FOUND
        if isinstance(fit, str):
            notes[row].append(f"no axis, as {fit}")
        else:
            ground_z_m[row], z_m = fit.ground_z_m, fit.ground_z_m + settings[BREAST_HEIGHT]
            aims_xy[row] = piercing_xy(basins.smooth, fit.circle.centre, z_m, fit.slope or 0j)
    return basins.heights(stems, aims_xy, ground_z_m, notes)


def piercing_xy(surface: Grid, centre: complex, z_m: float, slope: complex) -> Array:
    """Where an axis first comes out from under the surface."""
    rise_m = np.arange(0, max(surface.values.max() - z_m, 0) + 2 * STEP_M, STEP_M)
    line = centre + slope * rise_m
    xy = as_rows(line)
    return xy[np.argmax(z_m + rise_m >= surface.at(xy))]


METHOD = Method(
    "axis_top",
    "the top nearest where the stem's axis meets the canopy (Brolly and Király 2009).",
    measure,
    (*OPTIONS, *cylinder.OPTIONS),
)
