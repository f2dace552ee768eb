"""Map stems from Python; the command line is this with flags."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import assess, field, pipeline
from .errors import InputError
from .field.layers import plot_names
from .frame import Frame
from .gdal.route import Shapes
from .mapped import MappedScan
from .options import Option, Settings
from .plot_shape import area_and_centre
from .plots import Plot
from .progress import Progress
from .read.plot_file import PlotFile, rings_in
from .read.sources import chosen_scans
from .records import Stems
from .tiles.area import MEMORY, read_area
from .workers import workers_at

__all__ = ["REFERENCE_OPTIONS", "MappedScan", "map_stems", "settings_for"]

_MAPPING_NAMES = {option.name for option in pipeline.OPTIONS}
REFERENCE_OPTIONS: tuple[Option[Any], ...] = tuple(
    option for option in (*assess.OPTIONS, *field.OPTIONS) if option.name not in _MAPPING_NAMES
)


def map_stems(
    path: str | Path | Sequence[str | Path],
    *,
    crs: str | None = None,
    reference: str | Path | None = None,
    plots: str | Path | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> MappedScan:
    """Map a scan, or several of one site: files, folders or virtual point clouds.

    `crs` replaces the files' own. `reference` is a field sheet in the scan's coordinates, to
    assess the map against. `options` are the Processing keys in lower case, such as `min_dbh=8`.
    `plots` is a file of polygons: only the stems within them are kept, each with its `plot_id`.
    `scheduler` is the address of a Dask scheduler, whose workers then map the tiles.
    Whatever the user can put right is raised as a `StemMapError`.
    """
    paths = chosen_scans([path] if isinstance(path, str | os.PathLike) else path)
    progress = progress or Progress()
    settings = settings_for(options, assessing=bool(reference))
    plot_file = PlotFile.of(plots) if plots else None
    polygons = plot_file.read() if plot_file else None
    with workers_at(scheduler, settings[MEMORY]) as workers:
        area = read_area(paths, crs, settings, progress.part(0, 0.3))
        frame, trees = area.cloud.frame, None
        if reference:
            trees = _reference_trees(reference, frame, settings, progress.part(0.3, 0.3))
        within = _plots(polygons, frame) if polygons else []
        stem_map = pipeline.map_area(area, settings, progress.part(0.3, 1), within, paths, workers)
    assessment = None
    if trees is not None:
        done = progress.part(1, 1)
        assessment = assess.assess(stem_map.unclipped, trees, frame, settings, done, within)
    return MappedScan(stem_map, assessment)


def settings_for(options: Mapping[str, Any], assessing: bool = False) -> Settings:
    """The checked settings of a run, from keywords."""
    return Settings((*pipeline.OPTIONS, *(REFERENCE_OPTIONS if assessing else ())), options)


def _plots(polygons: Shapes, frame: Frame) -> list[Plot]:
    names = plot_names("the plots", polygons.columns, len(polygons.wkb))
    plots = [*map(Plot, names, rings_in(polygons, frame.crs_wkt))]
    for plot in plots:
        if not plot.rings or not area_and_centre(plot)[0] > 0:
            raise InputError(f"Plot {plot.plot_id} is not a valid polygon. Redraw it (PLOTS).")
    return plots


def _reference_trees(
    path: str | Path, frame: Frame, settings: Settings, progress: Progress
) -> Stems:
    sheet = field.import_field(path, settings, progress, frame.crs_wkt)
    xy_m = frame.to_local(np.asarray(sheet.shapes))
    trees = Stems(
        np.asarray(sheet.columns["tree_id"]),
        np.column_stack([xy_m, np.full(len(xy_m), np.nan)]),
        {name: sheet[name] for name in ("dbh_cm", "height_m")},
    )
    return trees.select(np.isfinite(xy_m).all(axis=1))
