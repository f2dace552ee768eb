"""DBH `multicircle` (Brolly and Király 2009): three independent circles that must agree."""

from __future__ import annotations

import numpy as np

from ...model.polygons import Polygons
from ...model.stems import NOT_FOUND, Stems
from ...options import BREAST_HEIGHT, Method, Option, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.diameter import diameter_records
from ..common.bark_rings import Bark
from ..common.circles import Circle, Fit
from ..common.spacing import SCALE_TO_SPACING, Spacing
from .slice_circle import LIMITS, Limits

STEP = Option(
    "MULTICIRCLE_STEP",
    "multicircle: step",
    0.5,
    "Distance between the three slices. The lowest is 0.3 m under breast height.",
    unit="m",
    bounds=(0.2, 2.0),
)
MAX_SPREAD = Option(
    "MULTICIRCLE_MAX_SPREAD",
    "multicircle: greatest spread",
    5.0,
    "The stem is rejected if the standard deviation of its radii is greater.",
    unit="cm",
    bounds=(0.1, 50.0),
)
LOWEST_M = -0.3


def fit(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's mean circle, centred where the line of the centres meets breast height."""
    cloud, terrain = scene.cloud, scene.terrain
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, limits = Bark(cloud, terrain, spacing.voxels_m), Limits.of(settings, spacing)
    breast_m, rises_m = settings[BREAST_HEIGHT], LOWEST_M + settings[STEP] * np.arange(3)

    def fit_at(near: complex) -> Fit | str:
        start = bark.foothold(near, (breast_m, *(breast_m + rises_m)))
        if start is None:
            return NOT_FOUND
        ring, ground_z_m = start
        accepted = {}
        for rise_m, own in bark.rings(ring, ground_z_m + breast_m, rises_m).items():
            circle = limits.circle(bark, own, ground_z_m + breast_m + rise_m)
            if not isinstance(circle, str):
                accepted[rise_m] = circle
        if len(accepted) < 2:
            return f"{len(accepted)} of the 3 circles passed, and 2 must"
        radii_m, rmse_m, arc_deg, n_points = np.array(
            [(c.radius_m, c.rmse_m, c.arc_deg, c.n_points) for c in accepted.values()]
        ).T
        if (spread_cm := 100 * radii_m.std(ddof=1)) >= settings[MAX_SPREAD]:
            return f"the circles' radii differ by {spread_cm:.1f} cm"
        _, centre = np.polyfit([*accepted], [c.centre for c in accepted.values()], 1)
        mean = Circle(centre, radii_m.mean(), rmse_m.mean(), arc_deg.mean(), n_points.sum())
        return Fit(mean, ground_z_m)

    return diameter_records(bark, stems, fit_at, settings, progress)


METHOD = Method(
    "multicircle",
    "the mean of circles at 1, 1.5 and 2 m (Brolly and Király 2009).",
    fit,
    (*LIMITS, STEP, MAX_SPREAD, SCALE_TO_SPACING),
)
