"""The stand figures of each plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Floats, ratio
from ...model import fields
from ...model.doubts import NOTE_SEPARATOR
from ...model.fields import Field, Fields
from ...model.frame import Frame
from ...model.hand_values import booked, has_hand_values, volume_lags
from ...model.plot_shape import area_and_centre, beyond_hull_m, local_plot, sample_points
from ...model.plots import Plot
from ...model.stems import Stems
from ...options import MIN_DBH, Option, Settings
from ...progress import Progress
from .occlusion import corrected_totals
from .sight import Sight

COUNTED_DBH = replace(MIN_DBH, help="Thinner stems are left out of every figure.")
CLASS_WIDTH = Option(
    "CLASS_WIDTH",
    "Width of a DBH class",
    5,
    "For the diameter distribution. A class holds its lower limit, and not its upper.",
    unit="cm",
    bounds=(1, 50),
)
OPTIONS: tuple[Option[Any], ...] = (COUNTED_DBH, CLASS_WIDTH)
DOMINANT_PER_HA = 100
MAX_POOR_SHARE = 0.1

# No name is over ten letters, so that a Shapefile keeps them.
STEMS_HA = Field("stems_ha", float, "Stems", "per ha", "Stems to the hectare.", 1)
BASAL_AREA = Field("ba_m2_ha", float, "Basal area", "m²/ha", "Of the stems with a DBH.", 3)
N_STEMS = Field("n_stems", int, "Stems", help="Stems whose centre lies in the plot.")
PLOT_ID = replace(fields.PLOT_ID, help="From the plots' plot, name or id column.")
FIELDS: Fields = (
    PLOT_ID,
    Field("area_m2", float, "Area", "m²", "Level area of the polygon.", 2),
    N_STEMS,
    STEMS_HA,
    BASAL_AREA,
    Field("vol_m3_ha", float, "Volume", "m³/ha", "Of the stems with a volume_m3.", 2),
    Field("qmd_cm", float, "Quadratic mean diameter", "cm", "DBH of the mean basal area.", 2),
    Field("d_mean_cm", float, "Mean DBH", "cm", "Arithmetic mean.", 2),
    Field("h_mean_m", float, "Mean height", "m", "Arithmetic mean.", 2),
    Field("h_lorey_m", float, "Lorey's height", "m", "Mean weighted by basal area.", 2),
    Field("h_dom_m", float, "Dominant height", "m", "Mean of the 100 thickest per hectare.", 2),
    Field("seen_share", float, "Share seen", "", "Of the plot, by a single scanner: 0 to 1.", 3),
    Field("stems_corr", float, "Stems, corrected", "per ha", "Corrected for occlusion.", 1),
    Field("ba_corr", float, "Basal area, corrected", "m²/ha", "Corrected for occlusion.", 3),
    Field("vol_corr", float, "Volume, corrected", "m³/ha", "Corrected for occlusion.", 2),
    Field("corr_se", float, "Error of the correction", "", "Relative standard error.", 3),
    replace(fields.NOTE, help="What makes a figure too low or doubtful, in words."),
)
CLASS_FIELDS: Fields = (
    PLOT_ID,
    Field("from_cm", int, "DBH from", "cm", "The class's lower limit."),
    Field("to_cm", int, "DBH under", "cm", "The class's upper limit."),
    replace(N_STEMS, help="Stems of the class in the plot."),
    STEMS_HA,
    replace(BASAL_AREA, help="Of the class."),
)
Row = dict[str, Any]


def stand_metrics(
    stems: Stems,
    plots: Sequence[Plot],
    frame: Frame,
    settings: Settings,
    progress: Progress,
    sight: Sight | None = None,
) -> tuple[list[Row], list[Row]]:
    """A row of `FIELDS` for each plot, and one of `CLASS_FIELDS` for each of its DBH classes."""
    mapped_xy = stems.xyz[:, :2]
    counted = counted_trees(stems, settings[COUNTED_DBH], progress)
    areas = [local_plot(plot, frame) for plot in plots]
    if len(stems) and not any(plot.contains(mapped_xy).any() for plot in areas):
        raise InputError("No stem lies within the plots. Check their position and CRS (PLOTS).")
    rows, classes = [], []
    for plot in progress.each(areas):
        inside = counted.select(plot.contains(counted.xyz[:, :2]))
        area_ha = area_and_centre(plot)[0] / 1e4
        row = {"plot_id": plot.plot_id, **_figures(inside, area_ha)}
        notes = _gaps(inside) + _coverage(plot, mapped_xy, len(inside), area_ha)
        if sight:
            totals, about, more = corrected_totals(sight, plot, inside.xyz[:, :2], _amounts(inside))
            row |= about | {name: total / area_ha for name, total in totals.items()}
            notes += more
        row["note"] = NOTE_SEPARATOR.join(notes) or None
        if notes:
            progress.warn(f"Plot {plot.plot_id}: {row['note']}.")
        rows.append(row)
        classes += _distribution(plot.plot_id, inside, area_ha, settings[CLASS_WIDTH])
    return rows, classes


def counted_trees(stems: Stems, least_cm: float, progress: Progress) -> Stems:
    """The trees that are thick enough, each with the sizes that a crew would book."""
    if count := has_hand_values(stems).sum():
        progress.info(f"Trees whose hand values count in place of the scan's: {count}.")
    if count := volume_lags(stems).sum():
        progress.warn(
            f"Trees whose hand values were changed after they were measured: {count}. Their "
            "volumes are only scaled to fit. For exact ones, give the map to Map stems as STEMS."
        )
    stems = booked(stems)
    no_tree = stems.values.get("status", np.full(len(stems), None)) == fields.OTHER
    if no_tree.any():
        progress.warn(f"Left out, as their status is {fields.OTHER}: {no_tree.sum()} stems.")
    return stems.select(~no_tree & ~(stems.column("dbh_cm") < least_cm))


def _basal_area_m2(stems: Stems) -> Floats:
    return np.pi * (stems.column("dbh_cm") / 200) ** 2


def _amounts(stems: Stems) -> dict[str, Array]:
    return {
        "stems_corr": np.ones(len(stems)),
        "ba_corr": _basal_area_m2(stems),
        "vol_corr": stems.column("volume_m3"),
    }


def _total(values: Array) -> float:
    """The sum of what is known. Of no stems it is 0; of stems that all lack it, unknown."""
    return np.nan if len(values) and np.isnan(values).all() else float(np.nansum(values))


def _mean(values: Array, weights: Floats | float = 1.0) -> float:
    known = np.isfinite(values * weights)
    return ratio(np.sum((values * weights)[known]), np.sum(known * np.nan_to_num(weights)))


def _figures(stems: Stems, area_ha: float) -> Row:
    dbh_cm, height_m = stems.column("dbh_cm"), stems.column("height_m")
    thickest = np.argsort(-dbh_cm, kind="stable")[: np.isfinite(dbh_cm).sum()]
    dominant = thickest[: max(1, int(DOMINANT_PER_HA * area_ha + 0.5))]
    return {
        "area_m2": area_ha * 1e4,
        "n_stems": len(stems),
        "stems_ha": len(stems) / area_ha,
        "ba_m2_ha": _total(_basal_area_m2(stems)) / area_ha,
        "vol_m3_ha": _total(stems.column("volume_m3")) / area_ha,
        "qmd_cm": _mean(dbh_cm**2) ** 0.5,
        "d_mean_cm": _mean(dbh_cm),
        "h_mean_m": _mean(height_m),
        "h_lorey_m": _mean(height_m, _basal_area_m2(stems)),
        "h_dom_m": _mean(height_m[dominant]),
    }


def _gaps(stems: Stems) -> list[str]:
    notes = []
    for name, words, effect in (
        ("dbh_cm", "DBH", "the basal area is too low"),
        ("volume_m3", "volume", "the volume is too low"),
        ("height_m", "height", "the heights are those of the rest"),
    ):
        if 0 < (lacking := np.isnan(stems.column(name)).sum()) < len(stems):
            notes.append(f"no {words} for {lacking} of {len(stems)} stems, so {effect}")
    basal_area = np.nan_to_num(_basal_area_m2(stems))
    poor = (stems.quality == "poor") & np.isnan(stems.column("dbh_manual_cm"))
    if (share := ratio(basal_area[poor].sum(), basal_area.sum())) > MAX_POOR_SHARE:
        notes.append(f"{share:.0%} of the basal area is in stems of poor quality: check them")
    return notes


def _coverage(plot: Plot, mapped_xy: Array, count: int, area_ha: float) -> list[str]:
    """A plot that reaches beyond the scan has too few stems for its area."""
    if not count:
        return ["no stems: check that the scan covers the plot"]
    spacing_m = np.sqrt(area_ha * 1e4 / count)
    beyond = np.mean(beyond_hull_m(mapped_xy, sample_points(plot)) > spacing_m / 2)
    if beyond > 0.2:
        return [
            f"{beyond:.0%} of the plot lies beyond the outermost stems: if the scan does not cover "
            "it, the figures per hectare are too low"
        ]
    return []


def _distribution(plot_id: str, stems: Stems, area_ha: float, width_cm: int) -> list[Row]:
    steps = stems.column("dbh_cm") // width_cm
    if np.isnan(steps).all():
        return []
    return [
        {
            "plot_id": plot_id,
            "from_cm": step * width_cm,
            "to_cm": (step + 1) * width_cm,
            "n_stems": int(np.sum(steps == step)),
            "stems_ha": np.sum(steps == step) / area_ha,
            "ba_m2_ha": _basal_area_m2(stems)[steps == step].sum() / area_ha,
        }
        for step in range(int(np.nanmin(steps)), int(np.nanmax(steps)) + 1)
    ]
