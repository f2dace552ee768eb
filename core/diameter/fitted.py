"""What the published DBH methods share: a fit for each stem, checked against its bark."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..options import BREAST_HEIGHT, Settings
from ..plane import as_complex, lean_of_slope
from ..progress import Progress
from ..published.bark import Bark, are_repeats
from ..published.circles import Fit
from ..pull import NOT_FOUND
from ..records import Polygons, Stems
from .table import Doubt, Measurement, recorded

OUTLINE = np.exp(2j * np.pi * np.arange(48) / 48)
CHECKS_M = np.array([-0.3, 0.4, 0.8])
AGREEMENT_CM = 1.5


def fit_each(
    bark: Bark,
    stems: Stems,
    fit_at: Callable[[complex], Fit | str],
    settings: Settings,
    progress: Progress,
) -> tuple[Stems, Polygons]:
    """Measure each stem with `fit_at`, which gives a position's fit or says why it has none."""
    given, breast_m = as_complex(stems.xyz), settings[BREAST_HEIGHT]
    fits = [
        fit_at(xy) if np.isfinite(xy) else NOT_FOUND
        for xy in progress.part(0, 0.6).each(list(given))
    ]
    centres = np.array([f.circle.centre if isinstance(f, Fit) else np.nan for f in fits], complex)
    radii_m = np.array([f.circle.radius_m if isinstance(f, Fit) else np.nan for f in fits])
    for repeat in np.flatnonzero(are_repeats(centres, radii_m, np.abs(centres - given))):
        fits[repeat] = NOT_FOUND

    measurements = [
        fit if isinstance(fit, str) else _measured(bark, fit, breast_m)
        for fit in progress.part(0.6, 1).each(fits)
    ]
    if (found := sum(isinstance(fit, Fit) for fit in fits)) < len(stems) / 2:
        progress.warn(
            f"The DBH method measured only {found} of {len(stems)} stems. The note of each "
            "says why: ease that limit in the advanced settings, or use the method auto."
        )
    return recorded(stems, measurements, bark.terrain.at(np.nan_to_num(stems.xyz)), breast_m)


def _measured(bark: Bark, fit: Fit, breast_m: float) -> Measurement:
    circle = fit.circle
    lean = (np.nan, np.nan) if fit.slope is None else lean_of_slope(fit.slope)
    support = circle.arc_deg, 100 * circle.rmse_m, circle.n_points
    # None of the papers gives a standard error, and a fit's own is far too small.
    numbers = 200 * circle.radius_m, np.nan, *lean, *support
    doubts = [(True, True, fit.grave_doubt)] if fit.grave_doubt else _doubts(bark, fit, breast_m)
    return Measurement(circle.centre, fit.ground_z_m, circle.radius_m * OUTLINE, numbers, doubts)


def _doubts(bark: Bark, fit: Fit, breast_m: float) -> list[Doubt]:
    """A fit is good only if the bark above and below bears it out."""
    circle, dbh_cm = fit.circle, 200 * fit.circle.radius_m
    rings = bark.rings(circle, fit.ground_z_m + breast_m, CHECKS_M)
    apart_cm = sorted(
        [*(abs(200 * ring.radius_m - dbh_cm) for ring in rings.values()), np.inf, np.inf]
    )
    slope = min((abs((r.centre - circle.centre) / m) for m, r in rings.items()), default=0.0)
    # A level cut through a leaning stem is an ellipse.
    stretch_cm = dbh_cm * (np.hypot(1, slope) - 1) if fit.slope is None else 0.0
    agreement_cm = max(AGREEMENT_CM, 0.03 * dbh_cm)
    unconfirmed = apart_cm[1] > agreement_cm
    scattered = circle.rmse_m > min(0.012, circle.radius_m / 6)
    return [
        (
            unconfirmed,
            apart_cm[0] > 2 * agreement_cm or (unconfirmed and scattered),
            "the stem above and below does not confirm this diameter",
        ),
        (
            circle.arc_deg < 140,
            circle.arc_deg < 80,
            f"only {circle.arc_deg:.0f}° of the girth was seen",
        ),
        (
            scattered,
            circle.rmse_m > circle.radius_m / 3,
            f"the points scatter {100 * circle.rmse_m:.1f} cm about the circle",
        ),
        (circle.n_points < 25, circle.n_points < 10, f"only {circle.n_points:.0f} points"),
        (stretch_cm > 1, False, "the stem leans, so a level slice overstates it"),
    ]
