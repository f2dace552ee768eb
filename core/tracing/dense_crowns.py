"""A young conifer's crown reaches the ground and hides its stem, but shows where to look for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..geometry.arrays import Xy
from ..geometry.plane import as_complex, as_rows
from ..geometry.runs import run_ends
from ..model.cloud import COLUMN_M, FINE_BITS, Cloud
from ..model.grid import Grid
from ..model.height_band import FADING_M, reach_m
from .trace import Trace

LOWEST_M, LEVEL_M, LEVELS = 1.5, 0.5, 10  # [physics] from above the shrubs to above the saplings
FEWEST_LEVELS = 4  # [physics] in a scan that ends lower: so many are above most shrubs
CROWN_CELLS, AROUND_CELLS = 1.3, 4  # [physics] deviations of the blur: a narrow crown, and its air
SHADED_LEVELS = 2  # [design] that may be empty
CLEAR_M = 0.6  # [design] from a traced stem: nearer, the foliage is that tree's
AXIS_M, STEEPEST_SLOPE = 0.35, 0.1  # [physics] such a crown is centred on an upright stem
FEWEST_SECTIONS = 4  # [simulated] twigs line up for fewer


class Density(NamedTuple):
    """Cubes in a level of a column, of the two that it can hold; and over those around."""

    fill: float
    contrast: float


PLAIN = Density(0.3, 3)  # [simulated] thickets and broad crowns have less contrast
FAINT = Density(0.12, 1.6)  # [real] one scanner sees less, and other crowns may stand close


def dense_crowns(
    cloud: Cloud, terrain: Grid, traces: Sequence[Trace], least: Density = PLAIN
) -> Xy:
    """The centres of unbroken, free-standing columns of foliage that no trace runs through."""
    levels = _levels_seen(cloud, terrain)
    shaded = SHADED_LEVELS * levels // LEVELS
    xyz = cloud.xyz[run_ends(cloud.keys, FINE_BITS)].astype(float)
    level = (xyz[:, 2] - terrain.at(xyz) - LOWEST_M) / LEVEL_M
    cubes = np.column_stack([xyz[:, :2] / COLUMN_M, level])[(level >= 0) & (level < levels)]
    counts = np.zeros((*(cloud.extent_m[:2] / COLUMN_M).astype(int) + 1, levels), np.float32)
    np.add.at(counts, tuple(cubes.astype(np.intp).T), 1)
    blurred = ndimage.gaussian_filter(counts, (CROWN_CELLS, CROWN_CELLS, 0))
    filled = np.sort(blurred, axis=2)[..., shaded:]
    fill, around = filled.mean(axis=2), ndimage.gaussian_filter(counts.mean(axis=2), AROUND_CELLS)
    stands = (filled[..., 0] > least.fill) & (fill > least.contrast * around)
    stands &= blurred[..., -shaded - 1 :].max(axis=2) > least.fill
    xy = (np.argwhere(stands & (fill == ndimage.maximum_filter(fill, 5))) + 0.5) * COLUMN_M
    heights_m = LOWEST_M + LEVEL_M * np.arange(0, levels, 2)
    courses = np.array([trace.centre_at(trace.ground_z_m + heights_m) for trace in traces], complex)
    return xy[cKDTree(as_rows(courses.ravel())).query(xy)[0] > CLEAR_M]


def _levels_seen(cloud: Cloud, terrain: Grid) -> int:
    """A phone's scan ends below the highest."""
    seen_m = reach_m(cloud, terrain) - FADING_M - LOWEST_M
    return int(np.clip(round(seen_m / LEVEL_M), FEWEST_LEVELS, LEVELS))


def stems_within(crowns: Xy, traces: Sequence[Trace]) -> list[Trace]:
    """For each crown, the clearest of the traces that stand on its axis, if any does."""
    middle_m = np.array([LOWEST_M + LEVEL_M * LEVELS / 2])
    traces = sorted(filter(_is_leader, traces), key=lambda own: -own.clarity[own.seen].sum())
    centres = np.array([trace.centre_at(trace.ground_z_m + middle_m)[0] for trace in traces])
    on_axis = np.abs(as_complex(crowns)[:, None] - centres) < AXIS_M
    return [traces[at] for at in {int(row.argmax()) for row in on_axis if row.any()}]


def _is_leader(trace: Trace) -> bool:
    is_upright = abs(trace.top_slope) < STEEPEST_SLOPE
    return bool(trace.seen.sum() >= FEWEST_SECTIONS and is_upright and not trace.irregular)
