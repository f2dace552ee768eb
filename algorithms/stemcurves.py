"""Measure stem curves."""

from __future__ import annotations

from ..core import methods
from ..core.engine.results import made
from ..core.model import fields
from ..core.model.layers import Geometry, curves_layer
from ..core.pipeline import curve_step
from .support.run import Run
from .support.scan import Scan
from .support.scan_algorithm import ScanAlgorithm
from .support.stems_input import GivenStems


class StemCurves(ScanAlgorithm):
    NAME = "stemcurves"
    TITLE = "4 Measure stem curves"
    TAGS = ("taper", "volume", "sweep", "profile")
    HELP = (
        "Follows each stem upwards, and measures its centre and diameter section by section. From "
        "these come its volume, lean and sweep.\n\n"
        "The curves hold measured sections only. Where they end low, most of the volume is an "
        "estimate."
    )

    def declare(self) -> None:
        self.add_scan()
        self.add_stems()
        self.add_terrain()
        self.add_stage(methods.CURVE)
        self.add_sink("OUTPUT", "Stems with volume", Geometry.POINT_Z, fields.CURVE_FIELDS)
        self.add_curves()
        self.add_cloud_output()

    def execute(self, run: Run) -> None:
        scan = Scan(run)
        terrain = scan.terrain(scan.progress.part(0, 0.2))
        given = GivenStems(run, scan.cloud, terrain, fields.CURVE_FIELDS)
        results = scan.work(curve_step, scan.progress.part(0.2, 1), terrain, given.stems)
        stems, curves = made(results.stems), made(results.curves)
        scan.write_labelled(terrain, stems, results.traces)
        given.write("OUTPUT", stems)
        run.write_layer("CURVES", curves_layer(curves, scan.frame))
        given.summarise(stems, fields.VOLUME)
