"""One self-contained HTML report: no script, and nothing fetched."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..inventory.accuracy import Assessment
from ..model.doubts import GRADES
from ..model.fields import OTHER, SNAG
from ..model.hand_values import booked, has_hand_values
from ..model.plot_shape import local_plot
from ..model.stems import Stems
from ..model.units import Units
from ..pipeline import StemMap
from ..review import wording
from . import charts
from .accuracy import accuracy_section
from .markup import Markup, joined, legend, measure, number, section, table, tag, tiles
from .page import settings_section, warnings_section, write_page
from .stand_figures import figures_per_area, tree_list
from .tree_cards import tree_cards


def write_map_report(
    path: str | Path, stem_map: StemMap, assessment: Assessment | None = None
) -> None:
    """The report of a mapping run, with its accuracy if it was assessed."""
    cloud, units = stem_map.cloud, Units.of(stem_map.settings)
    density = cloud.density_per_m2 / units.value(1, "m²")
    names = ", ".join(source.name for source in stem_map.sources)
    inputs = {
        "Scan": names or "points in memory",
        "Points": f"{number(cloud.point_count, 0)}, or {number(density, 0)} per {units.name('m²')}",
    }
    settings = [stem_map.settings, *([assessment.settings] if assessment else [])]
    parts = [
        warnings_section([*stem_map.warnings, *(assessment.warnings if assessment else ())], units),
        _stand(stem_map, units),
        figures_per_area(stem_map, units),
        accuracy_section(assessment, units) if assessment else None,
        tree_list(stem_map, units),
        tree_cards(stem_map),
        settings_section(inputs, cloud.frame, settings),
    ]
    write_page(Path(path), "Stem map", names, parts)


def write_accuracy_report(
    path: str | Path,
    assessment: Assessment,
    inputs: Mapping[str, str],
    warnings: Sequence[str] = (),
) -> None:
    """The report of a comparison. `inputs` names what was compared, by its label."""
    values, units = assessment.values, Units.of(assessment.settings)
    heights = (
        charts.heights(f"Height against diameter, {side}", values[dbh], values[height], units)
        for side, dbh, height in (
            ("mapped", "dbh_cm", "height_m"),
            ("reference", "ref_dbh_cm", "ref_h_m"),
        )
    )
    drawn = [chart for chart in heights if chart]
    parts = [
        warnings_section([*assessment.warnings, *warnings], units),
        accuracy_section(assessment, units),
        section("The stand", tag("div", *drawn, class_="charts")) if drawn else None,
        settings_section(inputs, assessment.frame, [assessment.settings]),
    ]
    write_page(Path(path), "Stem map accuracy", " against ".join(list(inputs.values())[:2]), parts)


def _stand(stem_map: StemMap, units: Units) -> Markup:
    stems = booked(stem_map.stems)
    if not len(stems):
        return section("The stand", tag("p", "No stems were found."))
    dbh_cm, height_m = stems.column("dbh_cm"), stems.column("height_m")
    qualities = [word if word in GRADES else "unrated" for word in stems.texts("quality")]
    counts = {word: qualities.count(word) for word in (*GRADES, "unrated")}
    figures = [("stems", number(len(stems), 0)), ("of good quality", number(counts["good"], 0))]
    for status, label in ((SNAG, "of the stems are snags"), (OTHER, "are probably no trees")):
        if count := stems.texts("status").count(status):
            figures.append((label, number(count, 0)))
    by_hand = has_hand_values(stems)
    for label, rows in (("reviewed", stems.column("reviewed") == 1), ("with hand values", by_hand)):
        if rows.any():
            figures.append((label, number(rows.sum(), 0)))
    if len(stem_map.candidates):
        figures.append(("candidates, not in the map", number(len(stem_map.candidates), 0)))
    for label, values, unit in (("mean DBH", dbh_cm, "cm"), ("mean height", height_m, "m")):
        known = values[np.isfinite(values)]
        of_some = f" of {len(known)}" if len(known) < len(stems) else ""
        figures.append(
            (label + of_some, measure(known.mean() if len(known) else np.nan, unit, units))
        )
    names = [
        (str(tree), f"Tree {tree}: {measure(dbh, 'cm', units)}, {measure(height, 'm', units)}")
        for tree, dbh, height in zip(stems.tree_id, dbh_cm, height_m, strict=True)
    ]
    key = legend((word, f"{word} ({count})") for word, count in counts.items() if count)
    frame, xy, edge = stem_map.cloud.frame, stems.xyz[:, :2], stem_map.cloud.edge()
    plots = [local_plot(plot, frame) for plot in stem_map.plots]
    # Of a layer of many plots, only those that the scan reaches.
    plots = [plot for plot in plots if plot.contains(xy).any()]
    return section(
        "The stand",
        tiles(figures),
        charts.stem_map("Stem map", xy, dbh_cm, qualities, names, frame, plots, key, edge),
        _by_hand(stem_map.stems.select(by_hand), units) if by_hand.any() else None,
        tag(
            "div",
            charts.diameter_distribution([("mapped", dbh_cm)], units=units),
            charts.heights("Height against diameter", dbh_cm, height_m, units),
            class_="charts",
        ),
    )


def _by_hand(stems: Stems, units: Units) -> Markup:
    trees = (stems.select(np.array([row])) for row in range(len(stems)))
    rows = [[t.tree_id[0], *wording.sizes(t, units).values(), *t.texts("remark")] for t in trees]
    return joined(
        [
            tag("h3", "Measured by hand"),
            tag("p", f"These values count in the means, the map and the volumes. {wording.ERRORS}"),
            table(["Tree", "DBH", "Height", "Volume", "Remark"], rows, "hand"),
        ]
    )
