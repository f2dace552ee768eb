"""The girth round all that juts from a stem: clefts and planks that no ray from its axis traces."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, cKDTree

from ..geometry.arrays import ComplexXy, Floats, Integers
from ..geometry.plane import as_complex, as_rows
from ..geometry.voxels import group_means, voxel_numbers
from ..model.cloud import Cloud
from .bark import MOST_ROUGHNESS
from .slabs import FAR_M, cut_slabs
from .trace import Trace

HALF_M = 0.06  # [design] half the thickness of the slice, and of the two below
HALVES = range(-5, 1)  # [design] those slices in steps of that, from the lowest
REACH, REACH_M = 3.5, 0.5  # [physics] buttresses stand out so many radii, and planks further
FEWEST = 20  # [design] cells that make a wall
RIDGE_M = 6.0  # [physics] a trace that ends lower may be the back of a buttress
CELL_M = 0.015  # [design] to which the slices are thinned
PATCH_M, PATCH_NOISES = 0.07, 8  # [tuned] within which a wall is straight, and longer than thick
THIN = 0.35  # [tuned] a wall's spread across itself, over that along it
STEEP_M = 0.05  # [physics] how far a wall moves from one slice to the next: 23° off upright
GAP_M = 0.12  # [tuned] shadows and sparse points that a wall is followed across
PATCH_CELLS = 5  # [statistics] fewer are often in line by chance
MIN_THIN = 0.4  # [tuned] of what juts out: in foliage, a tenth is thin by chance
MIN_GAIN = 1.06  # [physics] a girth over the fitted one by less is only rough bark
MIN_JUTTING = 0.2  # [tuned] of the wall's points, that lie clear outside the fitted section


class Hull(NamedTuple):
    """A taut tape, and the share of the directions in which no wall was seen."""

    corners: ComplexXy
    unseen_share: float


def outer_hulls(
    cloud: Cloud, trace: Trace, others: Sequence[Trace], noise_m: float, levels: int
) -> dict[int, Hull]:
    """By level from breast height up, for as long as the stem's wall stands clear of its fit.

    Planks and ridges go down to the ground, which a collar or a whorl of branches does not.
    """
    hulls = {}
    for level in range(trace.breast, levels):
        if (hull := _hull_at(cloud, trace, level, others, noise_m)) is None:
            break
        hulls[level] = hull
    if hulls and _hull_at(cloud, trace, max(trace.breast - 1, 0), others, noise_m) is None:
        return {}
    return hulls


def _hull_at(
    cloud: Cloud, trace: Trace, at: int, others: Sequence[Trace], noise_m: float
) -> Hull | None:
    """Wall is what is thin, goes on below, and joins the bark. Twigs and leaves do not."""
    axes = trace.axes.select(slice(at, at + 1))
    slabs = cut_slabs(cloud, axes, 5 * HALF_M, REACH * axes.radius_m + REACH_M, 30_000)
    offset, layer = slabs.offset[0], np.rint(slabs.rise_m[0] / (2 * HALF_M))
    free = offset != FAR_M
    for other in (other for other in others if other.height_m[-1] > RIDGE_M):
        level = np.abs(other.axes.z_m - axes.z_m[0]).argmin()
        apart_m = np.abs(offset + axes.xy[0] - other.centre_at(axes.z_m))
        free &= apart_m > other.axes.radius_m[level] + 3 * other.scatter_m[level]
    middle, *below = (_thinned(offset[free & (layer == -depth)]) for depth in range(3))
    if min(map(len, [middle, *below])) < FEWEST:
        return None
    rows, goes_down = as_rows(middle), np.ones(len(middle), bool)
    for depth, lower in enumerate(below, 1):
        goes_down &= cKDTree(as_rows(lower)).query(rows)[0] < depth * STEEP_M + noise_m
    # Twigs above one another may reach each slice by chance, but leave air between them.
    for half in HALVES:
        between = free & (np.floor(slabs.rise_m[0] / HALF_M) == half)
        reach_m = max(abs(half + 0.5) / 2, 1) * STEEP_M + noise_m
        goes_down &= cKDTree(as_rows(offset[between])).query(rows)[0] < reach_m
    across_m, along_m, count = _patch_spreads_m(middle, max(PATCH_M, PATCH_NOISES * noise_m))
    is_wall = goes_down & (across_m < THIN * along_m) & (count >= PATCH_CELLS)
    if is_wall.sum() < FEWEST:
        return None
    # A ridge's tip has two faces, and is not thin.
    kept = goes_down & (cKDTree(rows[is_wall]).query(rows)[0] < GAP_M)
    wall = middle[kept]
    noise_m = float(np.median(across_m[is_wall]))
    outline = trace.outline(at)
    beyond_m = np.abs(wall) - np.interp(
        np.angle(wall), np.angle(outline), np.abs(outline), period=2 * np.pi
    )
    shell_m = max(3 * noise_m, MOST_ROUGHNESS * float(axes.radius_m[0]))
    pairs = cKDTree(as_rows(wall)).query_pairs(GAP_M, output_type="ndarray").T
    links = sparse.coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (len(wall), len(wall)))
    piece = connected_components(links, directed=False)[1]
    joined = np.isin(piece, piece[np.abs(beyond_m) < shell_m])
    jutting = joined & (beyond_m > shell_m)
    if jutting.sum() <= MIN_JUTTING * joined.sum() or is_wall[kept][jutting].mean() < MIN_THIN:
        return None
    wall = wall[joined]
    unseen = (
        cKDTree(as_rows(wall / np.abs(wall))).query(as_rows(outline / np.abs(outline)))[0] > 0.3
    )
    # The hull rides on the outermost noise.
    hull = ConvexHull(as_rows(np.append(wall * (1 - noise_m / np.abs(wall)), outline[unseen])))
    if 100 * hull.area / np.pi < MIN_GAIN * trace.diameter_cm[at]:
        return None
    return Hull(hull.points[hull.vertices] @ [1, 1j], float(unseen.mean()))


def _thinned(xy: ComplexXy) -> ComplexXy:
    if not len(xy):
        return xy
    rows = as_rows(xy).astype(float)
    cells = voxel_numbers(rows - rows.min(), CELL_M)
    return as_complex(group_means(cells, rows, np.ones(len(rows)))[0])


def _patch_spreads_m(xy: ComplexXy, reach_m: float) -> tuple[Floats, Floats, Integers]:
    """Each point's patch: its standard deviations across and along its axis, and its count."""
    first, second = cKDTree(as_rows(xy)).query_pairs(reach_m, output_type="ndarray").T
    point = np.append(first, second)
    step = xy[np.append(second, first)] - xy[point]
    count = np.bincount(point, minlength=len(xy)) + 1

    def mean(values: ComplexXy) -> ComplexXy:
        real, imaginary = (np.bincount(point, part, len(xy)) for part in (values.real, values.imag))
        return (real + 1j * imaginary) / count

    centre = mean(step)
    total = mean(step * step.conj()).real - np.abs(centre) ** 2
    stretch = np.abs(mean(step**2) - centre**2)
    across_m, along_m = np.sqrt(np.maximum([total - stretch, total + stretch], 0) / 2)
    return across_m, along_m, count
