"""DBH `cylinder` (Brolly and Király 2009): a least-squares cylinder of five parameters."""

from __future__ import annotations

from ...model.polygons import Polygons
from ...model.stems import Stems
from ...options import Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.diameter import diameter_records
from .cylinder import OPTIONS, CylinderFitter


def fit(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's cylinder, with its lean."""
    fitter = CylinderFitter.of(scene.cloud, scene.terrain, settings, progress)
    return diameter_records(fitter.bark, stems, fitter.fit_at, settings, progress)


METHOD = Method(
    "cylinder", "a cylinder from 0.95 to 2.05 m (Brolly and Király 2009).", fit, OPTIONS
)
