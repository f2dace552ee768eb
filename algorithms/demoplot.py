"""Generate a demo plot."""

from __future__ import annotations

from ..core import demo
from ..core.model import fields
from ..core.model.layers import Geometry
from ..core.write.las import check_cloud_name, write_points
from .support.base import Algorithm, Group
from .support.run import Run
from .support.scan_input import CLOUD_OUTPUT_FILTER


class DemoPlot(Algorithm):
    NAME = "demoplot"
    TITLE = "Generate a demo plot"
    GROUP = Group.TOOLS
    TAGS = ("example", "sample", "simulate")
    HELP = (
        "Makes a small simulated scan and its true trees, to try StemMap without a scan of your "
        "own. The plot has a slope, shrubs, leaning stems and stems seen from one side.\n\n"
        "Give the scan to Map stems, and the true trees as its reference. The plot is cleaner "
        "than a real forest, so its accuracy is no promise for yours."
    )

    def declare(self) -> None:
        self.add_options(demo.OPTIONS)
        self.add_file_output("OUTPUT", "Demo scan", CLOUD_OUTPUT_FILTER, f"In {demo.CRS}.")
        self.add_sink("TREES", "True trees", Geometry.POINT_Z, fields.TRUE_TREES, optional=True)

    def execute(self, run: Run) -> None:
        path = run.output_path("OUTPUT")
        if path:
            check_cloud_name(path)
        plot = demo.make_demo_plot(run.settings, run.progress.part(0, 0.5))
        if path:
            crs_wkt = plot.trees.crs_wkt
            write_points(path, plot.xyz, crs_wkt, run.provenance, run.progress.part(0.5, 1))
        run.write_layer("TREES", plot.trees)
        run.progress.info(f"Made {len(plot.trees)} trees, of {len(plot.xyz):,} points in all.")
