"""A finished stem map in map coordinates, and the folder of files that holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from . import layers
from .assess import Assessment
from .frame import Frame
from .gdal import has_route
from .gdal.raising import has_bindings
from .ground import ground_layer_m
from .labels import label_points
from .layers import Layer, Raster
from .pipeline import StemMap
from .progress import Progress
from .report import write_map_report
from .version import provenance
from .write.geopackage import write_geopackage
from .write.geotiff import write_geotiff
from .write.las import check_cloud_name, write_labelled
from .write.safely import check_outputs, recover_results
from .write.table import write_csv
from .write.together import all_or_none

GDAL_FILES = ("stemmap.gpkg", "dtm.tif", "chm.tif")
# Scripts that were written for a pip install read these.
PIP_FILES = ("stem_curves.csv", "stem_outlines.csv", "crowns.csv")


def output_paths(folder: Path, cloud: Path | None = None) -> list[Path]:
    """The files that `MappedScan.write` makes with this Python."""
    names = ("trees.csv", *GDAL_FILES * has_route(), *PIP_FILES * (not has_bindings()))
    return [*(folder / name for name in (*names, "report.html")), *filter(None, [cloud])]


def prepare_outputs(
    folder: Path, cloud: Path | None, inputs: Sequence[Path], progress: Progress
) -> list[Path]:
    """The `output_paths`, once it is sure that they can be written."""
    paths = output_paths(folder, cloud)
    if cloud:
        check_cloud_name(cloud)
    recover_results(paths, inputs, progress)
    check_outputs(paths, inputs, progress)
    return paths


@dataclass(frozen=True, repr=False)
class MappedScan:
    """The results as layers and rasters: `trees["dbh_cm"]`, `trees.shapes`, `dtm.values`."""

    stem_map: StemMap
    assessment: Assessment | None = None

    def __repr__(self) -> str:
        return f"<MappedScan: {self.summary()}>"

    @property
    def trees(self) -> Layer:
        """A row a tree, at the stem's centre at breast height."""
        return layers.trees_layer(self.stem_map.stems, self._frame)

    @property
    def curves(self) -> Layer:
        """A row a measured section."""
        return layers.curves_layer(self.stem_map.curves, self._frame)

    @property
    def outlines(self) -> Layer:
        """The cross-sections at breast height."""
        return layers.outlines_layer(self.stem_map.outlines, self._frame)

    @property
    def crowns(self) -> Layer:
        """The crowns, seen from above."""
        return layers.crowns_layer(self.stem_map.canopy.crowns, self._frame)

    @property
    def dtm(self) -> Raster:
        """The ground's elevations."""
        return layers.elevation_raster(self.stem_map.terrain, self._frame)

    @property
    def chm(self) -> Raster:
        """The canopy's height above the ground, in metres."""
        return layers.height_raster(self.stem_map.canopy.chm, self._frame)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the user should know before trusting the map."""
        assessed = self.assessment.warnings if self.assessment else ()
        return (*self.stem_map.warnings, *assessed)

    def summary(self) -> str:
        """The result in a line or two, for the log."""
        quality = self.trees["quality"]
        counts = [f"{np.sum(quality == word)} {word}" for word in ("good", "fair", "poor")]
        text = f"Mapped {len(quality)} trees: {', '.join(counts)}."
        if self.assessment:
            text += f" Against the reference: {self.assessment.summary()}"
        return text

    def write(
        self,
        folder: str | Path,
        output_cloud: str | Path | None = None,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Write the files of `stemmap map`, and the labelled scan if named. Gives their paths."""
        folder, progress = Path(folder), progress or Progress()
        cloud = Path(output_cloud) if output_cloud else None
        paths = prepare_outputs(folder, cloud, self.stem_map.sources, progress)
        made_by = provenance(self.stem_map.settings.values)
        tables = [self.trees, self.curves, self.outlines, self.crowns]
        with all_or_none() as drafts:
            if cloud:
                self._write_labelled(drafts.of(cloud), made_by, progress)
            if has_route():
                write_geopackage(drafts.of(folder / "stemmap.gpkg"), tables, made_by)
                write_geotiff(drafts.of(folder / "dtm.tif"), self.dtm, made_by)
                write_geotiff(drafts.of(folder / "chm.tif"), self.chm, made_by)
            for layer in tables:
                if (path := folder / f"{layer.name}.csv") in paths:
                    write_csv(drafts.of(path), layer)
            write_map_report(drafts.of(folder / "report.html"), self.stem_map, self.assessment)
        return paths

    def _write_labelled(self, path: Path, made_by: str, progress: Progress) -> None:
        """Copy the scan, with each point's height, class and tree."""
        stem_map = self.stem_map
        label = partial(
            label_points,
            terrain=stem_map.terrain,
            stems=stem_map.stems,
            canopy=stem_map.canopy,
            ground_m=ground_layer_m(stem_map.settings),
        )
        write_labelled(path, stem_map.sources, self._frame, label, made_by, progress)

    @property
    def _frame(self) -> Frame:
        return self.stem_map.cloud.frame
