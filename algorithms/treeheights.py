"""Measure tree heights."""

from __future__ import annotations

from ..core import methods, styles
from ..core.engine.results import made
from ..core.model import fields
from ..core.model.layers import Geometry, crowns_layer, elevation_raster, height_raster, tops_layer
from ..core.pipeline import height_step
from .support.run import Run
from .support.scan import Scan
from .support.scan_algorithm import ScanAlgorithm
from .support.stems_input import GivenStems


class TreeHeights(ScanAlgorithm):
    NAME = "treeheights"
    TITLE = "5 Measure tree heights"
    HAS_NEXT_STAGE = False
    TAGS = ("crown", "canopy", "top", "chm", "dsm", "watershed")
    HELP = (
        "Finds the top and the crown of each stem's tree, and models the canopy's surface.\n\n"
        "Give it all the stems of the scan: a crown with no stem may go to a neighbour. A scan "
        "from the ground can miss the top, so check top_seen and the note."
    )

    def declare(self) -> None:
        self.add_scan()
        self.add_stems()
        self.add_terrain()
        self.add_stage(methods.HEIGHT)
        self.add_sink("OUTPUT", "Stems with height", Geometry.POINT_Z, fields.HEIGHT_FIELDS)
        self.add_crowns()
        self.add_sink(
            "TOPS", "Tree tops", Geometry.POINT_Z, fields.TOPS, optional=True, by_default=False
        )
        self.add_raster_output(
            "DSM", "Surface", "Elevation of the highest points.", optional=True, by_default=False
        )
        self.add_canopy_height()

    def execute(self, run: Run) -> None:
        scan = Scan(run)
        terrain = scan.terrain(scan.progress.part(0, 0.2))
        given = GivenStems(run, scan.cloud, terrain, fields.HEIGHT_FIELDS)
        results = scan.work(height_step, scan.progress.part(0.2, 1), terrain, given.stems)
        stems, canopy = made(results.stems), made(results.canopy)
        given.write("OUTPUT", stems)
        run.write_layer("CROWNS", crowns_layer(canopy.crowns, scan.frame))
        run.write_layer("TOPS", tops_layer(stems, canopy, scan.frame))
        run.write_raster("DSM", elevation_raster(canopy.dsm, scan.frame), styles.SURFACE)
        run.write_raster("CHM", height_raster(canopy.chm, scan.frame), styles.CANOPY_HEIGHT)
        given.summarise(stems, fields.HEIGHT)
