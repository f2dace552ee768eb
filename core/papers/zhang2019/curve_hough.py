"""Stem curve `hough` (Zhang et al. 2019): voted circles at 0.65, 1.3, 2, 3 m and so on."""

from __future__ import annotations

import numpy as np

from ...geometry.plane import as_complex
from ...model.curves import Curves
from ...model.stems import NOT_FOUND, Stems
from ...options import Method, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.curve import Profile, curve_records
from ..common.bark_rings import Bark
from ..common.spacing import Spacing
from .hough import OPTIONS, Hough


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The curves, with sweep and lean. The method finds no top, so it gives no volume."""
    cloud, terrain = scene.cloud, scene.terrain
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, transform = Bark(cloud, terrain, spacing.voxels_m), Hough.of(settings, spacing)
    profiles: list[Profile | str] = []
    for near in progress.each(list(as_complex(stems.xyz))):
        circles, ground_z_m = transform.stem(bark, near) if np.isfinite(near) else ({}, np.nan)
        profiles.append(Profile(circles, ground_z_m) if circles else NOT_FOUND)
    return curve_records(stems, profiles, transform.breast_m)


METHOD = Method(
    "hough",
    "a randomised Hough transform each metre, with no volume (Zhang et al. 2019).",
    measure,
    OPTIONS,
)
