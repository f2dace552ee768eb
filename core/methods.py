"""Each stage's methods, the default first, and the call that runs the chosen one."""

from __future__ import annotations

from .model.canopy import Canopy
from .model.cloud import Cloud
from .model.curves import Curves
from .model.grid import Grid
from .model.hand_values import with_hand_volumes
from .model.polygons import Polygons
from .model.stems import Stems
from .options import BREAST_HEIGHT, GROUND_SIDE, MIN_DBH, Settings, Stage
from .papers.brolly2009 import (
    dbh_circle,
    dbh_cylinder,
    dbh_multicircle,
    detect_kmeans,
    ground_tin,
    height_axis_top,
    height_nearest_top,
)
from .papers.xi2016 import (
    curve_region_growing,
    detect_directional,
    ground_idw,
    height_highest_point,
)
from .papers.xia2021 import detect_inversion
from .papers.zhang2019 import curve_hough, dbh_hough, detect_segments, ground_cloth
from .papers.zhang2020 import detect_normals
from .progress import Progress
from .stages.curve import auto as curve_auto
from .stages.curve.contract import MeasureCurves
from .stages.detect import auto as detect_auto
from .stages.detect.contract import DetectStems
from .stages.diameter import auto as dbh_auto
from .stages.diameter.contract import FitDbh
from .stages.ground import auto as ground_auto
from .stages.ground.contract import GROUND_M, ModelGround, finished
from .stages.height import auto as height_auto
from .stages.height.contract import MeasureHeights
from .stages.scene import Scene

GROUND: Stage[ModelGround] = Stage(
    "GROUND_METHOD",
    "Ground method",
    (ground_auto.METHOD, ground_tin.METHOD, ground_idw.METHOD, ground_cloth.METHOD),
)
DETECTION: Stage[DetectStems] = Stage(
    "DETECTION_METHOD",
    "Detection method",
    (
        detect_auto.METHOD,
        detect_kmeans.METHOD,
        detect_directional.METHOD,
        detect_segments.METHOD,
        detect_normals.METHOD,
        detect_inversion.METHOD,
    ),
    (MIN_DBH, BREAST_HEIGHT, GROUND_SIDE),
)
DIAMETER: Stage[FitDbh] = Stage(
    "DBH_METHOD",
    "DBH method",
    (
        dbh_auto.METHOD,
        dbh_circle.METHOD,
        dbh_multicircle.METHOD,
        dbh_cylinder.METHOD,
        dbh_hough.METHOD,
    ),
    (BREAST_HEIGHT, GROUND_SIDE),
)
CURVE: Stage[MeasureCurves] = Stage(
    "CURVE_METHOD",
    "Stem curve method",
    (curve_auto.METHOD, curve_region_growing.METHOD, curve_hough.METHOD),
    (BREAST_HEIGHT, GROUND_SIDE),
)
HEIGHT: Stage[MeasureHeights] = Stage(
    "HEIGHT_METHOD",
    "Height method",
    (
        height_auto.METHOD,
        height_nearest_top.METHOD,
        height_axis_top.METHOD,
        height_highest_point.METHOD,
    ),
    (BREAST_HEIGHT, GROUND_SIDE),
)
STAGES = (GROUND, DETECTION, DIAMETER, CURVE, HEIGHT)
THINNEST_SCAN_M = 1.4  # [real] in a thinner slice, few stems are found or none
WITHOUT_DIAMETER = (detect_directional.METHOD, detect_normals.METHOD, detect_inversion.METHOD)


def model_ground(cloud: Cloud, settings: Settings, progress: Progress) -> Grid:
    """The terrain."""
    return finished(GROUND.method(settings).run(cloud, settings, progress), cloud)


def ground_layer_m(settings: Settings) -> float:
    """How far off the chosen method's terrain a point may lie and be ground."""
    layers_m = {"idw": settings[ground_idw.LAYER], "cloth": settings[ground_cloth.LAYER]}
    return layers_m.get(settings[GROUND.choice], GROUND_M)


def needs_terrain(settings: Settings) -> bool:
    """Whether the chosen detection works on heights above the ground."""
    return DETECTION.method(settings) is not detect_inversion.METHOD


def detect_stems(scene: Scene | Cloud, settings: Settings, progress: Progress) -> Stems:
    """The stems. A bare cloud will do for a method that needs no terrain."""
    cloud, method = scene.cloud if isinstance(scene, Scene) else scene, DETECTION.method(settings)
    if isinstance(scene, Scene):
        stems = method.run(scene, settings, progress)
    elif needs_terrain(settings):
        raise ValueError(f"The method {method.name} needs a terrain.")
    else:
        stems = detect_inversion.detect(cloud, None, settings, progress)
    progress.info(f"Found {len(stems)} stems.")
    if len(stems) and method in WITHOUT_DIAMETER:
        progress.warn(
            f"The method {method.name} takes no diameter, so saplings, shrubs and dense "
            "foliage may be among its stems. Doubt every stem that gets no DBH."
        )
    if not len(stems):
        progress.warn(f"No stems were found. {_why_no_stems(cloud)}")
    return stems


def _why_no_stems(cloud: Cloud) -> str:
    if (thickness_m := cloud.thickness_m) < THINNEST_SCAN_M:
        return (
            f"The scan is only {thickness_m:.1f} m thick. If it is a slice, give it from the "
            "ground up to at least 2 m, and up to the treetops for heights."
        )
    return (
        f"The scan has {cloud.density_per_m2:,.0f} points per m²; stems show in scans made from "
        "below the canopy, from about 400 per m²."
    )


def fit_dbh(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Polygons]:
    """The stems with their DBH, and their outlines."""
    return DIAMETER.method(settings).run(scene, stems, settings, progress)


def measure_curves(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Curves]:
    """The stems with their volume, which follows their hand values, and their sections."""
    method = CURVE.method(settings)
    measured, curves = method.run(scene, stems, settings, progress)
    stems = _with_cylinders_lean(measured, stems, settings)
    return with_hand_volumes(stems, follows_height=method.needs_trees), curves


def _with_cylinders_lean(measured: Stems, before: Stems, settings: Settings) -> Stems:
    """The lean is a part of that method's result, and no curve replaces it."""
    if DIAMETER.method(settings) is not dbh_cylinder.METHOD:
        return measured
    return measured.with_values(
        **{name: before.column(name) for name in ("lean_deg", "lean_azimuth")}
    )


def measure_heights(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """The stems with `height_m`, and the canopy."""
    method = HEIGHT.method(settings)
    if method is not height_auto.METHOD and len(stems):
        progress.warn(
            f"The height method {method.name} gives a tree that stands under another the other's "
            "top, and does not always note it. Where the stand has an understory, use auto."
        )
    return method.run(scene, stems, settings, progress)
