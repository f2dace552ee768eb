"""DBH `hough` (Zhang et al. 2019): the circle that random triples of points vote for."""

from __future__ import annotations

import numpy as np

from ...model.polygons import Polygons
from ...model.stems import NOT_FOUND, Stems
from ...options import Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.diameter import diameter_records
from ..common.bark_rings import Bark
from ..common.circles import Circle, Fit
from ..common.lean import centre_line
from ..common.spacing import Spacing
from .hough import OPTIONS, Hough

FROM_OTHERS = "no circle at breast height: DBH is the mean of the other sections, and likely low"


def fit(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """Each stem's circle at breast height, or else the mean of its others."""
    cloud, terrain = scene.cloud, scene.terrain
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, transform = Bark(cloud, terrain, spacing.voxels_m), Hough.of(settings, spacing)

    def fit_at(near: complex) -> Fit | str:
        circles, ground_z_m = transform.stem(bark, near, until_breast=True)
        if transform.breast_m in circles:
            return Fit(circles[transform.breast_m], ground_z_m)
        if not circles:
            return NOT_FOUND
        centres = np.array([circle.centre for circle in circles.values()])
        slope, foot = centre_line(np.array([*circles])[:3], centres[:3])
        radius_m = float(np.mean([circle.radius_m for circle in circles.values()]))
        mean = Circle(foot + slope * transform.breast_m, radius_m)
        return Fit(mean, ground_z_m, grave_doubt=FROM_OTHERS)

    return diameter_records(bark, stems, fit_at, settings, progress)


METHOD = Method("hough", "a randomised Hough transform (Zhang et al. 2019).", fit, OPTIONS)
