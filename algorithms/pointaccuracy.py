"""Assess the stem points against a labelled cloud."""

from __future__ import annotations

from ..core.inventory.accuracy.point_labels import OPTIONS
from ..core.inventory.accuracy.points import NUMBERS, PER_STEM, assess_points
from ..core.model.layers import Geometry
from ..core.report.markup import number, percent
from .support.base import Algorithm, Group
from .support.parameters import tr
from .support.reference import set_numbers
from .support.run import Run
from .support.scan_input import ScanParameter, scan_input


class PointAccuracy(Algorithm):
    NAME = "pointaccuracy"
    TITLE = "Assess stem points"
    GROUP = Group.ASSESS
    TAGS = ("validate", "type I", "type II", "segmentation", "classification")
    HELP = (
        "Compares the points that were taken as stem with a labelled copy of the scan, or of a "
        "part of it. Type I error is the share of the stem points that were lost, and type II the "
        "share of the other points that were kept. The ground is left out.\n\n"
        "With tree ids in both clouds, it also compares the number of points on each stem."
    )

    def declare(self) -> None:
        self.add(ScanParameter("INPUT", tr("Labelled scan")), "OUTPUT_CLOUD of a mapping run.")
        self.add(
            ScanParameter("REFERENCE", tr("Reference scan")),
            "The same points, or some of them, in any order, with their true labels.",
        )
        self.add_options(OPTIONS)
        self.add_sink("OUTPUT", "Points per stem", Geometry.NONE, PER_STEM, optional=True)
        for key, label in NUMBERS.items():
            self.add_number_output(key, label)

    def execute(self, run: Run) -> None:
        cloud, reference = (
            scan_input(self.parameterDefinition(key), run.parameters, run.context).path
            for key in ("INPUT", "REFERENCE")
        )
        tally = assess_points(cloud, reference, run.settings, run.progress)
        set_numbers(run, numbers := tally.numbers())
        run.write_layer("OUTPUT", tally.per_stem())
        errors = (percent(numbers[key], 1) for key in ("TYPE_I", "TYPE_II", "TOTAL_ERROR"))
        r2 = number(numbers["POINTS_R2"], 3)
        run.progress.info("Type I {}, type II {}, total error {}; R² {}.".format(*errors, r2))
