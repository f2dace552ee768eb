"""All stages in order, on one read of the cloud."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import curve, detect, diameter, ground, height
from .cloud import Cloud
from .frame import Frame
from .grid import Grid
from .options import Option, Settings
from .plots import Plot, plot_ids
from .progress import Progress
from .published.presets import PRESET, with_preset
from .records import Canopy, Curves, Polygons, Stems
from .results import Results, made, of_trees
from .steps import map_step
from .tiles.area import READING_OPTIONS, Area
from .workers import Workers

STAGES = (ground.STAGE, detect.STAGE, diameter.STAGE, curve.STAGE, height.STAGE)
OPTIONS: tuple[Option[Any], ...] = tuple(
    # The choices of method come before the many settings of single methods.
    dict.fromkeys(
        [
            *READING_OPTIONS,
            PRESET,
            *(option for stage in STAGES for option in (stage.choice, *stage.shared_options)),
            *(option for stage in STAGES for option in stage.options),
        ]
    )
)


@dataclass(frozen=True)
class StemMap:
    """Everything that one run measured, in the local frame `cloud.frame`.

    Of a tiled area, `cloud` is an overview, in full detail only around the most doubtful stems.
    `unclipped` also has the stems outside the plots, which may be the match of a tree within.
    """

    cloud: Cloud
    terrain: Grid
    stems: Stems
    outlines: Polygons
    curves: Curves
    canopy: Canopy
    settings: Settings
    sources: tuple[Path, ...]
    warnings: tuple[str, ...]
    unclipped: Stems


def settings_used(settings: Settings) -> Settings:
    """The settings without those of the methods that were not chosen."""
    chosen = {option for stage in STAGES for option in stage.method(settings).options}
    idle = {
        option.name
        for stage in STAGES
        for method in stage.methods
        for option in method.options
        if option not in chosen
    }
    used = Settings()
    used.values = {name: value for name, value in settings.values.items() if name not in idle}
    return used


def map_cloud(cloud: Cloud, settings: Settings, progress: Progress) -> StemMap:
    """Map a cloud that is in memory."""
    return map_area(Area(cloud), settings, progress)


def map_area(
    area: Area,
    settings: Settings,
    progress: Progress,
    plots: Sequence[Plot] = (),
    sources: Sequence[str | Path] = (),
    workers: Workers | None = None,
) -> StemMap:
    """Map an area. With `plots`, only the stems within them are kept, each with its `plot_id`."""
    settings = with_preset(settings, STAGES, progress)
    results = area.run(map_step, Results(), settings, progress, workers)
    unclipped = made(results.stems)
    if plots:
        results = _within(results, plots, area.cloud.frame, progress)
    terrain, stems, outlines, curves, canopy = vars(results).values()
    shown = stems.select(stems.most_doubtful())
    reach_m = 0.6 + np.nan_to_num(shown.column("dbh_cm")) / 80
    return StemMap(
        area.detailed(shown.xyz[:, :2], reach_m),
        terrain,
        stems,
        outlines,
        curves,
        canopy,
        settings_used(settings),
        tuple(map(Path, sources)),
        tuple(progress.warnings),
        unclipped,
    )


def _within(results: Results, plots: Sequence[Plot], frame: Frame, progress: Progress) -> Results:
    stems = made(results.stems)
    ids = plot_ids(plots, frame.to_map(stems.xyz[:, :2]))
    inside = np.array([plot_id is not None for plot_id in ids], bool)
    if len(ids) and not inside.any():
        progress.warn("No stem lies within the plots. Check their position and CRS (PLOTS).")
    stems = stems.with_values(plot_id=ids)
    return of_trees(replace(results, stems=stems), inside, stems.tree_id[inside])
