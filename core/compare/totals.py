"""A plot's increment, ingrowth and losses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array, Floats
from ..inventory.stand.trees import basal_area_m2
from ..model import fields
from ..model.layers import Layer, table_layer
from ..model.plot_shape import area_and_centre
from ..model.plots import Plot
from ..options import Settings
from .changes import YEARS, Changes
from .fields import GONE, NEW, SUMMARY, SURVIVOR

INCREMENT, INGROWTH, LOSSES = "increment", "ingrowth", "losses"


def totals(changes: Changes, plots: Sequence[Plot], settings: Settings) -> Layer:
    """Of living trees. `plots` are in the earlier frame; without any, nothing is per hectare."""
    if any(plot.nest_cm is not None for plot in plots):
        raise InputError(
            "Trees change circles as they grow in nested plots, which is not allowed for. Choose "
            "one circle of each plot (PLOTS)."
        )
    values = changes.values
    change, doubtful = values["change"], values["doubtful"] == 1
    lived, lives = (values[name] != fields.SNAG for name in ("status_before", "status"))
    # A tree with no DBH in either map is mostly a young conifer, far smaller than the mean tree.
    has_dbh = np.isfinite(np.fmax(values["dbh_cm"], values["dbh_before_cm"]))
    components = {
        INCREMENT: (change == SURVIVOR) & lived & lives,
        INGROWTH: (change == NEW) & lives & ~doubtful,
        LOSSES: lived & (((change == GONE) & ~doubtful) | ((change == SURVIVOR) & ~lives)),
        f"doubtful {INGROWTH}": (change == NEW) & lives & doubtful,
        f"doubtful {LOSSES}": (change == GONE) & lived & doubtful,
    }
    areas: list[tuple[str | None, Array, float]] = [
        (plot.plot_id, plot.contains(changes.xy), area_and_centre(plot)[0] / 1e4) for plot in plots
    ]
    rows = []
    for plot_id, inside, hectares in areas or [(None, np.full(len(change), True), np.nan)]:
        for component, members in components.items():
            own = members & inside
            sized = own & has_dbh if has_dbh[own].any() else own
            (ba_m2, ba_se), (volume_m3, volume_se) = (
                _total(amount[sized], se[sized]) for amount, se in _amounts(values, component)
            )
            row: dict[str, Any] = {"plot_id": plot_id, "component": component, "trees": own.sum()}
            per_plot = own.sum(), ba_m2, ba_se, volume_m3, volume_se
            names = "stems_ha", "ba_m2_ha", "ba_se", "vol_m3_ha", "vol_se"
            row |= {name: value / hectares for name, value in zip(names, per_plot, strict=True)}
            row |= {"ba_m2": ba_m2, "volume_m3": volume_m3}
            rows.append(row | {"vol_ha_yr": row["vol_m3_ha"] / (settings[YEARS] or np.nan)})
    return table_layer("changes", SUMMARY, rows)


def _amounts(values: dict[str, Array], component: str) -> list[tuple[Floats, Floats]]:
    """Each tree's basal area and volume in a component, with their standard errors."""

    def at(dbh: str, dbh_se: str, volume: str, volume_se: str) -> Floats:
        area_m2 = basal_area_m2(values[dbh])
        area_se = 2 * area_m2 * values[dbh_se] / values[dbh]
        return np.array([[area_m2, area_se], [values[volume], values[volume_se]]])

    now = at("dbh_cm", "dbh_se_cm", "volume_m3", "volume_se_m3")
    before = at("dbh_before_cm", "dbh_before_cm_se", "volume_before_m3", "volume_before_m3_se")
    if component != INCREMENT:
        return [(amount, se) for amount, se in (now if INGROWTH in component else before)]
    believed = np.where(values["doubtful"] == 1, np.nan, 1)
    return [
        (believed * (new - old), np.hypot(new_se, old_se))
        for (new, new_se), (old, old_se) in zip(now, before, strict=True)
    ]


def _total(amount: Floats, se: Floats) -> tuple[float, float]:
    """A tree whose amount is unknown counts as the others' mean."""
    known = np.isfinite(amount)
    if not known.any():
        return (np.nan, np.nan) if len(amount) else (0.0, 0.0)
    scale = len(amount) / known.sum()
    return float(scale * amount[known].sum()), float(scale * np.sqrt((se[known] ** 2).sum()))
