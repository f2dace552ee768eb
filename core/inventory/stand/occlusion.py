"""Correct a single scan's totals for the trees that the scanner could not see.

Each stem counts as far as its place is in view, and so does each square metre. Their ratio is the
density of the whole plot, if the hidden ground is stocked like the rest.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...geometry.arrays import Array, Xy
from ...model.plot_shape import sample_points
from ...model.plots import Plot
from ...options import Option
from .sight import Sight

SCANNER_HEIGHT = Option(
    "SCANNER_HEIGHT",
    "Scanner height",
    1.5,
    "Of the scanner's centre above the ground.",
    unit="m",
    bounds=(0.2, 10.0),
)
MIN_SEEN_SHARE = 0.1


def corrected_totals(
    sight: Sight, plot: Plot, xy: Xy, amounts: Mapping[str, Array]
) -> tuple[dict[str, float], dict[str, float], list[str]]:
    """Each amount's total for the whole plot; `seen_share` and `corr_se`; and notes."""
    ground, stems = sight(sample_points(plot)), sight(xy)
    share = float(ground.mean())
    about = {"seen_share": share}
    if share < MIN_SEEN_SHARE or not stems.any():
        return {}, about, [f"not corrected: too little is in view ({share:.0%} of the plot)"]
    totals = {
        # There can't be less than what was mapped.
        name: max(float(np.nansum(stems * amount)) / share, float(np.nansum(amount)))
        for name, amount in amounts.items()
        if np.isfinite(amount).any()
    }
    # Each of the plot's trees falls by chance on seen or on hidden ground.
    about["corr_se"] = float(ground.std() / share / np.sqrt(stems.sum() / share))
    return totals, about, []
