"""Ground `cloth` (Zhang et al. 2016, as used by Zhang et al. 2019): cloth simulation."""

from __future__ import annotations

import numpy as np

from ...geometry.arrays import Array, Floats
from ...geometry.voxels import group_means, voxel_numbers
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...options import Method, Option, Settings
from ...progress import Progress
from ..common.lowest_points import above_plane_m, lowest_points, warn_if_groundless
from ..common.tin import terrain_through

CELL = Option(
    "CLOTH_CELL", "cloth: resolution", 0.1, "Distance between the particles.", "m", (0.05, 2.0)
)
LAYER = Option(
    "CLOTH_LAYER",
    "cloth: ground layer",
    0.1,
    "Points within this distance of the cloth are ground.",
    unit="m",
    bounds=(0.01, 1.0),
)
ITERATIONS = Option(
    "CLOTH_ITERATIONS", "cloth: iterations", 50, "Time steps of the fall.", bounds=(5, 2000)
)
RIGIDNESS = Option(
    "CLOTH_RIGIDNESS",
    "cloth: rigidness",
    2,
    "How often the springs act in a time step: 1 for rugged ground, 3 for level ground.",
    bounds=(1, 10),
)
GRAVITY_M = 0.02  # per time step squared
DAMPING = 0.01
SPRINGS = [
    (reach * row, reach * column)
    for reach in (2, 1)
    for row, column in ((0, 1), (1, 0), (1, 1), (1, -1))
]
TERRAIN_CELL_M = 0.2


def model(cloud: Cloud, settings: Settings, progress: Progress) -> Grid:
    """The TIN of the lowest points that lie within `LAYER` of the fallen cloth."""
    lows, plane = lowest_points(cloud, settings[CELL], progress.part(0, 0.3))
    grid = Grid.covering(cloud.extent_m, settings[CELL])
    inverted_m = -above_plane_m(lows, plane)
    floor_m = grid.values.copy()
    floor_m[grid.cells(lows)] = inverted_m
    floor_m = grid.with_values(floor_m).filled
    cloth_m = dropped(floor_m, settings[ITERATIONS], settings[RIGIDNESS], progress.part(0.3, 0.9))
    apart_m = np.abs(cloth_m[grid.cells(lows)] - inverted_m)
    ground = lows[apart_m <= max(settings[LAYER], apart_m.min())]
    cell = voxel_numbers(ground[:, :2], TERRAIN_CELL_M)
    vertices, _ = group_means(cell, ground, np.ones(len(ground)))
    terrain = terrain_through(vertices, plane, cloud, TERRAIN_CELL_M)
    warn_if_groundless(terrain, lows, progress)
    progress.update(1)
    return terrain


def dropped(floor_m: Floats, iterations: int, rigidness: int, progress: Progress) -> Array:
    """The heights of a grid of particles that fell on `floor_m`, and stuck where they landed."""
    floor_m = floor_m.astype(np.float32)
    cloth_m = np.full_like(floor_m, floor_m.max() + 0.05)
    before_m, free = cloth_m.copy(), np.ones_like(cloth_m)
    springs = _spring_sets(*floor_m.shape)
    for _ in progress.each(range(iterations)):
        fall_m = (cloth_m - before_m) * (1 - DAMPING) - GRAVITY_M
        before_m, cloth_m = cloth_m, cloth_m + free * fall_m
        for first, second in springs * rigidness:
            pull_m = (cloth_m[second] - cloth_m[first]) / 2
            cloth_m[first] += free[first] * pull_m
            cloth_m[second] -= free[second] * pull_m
        landed = cloth_m <= floor_m
        cloth_m[landed], free[landed] = floor_m[landed], 0
    return cloth_m


def _spring_sets(rows: int, columns: int) -> list[tuple[tuple[slice, slice], tuple[slice, slice]]]:
    """The two ends of the springs, in sets within which no particle has two."""
    sets = []
    for down, right in SPRINGS:
        for phase in range(2 * (down or right)):
            if down:
                by_row = _ends(rows, down, phase, 2 * down)
                by_column = _ends(columns, abs(right), 0, 1)[:: -1 if right < 0 else 1]
            else:
                by_row, by_column = _ends(rows, 0, 0, 1), _ends(columns, right, phase, 2 * right)
            sets.append(((by_row[0], by_column[0]), (by_row[1], by_column[1])))
    return sets


def _ends(size: int, reach: int, start: int, step: int) -> tuple[slice, ...]:
    return slice(start, max(size - reach, 0), step), slice(start + reach, size, step)


METHOD = Method(
    "cloth",
    "a cloth dropped on the inverted scan (Zhang et al. 2016, 2019).",
    model,
    (CELL, LAYER, ITERATIONS, RIGIDNESS),
)
