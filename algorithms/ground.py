"""Model the ground."""

from __future__ import annotations

import numpy as np

from ..core import methods, styles
from ..core.engine.results import made
from ..core.model.layers import elevation_raster
from ..core.pipeline import ground_step
from .support.run import Run
from .support.scan import Scan
from .support.scan_algorithm import ScanAlgorithm


class Ground(ScanAlgorithm):
    NAME = "ground"
    TITLE = "1 Model the ground"
    TAGS = ("dtm", "dem", "terrain", "classify", "normalise")
    HELP = (
        "Models the terrain under a scan. Give it to the later stages, so that they need not "
        "model it again.\n\n"
        "Look at it as a hillshade: a bump under a thicket or a log moves breast height there."
    )

    def declare(self) -> None:
        self.add_scan()
        self.add_stage(methods.GROUND)
        self.add_raster_output("OUTPUT", "Terrain", "Ground elevations, in the scan's CRS.")
        self.add_cloud_output()

    def execute(self, run: Run) -> None:
        scan = Scan(run)
        terrain = made(scan.work(ground_step, scan.progress).terrain)
        scan.write_labelled(terrain)
        dtm = elevation_raster(terrain, scan.frame)
        run.write_raster("OUTPUT", dtm, styles.TERRAIN)
        low, high = np.nanmin(dtm.values), np.nanmax(dtm.values)
        run.progress.info(f"The ground lies at elevations from {low:.2f} to {high:.2f}.")
