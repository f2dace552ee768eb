"""What the published DBH methods share: a fit for each stem, checked against its bark."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.plane import Lean, as_complex, lean_of_slope
from ...model.doubts import Doubt, holding
from ...model.polygons import Polygons
from ...model.stems import NOT_FOUND, Stems
from ...options import BREAST_HEIGHT, Settings
from ...progress import Progress
from ...stages.diameter.contract import DbhFields, Measurement, recorded
from ..common.bark_rings import Bark, are_repeats
from ..common.circles import Fit

OUTLINE = np.exp(2j * np.pi * np.arange(48) / 48)
CHECKS_M = np.array([-0.3, 0.4, 0.8])
AGREEMENT_CM = 1.5


def diameter_records(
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
    lean = Lean() if fit.slope is None else lean_of_slope(fit.slope)
    # None of the papers gives a standard error, and a fit's own is far too small.
    fields = DbhFields(
        dbh_cm=200 * circle.radius_m,
        lean_deg=lean.from_vertical_deg,
        lean_azimuth=lean.azimuth_deg,
        arc_deg=circle.arc_deg,
        fit_rmse_cm=100 * circle.rmse_m,
        n_points=circle.n_points,
    )
    doubts = [Doubt(fit.grave_doubt, True)] if fit.grave_doubt else _doubts(bark, fit, breast_m)
    return Measurement(circle.centre, fit.ground_z_m, circle.radius_m * OUTLINE, fields, doubts)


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
    belied = apart_cm[0] > 2 * agreement_cm or (unconfirmed and scattered)
    scatter = f"the points scatter {100 * circle.rmse_m:.1f} cm about the circle"
    arc = f"only {circle.arc_deg:.0f}° of the girth was seen"
    return holding(
        (unconfirmed, Doubt("the stem above and below does not confirm this diameter", belied)),
        (circle.arc_deg < 140, Doubt(arc, circle.arc_deg < 80)),
        (scattered, Doubt(scatter, circle.rmse_m > circle.radius_m / 3)),
        (circle.n_points < 25, Doubt(f"only {circle.n_points:.0f} points", circle.n_points < 10)),
        (stretch_cm > 1, Doubt("the stem leans, so a level slice overstates it")),
    )
