"""Signs that the figures describe the comparison, and not the map."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...geometry.arrays import Array, Xy, ratio
from ...model.plot_shape import beyond_hull_m
from ...model.stems import Stems
from ...options import Settings
from .assessment import FALSE, MATCHED, MISSED
from .measures import Errors
from .options import USE_DBH


def caveats_of(
    values: Mapping[str, Array], xy: Xy, reference: Stems, has_plots: bool, settings: Settings
) -> list[str]:
    """The warnings for the rows of an assessment, which stand at `xy`."""
    matched, missed, false = (values["status"] == kind for kind in (MATCHED, MISSED, FALSE))
    caveats = []
    if matched.sum() < 0.5 * min((~false).sum(), (~missed).sum()):
        caveats.append(
            f"Only {matched.sum()} stems match. The two layers may be turned or shifted against "
            "each other: check their CRS, or align the map to the reference first (align)."
        )
    beyond = np.sum(beyond_hull_m(reference.xyz[:, :2], xy[false]) > 2.0)
    if not has_plots and beyond >= 3:
        caveats.append(
            f"{beyond} of the {false.sum()} false stems stand outside the reference trees. If "
            "that ground was not surveyed, give the surveyed area (PLOTS)."
        )
    reference_cm = values["ref_dbh_cm"][np.isfinite(values["ref_dbh_cm"])]
    thinner = np.sum(values["dbh_cm"][false] < reference_cm.min()) if len(reference_cm) else 0
    if thinner >= 3:
        caveats.append(
            f"{thinner} of the {false.sum()} false stems are thinner than any reference tree "
            f"({reference_cm.min():.1f} cm). If such trees were not surveyed, raise MIN_DBH."
        )
    for name, own, other, setting in (
        ("diameters", "dbh_cm", "ref_dbh_cm", "DBH_UNIT"),
        ("heights", "height_m", "ref_h_m", "HEIGHT_UNIT"),
    ):
        pairs = Errors.of(values[own], values[other])
        factor = ratio(pairs.measured.sum(), pairs.reference.sum())
        if len(pairs) >= 3 and not 0.5 < factor < 2:
            caveats.append(
                f"The mapped {name} are {factor:.2g} times the reference's. Check the reference's "
                f"column and its unit ({setting})."
            )
    if settings[USE_DBH]:
        caveats.append("DBH helped to choose the pairs, so the DBH errors may be a little low.")
    return caveats
