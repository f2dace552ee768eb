"""The circle of one level slice, and the limits that Brolly and Király (2009) set on a fit."""

from __future__ import annotations

from dataclasses import dataclass

from ...options import Option, Settings
from ..common.bark_rings import Bark, are_alike
from ..common.circles import Circle
from ..common.spacing import Spacing

SLICE = Option(
    "CIRCLE_SLICE", "circle, multicircle: slice", 0.1, "Thickness of a slice.", "m", (0.02, 1.0)
)
MIN_POINTS = Option(
    "CIRCLE_MIN_POINTS",
    "circle, multicircle: fewest points",
    15,
    "A circle of fewer is rejected.",
    bounds=(4, 1e5),
)
MAX_RMSE = Option(
    "CIRCLE_MAX_RMSE",
    "circle, multicircle: greatest RMSE",
    2.0,
    "A circle that fits worse is rejected.",
    unit="cm",
    bounds=(0.1, 10.0),
)
LIMITS = (SLICE, MIN_POINTS, MAX_RMSE)


def rejection(circle: Circle, shape: str, min_points: int, max_rmse_cm: float) -> str:
    """Why the paper would reject a fit; empty if it would not."""
    if circle.n_points < min_points:
        return f"the {shape} has {circle.n_points:.0f} points, and needs {min_points}"
    if 100 * circle.rmse_m >= max_rmse_cm:
        return f"the {shape}'s RMSE is {100 * circle.rmse_m:.1f} cm, over {max_rmse_cm:g} cm"
    return ""


@dataclass(frozen=True)
class Limits:
    """The slice, and what a circle must meet."""

    slice_m: float
    min_points: int
    max_rmse_cm: float

    @classmethod
    def of(cls, settings: Settings, spacing: Spacing) -> Limits:
        """With the slice thick enough to hold the points asked for."""
        return cls(spacing.length_m(SLICE, 5), settings[MIN_POINTS], settings[MAX_RMSE])

    def circle(self, bark: Bark, ring: Circle, z_m: float) -> Circle | str:
        """The accepted circle of the bark about `ring`, or why there is none."""
        circle = bark.bark_circle(ring, z_m, self.slice_m)
        if circle is None or not are_alike(circle, ring):
            return "no circle fits the bark in the slice"
        return rejection(circle, "circle", self.min_points, self.max_rmse_cm) or circle
