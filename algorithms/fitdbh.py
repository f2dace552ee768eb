"""Measure DBH."""

from __future__ import annotations

from ..core import methods
from ..core.engine.results import made
from ..core.model import fields
from ..core.model.layers import Geometry, outlines_layer
from ..core.pipeline import dbh_step
from .support.run import Run
from .support.scan import Scan
from .support.scan_algorithm import ScanAlgorithm
from .support.stems_input import GivenStems


class FitDbh(ScanAlgorithm):
    NAME = "fitdbh"
    TITLE = "3 Measure DBH"
    TAGS = ("diameter", "breast height", "lean", "circle")
    HELP = (
        "Measures the diameter at breast height and the lean of each stem, and moves its point to "
        "the stem's centre. A stem that can't be measured keeps its row, with NULLs and a note."
        "\n\nCheck the stems whose quality is not good: their note says why."
    )

    def declare(self) -> None:
        self.add_scan()
        self.add_stems()
        self.add_terrain()
        self.add_stage(methods.DIAMETER)
        self.add_sink("OUTPUT", "Stems with DBH", Geometry.POINT_Z, fields.DBH_FIELDS)
        self.add_outlines()

    def execute(self, run: Run) -> None:
        scan = Scan(run)
        terrain = scan.terrain(scan.progress.part(0, 0.2))
        given = GivenStems(run, scan.cloud, terrain, fields.DBH_FIELDS)
        results = scan.work(dbh_step, scan.progress.part(0.2, 1), terrain, given.stems)
        stems, outlines = made(results.stems), made(results.outlines)
        given.write("OUTPUT", stems)
        run.write_layer("OUTLINES", outlines_layer(outlines, scan.frame))
        given.summarise(stems, fields.DBH)
