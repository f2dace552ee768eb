"""A run's scan: read once, worked on whole or in tiles, and written out with its labels."""

from __future__ import annotations

from functools import partial

from ...core import ground
from ...core.grid import Grid
from ...core.labels import label_points
from ...core.options import Settings
from ...core.progress import Progress
from ...core.read.raster import read_terrain
from ...core.recent import read_or_recall
from ...core.records import Canopy, Stems
from ...core.results import Results, made
from ...core.steps import ground_step
from ...core.tiles.area import Step
from ...core.write.las import check_cloud_name, write_labelled
from .handover import needed_handover
from .raster_input import raster_file
from .run import Run
from .scan_input import ScanInput, scan_input


class Scan:
    """A run's scan. Reading it, and writing it if asked to, leave `progress` for the work."""

    def __init__(self, run: Run) -> None:
        self._run = run
        definition = run.algorithm.parameterDefinition
        self.input: ScanInput = scan_input(definition("INPUT"), run.parameters, run.context)
        self._labelled = run.output_path("OUTPUT_CLOUD") if definition("OUTPUT_CLOUD") else None
        if self._labelled:
            check_cloud_name(self._labelled)
        measuring = run.progress.part(0, 0.6 if self._labelled else 0.98)
        self._handover = needed_handover()
        self._reading = read_or_recall(
            [self.input.path],
            run.crs() or self.input.crs_wkt,
            run.settings,
            measuring.part(0, 0.3),
            self._handover,
        )
        if self._handover and not run.algorithm.HAS_NEXT_STAGE:
            self._handover.drop(self._reading.recipe)
        self.area = self._reading.area
        self.cloud, self.frame = self.area.cloud, self.area.cloud.frame
        self.progress: Progress = measuring.part(0.3, 1)

    def work(
        self,
        step: Step,
        progress: Progress,
        terrain: Grid | None = None,
        stems: Stems | None = None,
    ) -> Results:
        """Run a stage with the run's settings, in tiles if the scan needs them."""
        results = self.area.run(step, Results(terrain, stems), self._run.settings, progress)
        if self._handover and self._run.algorithm.HAS_NEXT_STAGE:
            self._handover.leave(self._reading)
        return results

    def terrain(self, progress: Progress) -> Grid:
        """The DTM that was given, or else the default method's."""
        if not self._run.given("DTM"):
            return made(self.area.run(ground_step, Results(), Settings(), progress).terrain)
        raster = raster_file(self._run, "DTM")
        return read_terrain(raster.source, self.cloud, progress, raster.crs_wkt)

    def write_labelled(
        self,
        terrain: Grid,
        stems: Stems | None = None,
        canopy: Canopy | None = None,
        settings: Settings | None = None,
    ) -> None:
        """Write OUTPUT_CLOUD, if wanted. Call it first: it is the output that can be cancelled.

        `settings` are those that made the terrain, where they are not the run's own.
        """
        if self._labelled:
            ground_m = ground.ground_layer_m(settings or self._run.settings)
            write_labelled(
                self._labelled,
                [self.input.path],
                self.frame,
                partial(
                    label_points, terrain=terrain, stems=stems, canopy=canopy, ground_m=ground_m
                ),
                self._run.provenance,
                self._run.progress.part(0.6, 0.98),
            )
        self._run.progress.update(0.98)
