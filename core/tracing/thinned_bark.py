"""Take off what thinning to one spacing adds to a noisy stem.

Noise makes a thick shell of the bark. Thinning keeps as many points to the litre in its fringes as
in its middle, and the outer fringe has more litres, so the shell's mean moves out by up to the
square of its scatter over the radius. Thinning at random does no such harm.

In a scan as it was taken, a point's depth in the shell does not depend on its neighbours'. In a
thinned one, neighbours keep apart, so shuffling the depths makes more near pairs than there were.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats, Points
from ..geometry.plane import as_rows
from ..model.cloud import VOXEL_M, Cloud
from .bark import SECTORS, sector_of
from .slabs import Axes, cut_slabs
from .trace import Trace
from .track import STEP_M

LEAST_NOISE_M = 0.008  # [physics] in a crisper scan, a stem of 15 cm gains under 2 mm
HEIGHTS_M = (0.6, 4.0)  # [design] of the sections that are looked at
SECTIONS, POINTS, ALL_POINTS = 150, 3000, 10_000  # [speed] at most: of those, in each, and in all
SHELL_SCATTERS = 2.5  # [statistics] holds nearly all of the bark's points
NEAR_M = np.array([0.02, 0.03, 0.04, 0.05, 0.07])  # [design] the spacings that are tried
MISSING = 0.075  # [real] neighbours of a point: a thinning that takes fewer has added nothing
MISSING_SHARES = np.array([0.35, *[0.09] * 4])  # [simulated] a scanner's own raster lacks fewer
SIGMAS = 4  # [statistics] by which the missing pairs must exceed chance
SPACINGS_M, WIDENINGS = (VOXEL_M, 0.055), (0.0, 0.75)  # [real] of the most that thinning can add
MOST_SHARE = 0.15  # [design] of the radius: a stem with no hollow is no shell


def without_thinning(traces: Sequence[Trace], spacing_m: float) -> list[Trace]:
    """The corrected traces of a scan with this `thinned_spacing_m`."""
    widening = float(np.interp(spacing_m, SPACINGS_M, WIDENINGS))
    return [_narrowed(trace, widening) if widening else trace for trace in traces]


def thinned_spacing_m(cloud: Cloud, traces: Sequence[Trace]) -> float:
    """The side of a cube of bark that holds one point, if a noisy scan was thinned; or else 0."""
    if not traces or traces[0].noise_m < LEAST_NOISE_M:
        return 0.0
    as_scanned, shuffled = _shells(cloud, traces)
    if not (count := len(as_scanned)):
        return 0.0
    pairs, by_chance = (_pairs(xyz) for xyz in (as_scanned, shuffled))
    least = np.maximum(MISSING_SHARES * by_chance, SIGMAS * np.sqrt(pairs + by_chance))
    if not (by_chance - pairs > np.maximum(least, MISSING * count / 2)).any():
        return 0.0
    per_m3 = 2 * by_chance / count / (4 / 3 * np.pi * NEAR_M**3)
    return float(per_m3.max() ** (-1 / 3))


def _pairs(xyz: Points) -> Floats:
    """Within each of `NEAR_M`."""
    tree = cKDTree(xyz)
    return (tree.count_neighbors(tree, NEAR_M) - len(xyz)) / 2


def _shells(cloud: Cloud, traces: Sequence[Trace]) -> tuple[Points, Points]:
    """The bark of some sections, set one over another; and with each sector's depths shuffled."""
    height_m, measured, scatter_m = (
        np.concatenate(column)
        for column in zip(*((t.height_m, t.measured, t.scatter_m) for t in traces), strict=True)
    )
    rows = np.flatnonzero(measured & (height_m > HEIGHTS_M[0]) & (height_m < HEIGHTS_M[1]))
    rows = rows[:: len(rows) // SECTIONS + 1]
    if not len(rows):
        return np.zeros((0, 3)), np.zeros((0, 3))
    axes, shell_m = Axes.joined([t.axes for t in traces]).select(rows), scatter_m[rows]
    shell_m *= SHELL_SCATTERS
    slabs = cut_slabs(cloud, axes, STEP_M / 2, axes.radius_m + shell_m, POINTS)
    is_bark = np.abs(np.abs(slabs.offset) - axes.radius_m[:, None]) < shell_m[:, None]
    hits = np.where(is_bark, slabs.hits, 0).astype(np.int64)
    hits[(hits.sum(axis=1) > POINTS) | (slabs.sampled_share < 1)] = 0
    hits[np.arange(len(hits)) % (hits.sum() // ALL_POINTS + 1) > 0] = 0
    section, slot = np.divmod(np.repeat(np.arange(hits.size), hits.ravel()), hits.shape[1])
    offset, z_m = slabs.offset[section, slot], slabs.rise_m[section, slot] + 2 * STEP_M * section
    cell = section * SECTORS + sector_of(offset)
    own, other = np.argsort(cell + np.random.default_rng(0).random((2, len(cell))), axis=1)
    shuffled = np.abs(offset[other]) * np.exp(1j * np.angle(offset[own]))
    return as_rows(offset, z_m), as_rows(shuffled, z_m[own])


def _narrowed(trace: Trace, widening: float) -> Trace:
    radius_m = trace.axes.radius_m
    added_m = np.minimum(widening * trace.foot_scatter_m**2 / radius_m, MOST_SHARE * radius_m)
    added_m[[*trace.irregular]] = 0
    return replace(trace, axes=replace(trace.axes, radius_m=radius_m - added_m), thinned_m=added_m)
