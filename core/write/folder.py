"""The files of a stem map's folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..gdal import has_route
from ..gdal.raising import has_bindings
from ..progress import Progress
from .corrections import check_uncorrected
from .las import check_cloud_name
from .output_checks import check_outputs, recover_results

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
    check_uncorrected(folder / "stemmap.gpkg", "trees")
    return paths
