"""Map stems: every stage, on one read of the scan."""

from __future__ import annotations

from ..core import pipeline, styles
from ..core.api import MappedScan
from ..core.inventory.accuracy import assess
from ..core.model import fields
from ..core.model.layers import Geometry
from ..core.options import MIN_DBH
from ..core.report import write_map_report
from .support.base import Group
from .support.plots_input import read_plots
from .support.reference import REFERENCE_HELP, declare_assessment, read_reference, set_numbers
from .support.run import Run
from .support.scan import Scan
from .support.scan_algorithm import ScanAlgorithm
from .support.slice_output import add_slice, write_slice


class MapStems(ScanAlgorithm):
    NAME = "mapstems"
    TITLE = "Map stems"
    GROUP = Group.MAP
    HAS_NEXT_STAGE = False
    TAGS = ("inventory", "stem map", "dbh", "height", "volume")
    HELP = (
        "Turns a terrestrial or handheld laser scan into a stem map: a point for each tree, with "
        "its DBH, height and volume. Choose a scan and run; nothing needs tuning.\n\n"
        "Then read the warnings, and look at the trees whose quality is not good: their note says "
        "why, and the report shows their cross-sections. On the slice, a ring with no tree on "
        "it is a missed stem. To correct the map, edit the trees and give them to the measuring "
        "stages."
    )

    def declare(self) -> None:
        self.add_scan()
        self.add_source(
            "PLOTS",
            "Plots",
            Geometry.POLYGON,
            "Only the stems within these polygons are kept, each with its plot_id.",
            optional=True,
        )
        self.add_source("REFERENCE", "Reference trees", Geometry.POINT, REFERENCE_HELP, True)
        self.add_options(pipeline.OPTIONS)
        declare_assessment(self)
        self.make_advanced("CRS", *self.options.keys() - {MIN_DBH.name})
        self.add_sink("OUTPUT", "Trees", Geometry.POINT_Z, fields.TREES)
        self.add_curves()
        self.add_outlines()
        self.add_crowns()
        help = (
            "What may be a tree but is not in the map. Copy one to the trees to have it measured."
        )
        self.add_sink("CANDIDATES", "Candidates", Geometry.POINT_Z, fields.CANDIDATES, help, True)
        add_slice(self)
        self.add_raster_output("DTM", "Terrain", "Ground elevations.", optional=True)
        self.add_canopy_height()
        self.add_file_output("REPORT", "Report", "HTML files (*.html)", optional=True)
        self.add_cloud_output()

    def execute(self, run: Run) -> None:
        scan = Scan(run)
        plots = read_plots(run, scan.frame.crs_wkt)
        reference = read_reference(run, scan.frame) if run.given("REFERENCE") else None
        stem_map = pipeline.map_area(
            scan.area, run.settings, scan.progress, plots, [scan.input.path]
        )
        assessment = None
        if reference is not None:
            done = scan.progress.part(1, 1)
            assessment = assess(
                stem_map.unclipped, reference, scan.frame, run.settings, done, plots
            )
            set_numbers(run, assessment.numbers())
        scan.write_labelled(
            stem_map.terrain, stem_map.stems, stem_map.traces, stem_map.canopy, stem_map.settings
        )
        mapped = MappedScan(stem_map, assessment)
        run.write_layer("OUTPUT", mapped.trees)
        run.write_layer("CURVES", mapped.curves)
        run.write_layer("OUTLINES", mapped.outlines)
        run.write_layer("CROWNS", mapped.crowns)
        run.write_layer("CANDIDATES", mapped.candidates)
        run.write_raster("DTM", mapped.dtm, styles.TERRAIN)
        run.write_raster("CHM", mapped.chm, styles.CANOPY_HEIGHT)
        write_slice(run, scan.area, stem_map.terrain)
        if path := run.output_path("REPORT"):
            write_map_report(path, stem_map, assessment)
        run.progress.info(mapped.summary())
