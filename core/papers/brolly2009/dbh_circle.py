"""DBH `circle` (Brolly and Király 2009): the least-squares circle of one level slice."""

from __future__ import annotations

from ...model.polygons import Polygons
from ...model.stems import NOT_FOUND, Stems
from ...options import BREAST_HEIGHT, Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.diameter import diameter_records
from ..common.bark_rings import Bark
from ..common.circles import Fit
from ..common.spacing import SCALE_TO_SPACING, Spacing
from .slice_circle import LIMITS, Limits


def fit(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's circle at breast height."""
    cloud, terrain = scene.cloud, scene.terrain
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, limits = Bark(cloud, terrain, spacing.voxels_m), Limits.of(settings, spacing)

    def fit_at(near: complex) -> Fit | str:
        start = bark.foothold(near, (settings[BREAST_HEIGHT],))
        if start is None:
            return NOT_FOUND
        ring, ground_z_m = start
        circle = limits.circle(bark, ring, ground_z_m + settings[BREAST_HEIGHT])
        return circle if isinstance(circle, str) else Fit(circle, ground_z_m)

    return diameter_records(bark, stems, fit_at, settings, progress)


METHOD = Method(
    "circle",
    "the least-squares circle of one slice (Brolly and Király 2009).",
    fit,
    (*LIMITS, SCALE_TO_SPACING),
)
