"""Detection `kmeans` (Brolly and Király 2009): clusters of a level layer that fit a circle."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from ...geometry.arrays import Array, Integers, Xy
from ...geometry.plane import as_complex
from ...geometry.voxels import components, group_means, groups_of, voxel_numbers
from ...model.height_band import rows_between
from ...model.stems import Stems
from ...options import BREAST_HEIGHT, MIN_DBH, Method, Option, Settings
from ...progress import Progress
from ...stages.scene import Scene
from ..adapters.detect import detection_records
from ..common.bark_rings import Bark, are_repeats
from ..common.clustering import import_clustering
from ..common.spacing import SCALE_TO_SPACING, Spacing
from .slice_circle import LIMITS, Limits

BOTTOM = Option(
    "KMEANS_BOTTOM", "kmeans: bottom of the layer", 1.0, "Above the ground.", "m", (0.1, 10.0)
)
THICKNESS = Option(
    "KMEANS_THICKNESS", "kmeans: layer", 1.0, "Thickness of what is clustered.", "m", (0.1, 10.0)
)
MIN_POINTS = Option(
    "KMEANS_MIN_POINTS",
    "kmeans: fewest points",
    100,
    "Smaller clusters are dropped.",
    bounds=(3, 1e6),
)
MAX_RADIUS = Option(
    "KMEANS_MAX_RADIUS",
    "kmeans: greatest radius",
    0.5,
    "Wider clusters are split.",
    unit="m",
    bounds=(0.1, 3.0),
)
CELL_M = 0.03
APART_M = 0.15


def detect(scene: Scene, settings: Settings, progress: Progress) -> Stems:
    """A stem for each cluster whose circle the paper would accept."""
    cloud, terrain = scene.cloud, scene.terrain
    import_clustering("kmeans")
    spacing = Spacing.of(cloud, terrain, settings, progress)
    rows = rows_between(
        cloud, terrain, settings[BOTTOM], settings[BOTTOM] + settings[THICKNESS], progress
    )
    progress.update(0.1)
    middles = cluster_centres(
        cloud.xyz[rows, :2],
        cloud.hits[rows],
        spacing.count(MIN_POINTS, 30),
        settings[MAX_RADIUS],
        progress.part(0.1, 0.4),
    )
    bark, limits = Bark(cloud, terrain, spacing.voxels_m), Limits.of(settings, spacing)
    circles, rejected = [], 0
    for middle in progress.part(0.4, 1).each(list(as_complex(middles))):
        if start := bark.foothold(middle, (settings[BREAST_HEIGHT],)):
            fitted = limits.circle(bark, start[0], start[1] + settings[BREAST_HEIGHT])
            if isinstance(fitted, str):
                rejected += 1
            elif 200 * fitted.radius_m >= settings[MIN_DBH]:
                circles.append(fitted)
    if rejected > len(circles):
        progress.warn(
            "Most clusters that look like stems failed the paper's test of their circle, and are "
            "left out. For a noisy or sparse scan, ease CIRCLE_MAX_RMSE and CIRCLE_MIN_POINTS."
        )
    # A stem that was split between clusters is found from each.
    centres = np.array([c.centre for c in circles], complex)
    radii_m, n_points = np.array([(c.radius_m, c.n_points) for c in circles]).reshape(-1, 2).T
    return detection_records(
        cloud, terrain, centres[~are_repeats(centres, radii_m, -n_points)], settings
    )


def cluster_centres(
    xy: Xy, hits: Integers, min_points: int, max_radius_m: float, progress: Progress
) -> Array:
    """XY of the clusters. Each too wide is halved by k-means, so k follows from the limits."""
    if not len(xy):
        return np.zeros((0, 2))
    halve = import_clustering("kmeans").KMeans(2, n_init=1, random_state=0)
    threads = import_module("threadpoolctl").ThreadpoolController()  # comes with scikit-learn
    cells, weight = group_means(voxel_numbers(xy, CELL_M), xy, hits.astype(float))
    centres = []
    # Starting from the patches that empty space parts keeps the first cuts out of the stems.
    patches = groups_of(components(cells, APART_M, progress.part(0, 0.1)))
    for patch in progress.part(0.1, 1).each(patches):
        pending = [patch]
        while pending:
            progress.check()
            members = pending.pop()
            if weight[members].sum() < min_points:
                continue
            centre = np.average(cells[members], axis=0, weights=weight[members])
            if np.hypot(*(cells[members] - centre).T).max() <= max_radius_m:
                centres.append(centre)
            else:
                # Threads only slow such small fits, and their sums would vary in order.
                with threads.limit(limits=1, user_api="openmp"):
                    side = halve.fit_predict(cells[members], sample_weight=weight[members])
                pending += [members[side == 0], members[side == 1]]
    return np.array(centres).reshape(-1, 2)


METHOD = Method(
    "kmeans",
    "clusters of the layer from 1 to 2 m (Brolly and Király 2009); needs scikit-learn.",
    detect,
    (BOTTOM, THICKNESS, MIN_POINTS, MAX_RADIUS, *LIMITS, SCALE_TO_SPACING),
)
