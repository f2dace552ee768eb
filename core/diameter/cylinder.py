"""DBH `cylinder` (Brolly and Király 2009): a least-squares cylinder of five parameters."""

from __future__ import annotations

from ..cloud import Cloud
from ..grid import Grid
from ..options import Method, Settings
from ..progress import Progress
from ..published.cylinder import OPTIONS, CylinderFitter
from ..records import Polygons, Stems
from .fitted import fit_each


def fit(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's cylinder, with its lean."""
    fitter = CylinderFitter.of(cloud, terrain, settings, progress)
    return fit_each(fitter.bark, stems, fitter.fit_at, settings, progress)


METHOD = Method(
    "cylinder", "a cylinder from 0.95 to 2.05 m (Brolly and Király 2009).", fit, OPTIONS
)
