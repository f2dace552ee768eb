"""Summarise the stems of each plot."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.inventory.stand.metrics import CLASS_FIELDS, FIELDS, OPTIONS, stand_metrics
from ..core.inventory.stand.occlusion import SCANNER_HEIGHT
from ..core.inventory.stand.sight import Sight, sight_of_scan, sight_past_stems
from ..core.model.frame import Frame
from ..core.model.layers import Geometry, table_layer
from ..core.model.stems import Stems
from .support.base import Algorithm, Group
from .support.features import on_shapes_of
from .support.metric_frame import metric_frame
from .support.parameters import tr
from .support.plots_input import read_plots
from .support.points import add_point, read_point
from .support.run import Run
from .support.scan_input import ScanParameter, scan_input
from .support.tree_lists import read_trees


class StandMetrics(Algorithm):
    NAME = "standmetrics"
    TITLE = "Stand metrics"
    GROUP = Group.ASSESS
    MANUAL_PAGE = "stand-metrics"
    TAGS = ("basal area", "volume", "dominant height", "Lorey", "occlusion", "plot")
    HELP = (
        "Gives each plot its stems, basal area and volume per hectare, its mean diameters and "
        "heights, and its diameter distribution. Read each plot's note.\n\n"
        "A single scan misses the trees that are hidden. Give the scanner's position to get "
        "corrected totals beside the plain ones: they help in a dense stand, and only add noise in "
        "an open one. With the scan too, shrubs and branches cast shadows as well as the stems."
    )

    def declare(self) -> None:
        self.add_source("INPUT", "Stem map", Geometry.POINT, "Mapped stems, or field trees.")
        self.add_source("PLOTS", "Plots", Geometry.POLYGON, "They may overlap, and have holes.")
        self.add_options(OPTIONS)
        add_point(self, "SCANNER", "Scanner position", "For a single scan, to within about 10 cm.")
        self.add(
            ScanParameter("CLOUD", tr("Single scan"), optional=True),
            "In the stem map's coordinates. It shows what the scanner could see.",
        )
        self.add_options([SCANNER_HEIGHT])
        self.add_sink("OUTPUT", "Stand metrics", Geometry.POLYGON, FIELDS)
        self.add_sink(
            "DISTRIBUTION", "Diameter distribution", Geometry.NONE, CLASS_FIELDS, optional=True
        )

    def execute(self, run: Run) -> None:
        source, plot_source = run.source("INPUT"), run.source("PLOTS")
        frame = metric_frame(run, source, plot_source)
        stems, plots = read_trees(run, source, frame), read_plots(run, frame.crs_wkt)
        sight = _sight(run, stems, frame)
        rows, classes = stand_metrics(
            stems, plots, frame, run.settings, run.progress.part(0.8 if sight else 0, 1), sight
        )
        table = table_layer("stand_metrics", FIELDS, rows)
        run.write_features("OUTPUT", on_shapes_of(plot_source, table, run.context))
        run.write_layer("DISTRIBUTION", table_layer("distribution", CLASS_FIELDS, classes))
        noted = sum(bool(row.get("note")) for row in rows)
        run.progress.info(f"Plots summed up: {len(rows)}. With a note to read: {noted}.")


def _sight(run: Run, stems: Stems, frame: Frame) -> Sight | None:
    position, _ = read_point(run, "SCANNER", frame.crs_wkt)
    if position is None:
        if run.given("CLOUD"):
            raise InputError("The occlusion correction needs the scanner's position (SCANNER).")
        return None
    scanner_xy = frame.to_local(np.array(position))
    if not run.given("CLOUD"):
        return sight_past_stems(stems, scanner_xy, run.progress)
    scan = scan_input(run.algorithm.parameterDefinition("CLOUD"), run.parameters, run.context)
    height_m, progress = run.settings[SCANNER_HEIGHT], run.progress.part(0, 0.8)
    return sight_of_scan(scan.path, frame, scanner_xy, height_m, progress)
