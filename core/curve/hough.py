"""Stem curve `hough` (Zhang et al. 2019): voted circles at 0.65, 1.3, 2, 3 m and so on."""

from __future__ import annotations

import numpy as np

from ..cloud import Cloud
from ..grid import Grid
from ..options import Method, Settings
from ..plane import as_complex
from ..progress import Progress
from ..published.bark import Bark
from ..published.hough import OPTIONS, Hough
from ..published.spacing import Spacing
from ..pull import NOT_FOUND
from ..records import Curves, Stems
from .sections import Profile, from_profiles


def measure(
    cloud: Cloud, terrain: Grid, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The curves, with sweep and lean. The method finds no top, so it gives no volume."""
    spacing = Spacing.of(cloud, terrain, settings, progress)
    bark, transform = Bark(cloud, terrain, spacing.voxels_m), Hough.of(settings, spacing)
    profiles: list[Profile | str] = []
    for near in progress.each(list(as_complex(stems.xyz))):
        circles, ground_z_m = transform.stem(bark, near) if np.isfinite(near) else ({}, np.nan)
        profiles.append(Profile(circles, ground_z_m) if circles else NOT_FOUND)
    return from_profiles(stems, profiles, transform.breast_m)


METHOD = Method(
    "hough",
    "a randomised Hough transform each metre, with no volume (Zhang et al. 2019).",
    measure,
    OPTIONS,
)
