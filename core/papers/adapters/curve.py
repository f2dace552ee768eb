"""What the published curve methods share: from each stem's circles to the stage's records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...geometry.plane import as_complex, as_rows
from ...model.curves import Curves
from ...model.doubts import Doubt
from ...model.stems import NOT_FOUND, Stems
from ...stages.curve.contract import CurveFields, Measurement, SectionFields, recorded
from ...stages.curve.volume import frustums_m3, sweep_cm
from ..common.bark_rings import are_repeats
from ..common.circles import Circle
from ..common.lean import butt_lean, centre_line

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


def curve_records(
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
    by_row: dict[int, Measurement | str] = {
        row: own if isinstance(own, str) else NOT_FOUND if repeats[row] else _measured(own)
        for row, own in enumerate(profiles)
    }
    return recorded(stems, by_row)


def _measured(profile: Profile) -> Measurement:
    height_m, circles = np.array([*profile.circles]), profile.circles.values()
    xy, radius_m = np.array([c.centre for c in circles]), np.array([c.radius_m for c in circles])
    volume_m3 = np.nan
    if np.isfinite(profile.top_m):
        top_m = max(profile.top_m, height_m[-1])
        to_tip = np.append(height_m, top_m), np.append(xy, xy[-1]), np.append(radius_m, 0)
        volume_m3 = frustums_m3(*to_tip)
    sections = SectionFields(
        height_m=height_m,
        diameter_cm=200 * radius_m,
        diameter_se_cm=np.full(len(height_m), np.nan),
        arc_deg=np.array([circle.arc_deg for circle in circles]),
        fit_rmse_cm=np.array([100 * circle.rmse_m for circle in circles]),
        n_points=np.array([circle.n_points for circle in circles]),
    )
    fields = CurveFields(volume_m3, np.nan, sweep_cm(height_m, xy), *butt_lean(height_m, xy))
    centres = as_rows(xy, profile.ground_z_m + height_m)
    return Measurement(fields, centres, sections, _doubts(profile))


def _doubts(profile: Profile) -> list[Doubt]:
    low_m, high_m = min(profile.circles), max(profile.circles)
    if high_m - low_m < LEAST_MEASURED_SHARE * np.maximum(profile.top_m, high_m):
        span = f"{low_m:.1f} to {high_m:.1f} m"
        return [Doubt(f"measured from {span} only, so the volume is a rough estimate")]
    return []
