"""Height `nearest_top` (Brolly and Király 2009): the canopy's top nearest the stem, from above."""

from __future__ import annotations

import numpy as np

from ...model.canopy import Canopy
from ...model.stems import Stems
from ...options import Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from .watershed_tops import OPTIONS, Basins


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """Heights, tops and crowns. A tree under another gets the other's top."""
    basins = Basins.of(scene.cloud, scene.terrain, settings, progress)
    ground_z_m = scene.terrain.at(np.nan_to_num(stems.xyz))
    return basins.heights(stems, stems.xyz[:, :2], ground_z_m, [[] for _ in stems.tree_id])


METHOD = Method(
    "nearest_top", "the canopy's top nearest the stem (Brolly and Király 2009).", measure, OPTIONS
)
