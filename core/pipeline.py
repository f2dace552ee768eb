"""The stages as the steps that the engine runs, one at a time or all in order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import methods
from .engine.area import READING_OPTIONS, Area
from .engine.results import Results, made, of_trees
from .engine.workers import Workers
from .methods import CURVE, DETECTION, DIAMETER, HEIGHT, STAGES
from .model.canopy import Canopy
from .model.cloud import Cloud
from .model.curves import Curves
from .model.frame import Frame
from .model.grid import Grid
from .model.plots import Plot, plot_ids
from .model.polygons import Polygons
from .model.stems import Stems
from .model.units import REPORT_UNITS
from .options import BREAST_HEIGHT, MIN_DBH, Option, Settings, Stage
from .papers.presets import PRESET, with_preset
from .progress import Progress
from .stages.detect.candidates import candidates, not_taken, warn_if_most, with_rejected
from .stages.scene import Scene
from .tracing.matching import match_stems
from .tracing.result import Tracing, TracingSettings
from .tracing.scan_faults import describe_scan
from .tracing.trace import Trace
from .tracing.tracer import trace_stems
from .trees.lone_trees import with_lone_trees
from .trees.vegetation import Vegetation
from .trees.whole_trees import grow_trees

OPTIONS: tuple[Option[Any], ...] = tuple(
    # The choices of method come before the many settings of single methods.
    dict.fromkeys(
        [
            *READING_OPTIONS,
            replace(REPORT_UNITS, advanced=True),
            PRESET,
            *(option for stage in STAGES for option in (stage.choice, *stage.shared_options)),
            *(option for stage in STAGES for option in stage.options),
        ]
    )
)
# What chooses and tunes the published methods.
METHOD_OPTIONS: tuple[Option[Any], ...] = (
    PRESET,
    *(option for stage in STAGES for option in stage.options if option not in stage.shared_options),
)


@dataclass(frozen=True)
class StemMap:
    """Everything that one run measured, in the local frame `cloud.frame`.

    Of a tiled area, `cloud` is only an overview, and `area` gives the detail.
    `unclipped` also has the stems outside the plots, which may be the match of a tree within.
    `traces` has the fitted stems by `tree_id`, where a default method has traced them.
    `candidates` may be trees, but are not in the map. A tiled area has no `tracing`.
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
    traces: Mapping[int, Trace]
    candidates: Stems
    area: Area
    plots: Sequence[Plot]
    tracing: Tracing | None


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
    listed: Stems | None = None,
) -> StemMap:
    """Map an area. With `plots`, only the stems within them are kept, each with its `plot_id`.

    `listed` stems take the place of detection, and all of them are kept.
    """
    settings = with_preset(settings, STAGES, progress)
    results = area.run(map_step, Results(stems=listed), settings, progress, workers)
    unclipped = made(results.stems)
    if plots:
        results = _within(results, plots, area.cloud.frame, progress, listed is not None)
    stems = made(results.stems)
    return StemMap(
        cloud=area.cloud,
        terrain=made(results.terrain),
        stems=named_after(stems, sources),
        outlines=made(results.outlines),
        curves=made(results.curves),
        canopy=made(results.canopy),
        settings=settings_used(settings),
        sources=tuple(map(Path, sources)),
        warnings=tuple(progress.warnings),
        unclipped=unclipped,
        traces=results.traces,
        candidates=results.candidates or Stems(np.zeros(0, np.int64), np.zeros((0, 3))),
        area=area,
        plots=plots,
        tracing=results.tracing,
    )


def named_after(stems: Stems, sources: Sequence[str | Path]) -> Stems:
    """With their `scan_file`."""
    names = [Path(source).absolute().name for source in sources]
    name = f"{names[0]} and {len(names) - 1} more" if len(names) > 1 else "".join(names)
    return stems.with_values(scan_file=np.full(len(stems), name or None, object))


def _within(
    results: Results, plots: Sequence[Plot], frame: Frame, progress: Progress, keeps_all: bool
) -> Results:
    stems = made(results.stems)
    ids = plot_ids(plots, frame.to_map(stems.xyz[:, :2]))
    inside = np.array([plot_id is not None for plot_id in ids], bool)
    if len(ids) and not inside.any():
        progress.warn("No stem lies within the plots. Check their position and CRS (PLOTS).")
    stems = stems.with_values(plot_id=ids)
    if others := results.candidates:
        in_plots = plot_ids(plots, frame.to_map(others.xyz[:, :2])).astype(bool)
        results = replace(results, candidates=others.select(in_plots))
    return of_trees(
        replace(results, stems=stems), inside | keeps_all, stems.tree_id[inside | keeps_all]
    )


def ground_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives the terrain."""
    return Results(terrain=methods.model_ground(cloud, settings, progress))


def detect_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives the stems."""
    if given.terrain is None:
        return Results(stems=methods.detect_stems(cloud, settings, progress))
    traced, progress = _traced(cloud, given, [DETECTION], settings, progress)
    stems = methods.detect_stems(traced, settings, progress)
    scene = _matched(traced, stems, DETECTION, settings, progress.part(1, 1))
    return Results(stems=stems, tracing=traced.tracing, traces=scene.traces_of(stems))


def dbh_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives the stems and their outlines."""
    scene, known, progress = _prepared(cloud, given, DIAMETER, settings, progress)
    stems, outlines = methods.fit_dbh(scene, made(given.stems), settings, progress)
    return replace(known, stems=stems, outlines=outlines)


def curve_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives the stems and their curves."""
    scene, known, progress = _prepared(cloud, given, CURVE, settings, progress)
    stems, curves = methods.measure_curves(scene, made(given.stems), settings, progress)
    return replace(known, stems=stems, curves=curves)


