"""The report's figures per hectare, and its list of trees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from ..geometry.arrays import Xy
from ..inventory.stand import figures
from ..inventory.stand.metrics import PlotMetrics
from ..inventory.stand.tally import tally_trees
from ..model.fields import TREE
from ..model.hand_values import booked
from ..model.plot_shape import area_and_centre
from ..model.plots import Plot
from ..model.units import Units
from ..pipeline import StemMap
from ..progress import Progress
from .markup import Markup, number, section, table, tag

SHOWN = (
    (figures.AREA, 0),
    (figures.STEMS_HA, 0),
    (figures.BASAL_AREA, 1),
    (figures.VOLUME, 0),
    (figures.QMD, 1),
    (figures.LOREY, 1),
    (figures.OF_SNAGS[figures.STEMS_HA], 0),
)
MIN_STEMS = 10  # fewer are some trees, and no stand
# The outer half of a scan is poorly seen if it holds under this share of the stems, beyond chance.
MIN_OUTER_SHARE, CHANCE = 0.35, 0.01
MAX_VOID_SHARE = 0.1  # of the scan's outline: the figures would be as much too low
MAX_LISTED = 1000
GIVE_PLOTS = "Give Map stems a plot that the scan covers well (PLOTS); Make plots makes one."


def figures_per_area(stem_map: StemMap, units: Units) -> Markup | None:
    """Of each plot that holds stems; with no plots, of the whole scan if it is evenly seen."""
    frame, title = stem_map.cloud.frame, f"Per {units.land}"
    xy = stem_map.stems.xyz[np.isfinite(stem_map.stems.xyz[:, 0]), :2]
    if not len(xy):
        return None
    holding = {plot.plot_id for plot in stem_map.plots if plot.contains(frame.to_map(xy)).any()}
    plots = [plot for plot in stem_map.plots if plot.plot_id in holding]
    words = "Of the living trees, with the volume of their stems over bark."
    if not stem_map.plots:
        edge = stem_map.cloud.edge()
        if fault := _why_no_plot(edge, stem_map.cloud.footprint.void_m2, xy):
            return section(title, tag("p", f"No figures are given, as {fault}. {GIVE_PLOTS}"))
        plots = [Plot("Whole scan", [frame.to_map(edge)])]
        words += f" Stems at the scan's edge are easily missed. {GIVE_PLOTS}"
    if not plots:
        return None
    stems = stem_map.stems.select(np.isfinite(stem_map.stems.xyz[:, 0]))
    tally = tally_trees(stems, plots, frame, stem_map.settings, Progress())
    rows = PlotMetrics(tally).rows(None, Progress())
    head = ["Plot", *(units.heading(field.label, field.unit) for field, _ in SHOWN)]
    cells = [
        [row["plot_id"], *(number(units.value(row[f.name], f.unit), places) for f, places in SHOWN)]
        for row in rows
    ]
    notes = [tag("li", f"{row['plot_id']}: {row['note']}.") for row in rows if row["note"]]
    words += " Trees that were hidden from the scanner are not counted."
    return section(title, table(head, cells), tag("ul", *notes) if notes else None, tag("p", words))


def tree_list(stem_map: StemMap, units: Units) -> Markup | None:
    """With the sizes that count in the totals."""
    if not (count := len(stem_map.stems)):
        return None
    stems, frame = (
        booked(stem_map.stems.select(np.arange(min(count, MAX_LISTED)))),
        stem_map.cloud.frame,
    )
    columns = {"Tree": [*map(str, stems.tree_id)]}
    columns |= {"Plot": stems.texts("plot_id"), "Species": stems.texts("species")}
    for axis, values in zip("XY", frame.to_map(stems.xyz[:, :2]).T, strict=True):
        columns[axis] = [f"{v:.{frame.decimals}f}" if np.isfinite(v) else "–" for v in values]
    for label, name, unit in (
        ("DBH", "dbh_cm", "cm"),
        ("Height", "height_m", "m"),
        ("Volume", "volume_m3", "m³"),
    ):
        decimals = 3 if units.name(unit) == "m³" else 1
        values = units.value(stems.column(name), unit)
        columns[units.heading(label, unit)] = [number(value, decimals) for value in values]
    columns["Status"] = ["" if status == TREE else status for status in stems.texts("status")]
    columns["Quality"] = stems.texts("quality")
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    words = (
        "The sizes are those of the totals: by hand, or clear of a buttress or a fork, if need be."
    )
    if count > MAX_LISTED:
        words += (
            f" These are the first {MAX_LISTED} of {count}. The workbook of Stand metrics has all."
        )
    return section("Trees", tag("p", words), table([*columns], zip(*columns.values(), strict=True)))


def _why_no_plot(edge: Xy, void_m2: float, xy: Xy) -> str | None:
    if len(xy) < MIN_STEMS or len(edge) < 3:
        return "the scan holds only a few stems"
    outline = Plot("", [edge])
    area_m2, centre = area_and_centre(outline)
    if void_m2 > MAX_VOID_SHARE * area_m2:
        return f"the scan covers only {100 * (1 - void_m2 / area_m2):.0f} % of its convex outline"
    inner = replace(outline, rings=[centre + (edge - centre) / np.sqrt(2)])
    outer = int(np.sum(~inner.contains(xy)))
    if outer < MIN_OUTER_SHARE * len(xy) and bdtr(outer, len(xy), 0.5) < CHANCE:
        return f"the outer half of the scan holds only {outer} of its {len(xy)} stems"
    return None
