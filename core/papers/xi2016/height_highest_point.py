"""Height `highest_point` (Xi, Hopkinson and Chasmer 2016): the span of a stem's points."""

from __future__ import annotations

import numpy as np

from ...model.canopy import Canopy
from ...model.stems import Stems
from ...options import BREAST_HEIGHT, Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.height import NO_TOP, canopy_rasters, height_records
from ..common import isolation

CELL_M = 0.2
HIDDEN_FOOT_M = 0.5
AT_THE_EDGE = 0.85
NEIGHBOURS_TOP = "the highest point is at the edge of the stem's points, and may be a neighbour's"


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """Heights and tops. The crowns outline the isolated points, so they end at the radius."""
    cloud, terrain = scene.cloud, scene.terrain
    rasters = canopy_rasters(cloud, terrain, CELL_M, progress.part(0, 0.3))
    height_m, tops_xyz = np.full(len(stems), np.nan), np.full((len(stems), 3), np.nan)
    notes: list[list[str]] = [[] for _ in stems.tree_id]
    points, owners = [np.zeros((0, 3), np.float32)], [np.zeros(0, np.intp)]
    xy, ground_z_m = stems.xyz[:, :2], terrain.at(np.nan_to_num(stems.xyz))
    isolated = isolation.isolated_rows(cloud, terrain, xy, settings, progress.part(0.3, 0.9))
    for row, rows in enumerate(isolated):
        xyz = cloud.xyz[rows]
        if not len(xyz) or np.ptp(xyz[:, 2]) < settings[BREAST_HEIGHT]:
            notes[row].append(NO_TOP)
            continue
        tops_xyz[row] = xyz[xyz[:, 2].argmax()]
        height_m[row] = np.ptp(xyz[:, 2])
        if (unseen_m := xyz[:, 2].min() - ground_z_m[row]) > HIDDEN_FOOT_M:
            notes[row].append(f"the lowest {unseen_m:.1f} m were not seen, and are not included")
        if np.hypot(*(tops_xyz[row, :2] - xy[row])) > AT_THE_EDGE * settings[isolation.RADIUS]:
            notes[row].append(NEIGHBOURS_TOP)
        points.append(xyz)
        owners.append(np.full(len(xyz), row))
    owned = np.concatenate(points), np.concatenate(owners)
    result = height_records(stems, height_m, tops_xyz, notes, rasters, owned)
    progress.update(1)
    return result


METHOD = Method(
    "highest_point",
    "the highest minus the lowest point within 1 m of the stem (Xi et al. 2016).",
    measure,
    (isolation.RADIUS,),
)