def height_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives the stems and the canopy."""
    scene, known, progress = _prepared(cloud, given, HEIGHT, settings, progress)
    stems, canopy = methods.measure_heights(scene, made(given.stems), settings, progress)
    return replace(known, stems=stems, canopy=canopy)


def map_step(cloud: Cloud, given: Results, settings: Settings, progress: Progress) -> Results:
    """Gives everything. Stems that are given are measured, however thin, and no others."""
    terrain = given.terrain or methods.model_ground(cloud, settings, progress.part(0, 0.1))
    given = replace(given, terrain=terrain)
    traced, progress = _traced(cloud, given, STAGES, settings, progress.part(0.1, 1))
    if given.stems is None:
        stems = methods.detect_stems(traced, settings, progress.part(0, 0.3))
    else:
        stems = given.stems.over(terrain, settings[BREAST_HEIGHT])
    scene = _matched(traced, stems, DETECTION, settings, progress.hidden())
    scene = _matched(scene, stems, DIAMETER, settings, progress.hidden())
    stems, outlines = methods.fit_dbh(scene, stems, settings, progress.part(0.3, 0.4))
    rejected = None
    if given.stems is None:
        stems = stems.select(~(stems.column("dbh_cm") < settings[MIN_DBH]))
        if not DIAMETER.method(settings).needs_tracing:  # a paper drops what fails its test
            failed = np.isnan(stems.column("dbh_cm"))
            stems, rejected = stems.select(~failed), stems.select(failed)
    scene = _matched(scene, stems, CURVE, settings, progress.part(0.4, 0.7))
    stems, curves = methods.measure_curves(scene, stems, settings, progress.part(0.7, 0.8))
    scene = _matched(scene, stems, HEIGHT, settings, progress.hidden())
    stems, canopy = methods.measure_heights(scene, stems, settings, progress.part(0.8, 1))
    others = candidates(scene, settings) if DETECTION.method(settings).needs_tracing else None
    if others is not None and given.stems is not None:
        for listed in (given.stems, stems):  # where they were put, and where they were found
            others = not_taken(others, traced, listed, settings)
    elif others is not None:
        warn_if_most(others, scene, progress)
    if rejected:
        others = with_rejected(others, rejected)
    return Results(
        terrain=terrain,
        stems=stems,
        outlines=outlines.of_trees(stems.tree_id),
        curves=curves,
        canopy=canopy,
        tracing=traced.tracing,
        traces=scene.traces_of(stems),
        candidates=others,
    )


def _traced(
    cloud: Cloud,
    given: Results,
    stages: Sequence[Stage[Any]],
    settings: Settings,
    progress: Progress,
) -> tuple[Scene, Progress]:
    """The scene, traced if a stage's method needs that, and what is left of `progress`.

    A tracing that is given is used only if it was made with the same settings.
    """
    terrain, tracing = made(given.terrain), given.tracing
    if not any(stage.method(settings).needs_tracing for stage in stages):
        return Scene(cloud, terrain), progress
    wanted = TracingSettings.of(terrain, settings)
    vegetation = None

    def prepare_trees() -> None:
        nonlocal vegetation
        if any(stage.method(settings).needs_trees for stage in stages):
            vegetation = Vegetation.of(cloud, terrain)

    if not tracing or tracing.settings != wanted:
        tracing = trace_stems(cloud, terrain, wanted, progress.part(0, 0.7), prepare_trees)
        progress = progress.part(0.7, 1)
    describe_scan(cloud, tracing, progress)
    return Scene(cloud, terrain, tracing, vegetation=vegetation), progress


def _matched(
    scene: Scene, stems: Stems, stage: Stage[Any], settings: Settings, progress: Progress
) -> Scene:
    """The scene with each stem's trace and tree, as far as the stage needs them and lacks them."""
    method, cloud, terrain = stage.method(settings), scene.cloud, scene.terrain
    if method.needs_tracing and scene.trace_of_tree is None:
        tracing, trace_of_tree = match_stems(cloud, terrain, scene.traced, stems, progress.hidden())
        scene = replace(scene, tracing=tracing, trace_of_tree=trace_of_tree)
    if method.needs_trees and scene.whole_trees is None:
        traces, of_row = scene.traced.traces, scene.trace_of_row(stems)
        hand_height_m = np.full(len(traces), np.nan)
        hand_height_m[of_row[of_row >= 0]] = stems.column("height_manual_m")[of_row >= 0]
        grown = grow_trees(cloud, terrain, traces, hand_height_m, progress, scene.vegetation)
        scene = replace(scene, whole_trees=with_lone_trees(grown, scene.traced.lone_crowns))
    return scene


def _prepared(
    cloud: Cloud, given: Results, stage: Stage[Any], settings: Settings, progress: Progress
) -> tuple[Scene, Results, Progress]:
    """For a stage that measures given stems: its scene, the tracing's results, and its progress."""
    stems = made(given.stems)
    traced, progress = _traced(cloud, given, [stage], settings, progress)
    growing = 0.7 * stage.method(settings).needs_trees
    scene = _matched(traced, stems, stage, settings, progress.part(0, growing))
    progress = progress.part(growing, 1)
    return scene, Results(tracing=traced.tracing, traces=scene.traces_of(stems)), progress
