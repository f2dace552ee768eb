"""Compare two stem maps of one plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qgis.core import QgsField

from ..core.align.transform import Transform, write_transform
from ..core.compare import changes as compared
from ..core.compare.fields import CHANGES, SUMMARY
from ..core.compare.report import write_report
from ..core.compare.sides import Side, standing
from ..core.compare.sightings import SecondLook, second_look
from ..core.compare.totals import totals
from ..core.engine.area import READING_OPTIONS
from ..core.engine.scan_cache import read_or_recall
from ..core.errors import InputError
from ..core.geometry.arrays import Floats, Xy
from ..core.inventory.sheets.table import kind_of
from ..core.model import fields
from ..core.model.fields import SHAPEFILE_NAME_LENGTH
from ..core.model.frame import Frame
from ..core.model.layers import Geometry, Layer
from ..core.model.plot_shape import local_plot
from ..core.model.plots import plot_ids
from ..core.model.stems import Stems
from ..core.model.units import REPORT_UNITS
from ..core.options import BREAST_HEIGHT, GROUND_SIDE, Settings
from ..core.review.run_record import RunRecord, ScanSearch
from ..core.system.projection import reprojected
from ..core.version import VERSION
from .support.added_fields import OWN, Column, columns_of, source_features
from .support.base import Algorithm, Group
from .support.metric_frame import metric_frame
from .support.moved_layer import MARK, TRANSFORM_FILTER
from .support.parameters import tr
from .support.plots_input import read_plots
from .support.reference import REFERENCE_OPTIONS, refuse_same_layer
from .support.run import Run
from .support.scan_input import ScanParameter, scan_input
from .support.stored_run import stored_record, warn_of_other_heights
from .support.tree_lists import read_trees

NUMBERS = {"SURVIVORS": "survivor", "NEW": "new", "GONE": "gone"}
# What was measured is of its own date. What names a tree is carried on.
DATED = {
    name
    for field in (*OWN, *CHANGES, MARK)
    if field not in (fields.SPECIES, fields.REMARK)
    for name in (field.name, field.name[:SHAPEFILE_NAME_LENGTH])
} | {"fid", "x", "y", "z"}


class CompareMaps(Algorithm):
    NAME = "comparemaps"
    TITLE = "Compare two stem maps"
    GROUP = Group.ASSESS
    MANUAL_PAGE = "growth"
    TAGS = ("growth", "increment", "ingrowth", "mortality", "remeasure", "permanent plot", "change")
    HELP = (
        "Pairs the trees of a later and an earlier map of one plot, aligning them first. It gives "
        "the survivors, the new and the gone trees, each tree's growth with its standard error, "
        "and the plot's increment, ingrowth and losses.\n\n"
        "The result lies on the earlier map, with its ids and your own fields. Give the plot for "
        "figures per hectare. Then look at the doubtful trees: a hidden tree is not a lost one."
    )

    def declare(self) -> None:
        point = Geometry.POINT
        self.add_source("INPUT", "Later stem map", point, "In any coordinates.")
        self.add_source("REFERENCE", "Earlier stem map", point, "Or trees measured in the field.")
        help = "On the earlier map, and scanned both times."
        self.add_source("PLOTS", "Plots", Geometry.POLYGON, help, optional=True)
        for key, label in (("SCAN", "Later scan"), ("EARLIER_SCAN", "Earlier scan")):
            self.add(
                ScanParameter(key, tr(label), optional=True),
                "Trees that its map lacks are sought in it. Empty: the one that the map remembers.",
            )
        self.make_advanced("SCAN", "EARLIER_SCAN")
        self.add_options(
            [*compared.OPTIONS, replace(REPORT_UNITS, advanced=True), *REFERENCE_OPTIONS]
        )
        self.add_sink("OUTPUT", "Changes", point, CHANGES, "Your own fields follow these.")
        self.add_sink("SUMMARY", "Totals", Geometry.NONE, SUMMARY, optional=True)
        help = "From the later map to the earlier one."
        self.add_file_output("TRANSFORM", "Transform", TRANSFORM_FILTER, help, True, False)
        self.add_file_output("REPORT", "Report", "HTML files (*.html)", optional=True)
        for key, change in NUMBERS.items():
            self.add_number_output(key, f"Trees whose change is {change}")

    def execute(self, run: Run) -> None:
        refuse_same_layer(run, "INPUT")
        sources = run.source("REFERENCE"), run.source("INPUT")
        frame, later_frame = (metric_frame(run, source) for source in sources)
        earlier = standing(read_trees(run, sources[0], frame, run.settings))
        later = standing(read_trees(run, sources[1], later_frame))
        records = [stored_record(run.layer(key)) or RunRecord() for key in ("REFERENCE", "INPUT")]
        warn_of_other_heights(records[0], records[1].settings, run.progress)
        plots = read_plots(run, frame.crs_wkt)
        areas = [local_plot(plot, frame) for plot in plots]
        # A comparison's result has the sizes of one date at the positions of another.
        placed = ["later_id" not in source.fields().names() for source in sources]
        changes = compared.compare(
            Side(earlier, partial(_look, run, "REFERENCE", "EARLIER_SCAN", frame), placed[0]),
            Side(later, partial(_look, run, "INPUT", "SCAN", later_frame), placed[1]),
            _in_frame(later.xyz[:, :2], later_frame, frame),
            run.settings,
            run.progress.part(0, 0.1),
            records[0].last_id,
        )
        summary, xy = totals(changes, areas, run.settings), frame.to_map(changes.xy)
        if not plots:
            run.progress.warn("Figures per hectare need the plot (PLOTS).")
        values = changes.values | {"plot_id": plot_ids(plots, xy)}
        shown = (replace(CHANGES[0], kind=kind_of(values["tree_id"])), *CHANGES[1:])
        layer = Layer("changes", Geometry.POINT, shown, values, xy, frame.crs_wkt)
        own = _own_columns(run, sources, (earlier, later), (changes.earlier_row, changes.later_row))
        cells = [[column[row] for _, column in own] for row in range(len(xy))]
        numbers = [int(text) for text in map(str, values["tree_id"]) if text.isdecimal()]
        run.record = replace(run.record, last_id=max(numbers, default=0))
        run.write_layer("OUTPUT", layer, [field for field, _ in own], cells)
        run.write_layer("SUMMARY", summary)
        names = {"Later": sources[1].sourceName(), "Earlier": sources[0].sourceName()}
        if path := run.output_path("TRANSFORM"):
            transform = Transform.of_pose(
                later_frame, frame, changes.pairing.pose, names["Earlier"]
            )
            write_transform(path, transform, {"stemmap": VERSION, "rmse_m": changes.pairing.rmse_m})
        if path := run.output_path("REPORT"):
            warnings = run.progress.warnings
            write_report(path, changes, summary, (frame, areas), names, run.settings, warnings)
        run.results |= {key: changes.count(change) for key, change in NUMBERS.items()}
        run.progress.info(changes.summary())


def _in_frame(xy: Xy, start: Frame, end: Frame) -> Xy | None:
    on_map: Xy | None = start.to_map(xy)
    if start.crs_wkt and end.crs_wkt and start.crs_wkt != end.crs_wkt:
        on_map = reprojected(start.to_map(xy), start.crs_wkt, end.crs_wkt)
    return None if on_map is None or not np.isfinite(on_map).all() else end.to_local(on_map)


def _look(
    run: Run, key: str, scan_key: str, frame: Frame, xy: Xy, dbh_cm: Floats
) -> SecondLook | None:
    record = stored_record(run.layer(key)) or RunRecord()
    if run.given(scan_key):
        definition = run.algorithm.parameterDefinition(scan_key)
        paths = [scan_input(definition, run.parameters, run.context).path]
    else:
        try:
            paths = ScanSearch(record.scans).found()
        except InputError:
            return None
    options = *READING_OPTIONS, BREAST_HEIGHT, GROUND_SIDE
    settings = Settings(options, {each.name: record.settings.get(each.name) for each in options})
    share = run.progress.part(0.55, 1) if key == "INPUT" else run.progress.part(0.1, 0.55)
    quiet = share.quiet()  # its map has had the warnings
    run.progress.info(f"Looking in {paths[0].name} for the trees that its map lacks.")
    area = read_or_recall(paths, record.crs, settings, quiet.part(0, 0.3)).area
    places = _in_frame(xy, frame, area.cloud.frame)
    if places is None:
        return None
    return second_look(area, places, dbh_cm, settings, quiet.part(0.3, 0.95))


def _own_columns(
    run: Run, sources: Sequence[Any], maps: Sequence[Stems], rows_of_maps: Sequence[Any]
) -> list[Column]:
    """The user's fields: each tree's earlier value, or else its later one."""
    merged: dict[str, Column] = {}
    for source, stems, rows in zip(sources, maps, rows_of_maps, strict=True):
        for name, (field, cells) in columns_of(source_features(run, source)).items():
            if name in DATED:
                continue
            if name in merged and merged[name][0].type() != field.type():
                name = f"later_{name}"
                field.setName(name)
            kept = merged.setdefault(name, (QgsField(field), [None] * len(rows)))[1]
            for at, row in enumerate(rows):
                if row >= 0 and kept[at] in (None, ""):
                    kept[at] = cells[stems.values["row"][row]]
    return [*merged.values()]
