"""What the published curve methods share: from each stem's circles to the stage's records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..plane import as_complex
from ..published.bark import NOT_FOUND, are_repeats
from ..published.circles import Circle
from ..published.lean import butt_lean, centre_line
from ..records import Curves, Stems
from .volume import stem_volume_m3, sweep_cm

TREE_FIELDS = ("volume_m3", "sweep_cm", "lean_deg", "lean_azimuth")
SECTION_FIELDS = ("height_m", "diameter_cm", "diameter_se_cm", "arc_deg", "fit_rmse_cm", "n_points")
# A cone on the last section is a fair guess only for the thin end of a stem.
LEAST_MEASURED_SHARE = 0.4


@dataclass(frozen=True)
class Profile:
    """A stem's circles by height, from the ground up. Without `top_m` it has no volume."""

    circles: Mapping[float, Circle]
    ground_z_m: float
    top_m: float = np.nan

    def at(self, height_m: float) -> Circle:
        """The centre and radius at a height, from the sections nearest to it."""
        nearest = sorted(self.circles, key=lambda level_m: abs(level_m - height_m))[:5]
        slope, foot = centre_line(
            np.array(nearest), np.array([self.circles[m].centre for m in nearest])
        )
        return Circle(foot + slope * height_m, self.circles[nearest[0]].radius_m)


def recorded(
    stems: Stems, profiles: Sequence[Profile | str], breast_m: float
) -> tuple[Stems, Curves]:
    """The stems' figures and sections. A text in `profiles` says why that stem has none."""
    nowhere = Circle(complex(np.nan), np.nan)
    breasts = [p.at(breast_m) if isinstance(p, Profile) else nowhere for p in profiles]
    centres, radii_m = (
        np.array([c.centre for c in breasts]),
        np.array([c.radius_m for c in breasts]),
    )
    repeats = are_repeats(centres, radii_m, np.abs(centres - as_complex(stems.xyz)))
    numbers = np.full((len(TREE_FIELDS), len(stems)), np.nan)
    notes: list[list[str]] = [[] for _ in profiles]
    sections = []
    for row, profile in enumerate(profiles):
        if isinstance(profile, str) or repeats[row]:
            notes[row].append(profile if isinstance(profile, str) else NOT_FOUND)
            continue
        height_m, circles = np.array([*profile.circles]), profile.circles.values()
        xy, radius_m = (
            np.array([c.centre for c in circles]),
            np.array([c.radius_m for c in circles]),
        )
        volume_m3 = np.nan
        if np.isfinite(profile.top_m):
            top_m = max(profile.top_m, height_m[-1])
            to_tip = np.append(height_m, top_m), np.append(xy, xy[-1]), np.append(radius_m, 0)
            volume_m3 = stem_volume_m3(*to_tip, top_m)
            if np.ptp(height_m) < LEAST_MEASURED_SHARE * top_m:
                span = f"{height_m[0]:.1f} to {height_m[-1]:.1f} m"
                notes[row].append(f"measured from {span} only, so the volume is a rough estimate")
        numbers[:, row] = volume_m3, sweep_cm(height_m, xy), *butt_lean(height_m, xy)
        for level_m, c in profile.circles.items():
            place = c.centre.real, c.centre.imag, profile.ground_z_m + level_m
            support = c.arc_deg, 100 * c.rmse_m, c.n_points
            sections.append([row, *place, level_m, 200 * c.radius_m, np.nan, *support])
    table = np.array(sections, float).reshape(-1, 4 + len(SECTION_FIELDS))
    values = dict(zip(SECTION_FIELDS, table[:, 4:].T, strict=True))
    curves = Curves(stems.tree_id[table[:, 0].astype(int)], table[:, 1:4], values)
    stems = stems.with_values(**dict(zip(TREE_FIELDS, numbers, strict=True)))
    return stems.with_notes(notes, about_curve=True), curves
