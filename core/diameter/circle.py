"""DBH `circle` (Brolly and Király 2009): the least-squares circle of one level slice."""

from __future__ import annotations

from ..cloud import Cloud
from ..grid import Grid
from ..options import BREAST_HEIGHT, Method, Settings
from ..progress import Progress
from ..published.bark import Bark
from ..published.circles import Fit
from ..published.slice_circle import LIMITS, Limits
from ..published.spacing import SCALE_TO_SPACING, Spacing
from ..pull import NOT_FOUND
from ..records import Polygons, Stems
from .fitted import fit_each


def fit(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's circle at breast height."""
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, limits = Bark(cloud, terrain, spacing.voxels_m), Limits.of(settings, spacing)

    def fit_at(near: complex) -> Fit | str:
        start = bark.foothold(near, (settings[BREAST_HEIGHT],))
        if start is None:
            return NOT_FOUND
        ring, ground_z_m = start
        circle = limits.circle(bark, ring, ground_z_m + settings[BREAST_HEIGHT])
        return circle if isinstance(circle, str) else Fit(circle, ground_z_m)

    return fit_each(bark, stems, fit_at, settings, progress)


METHOD = Method(
    "circle",
    "the least-squares circle of one slice (Brolly and Király 2009).",
    fit,
    (*LIMITS, SCALE_TO_SPACING),
)
