"""The outline of a fluted stem in a noisy scan, where its wall is a band with no inner surface."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..geometry.arrays import ComplexXy, Floats, Mask
from ..model.cloud import Cloud
from .slabs import FAR_M, Axes, cut_slabs
from .trace import ANGLES, Trace

HALF_M, REACH = 0.15, 2.0  # [design] half the slice's thickness, and its reach in radii
FEWEST_POINTS = 4  # [statistics] for a median
MIN_COVER = 0.9  # [physics] of the girth: an open band may be two limbs, or a bush beside the bark
MIN_DEPARTURE, MIN_INWARDS = 0.1, 0.07  # [real] of the radius: in RMS, and in the deepest flute
MIN_NOISES = 0.75  # [simulated] and in RMS: scans that lie apart dent a round stem by less
RIDGE_SHARE, RIDGE_NOISES, FEWEST_RIDGES = 0.12, 2.5, 3  # [design] a bush makes one mound or two
STEEPEST_STEP = 0.35  # [real] of the radius, between sectors: a median that leaps is in foliage


def own_slice(
    cloud: Cloud, trace: Trace, level: int, others: Sequence[Trace], half_m: float, reach: float
) -> ComplexXy:
    """The points about a section, within `reach` radii, without those of the other stems."""
    axes = trace.axes.select(slice(level, level + 1))
    offset = cut_slabs(cloud, axes, half_m, reach * axes.radius_m, 6000).offset[0]
    return offset[are_own(offset, axes, others)]


def are_own(offset: ComplexXy, axes: Axes, others: Sequence[Trace]) -> Mask:
    """Which points of one section's slab are no padding, and on none of the other stems."""
    is_own: Mask = offset != FAR_M
    for other in others:
        at = np.abs(other.axes.z_m - axes.z_m[0]).argmin()
        apart_m = np.abs(offset + axes.xy[0] - other.centre_at(axes.z_m))
        is_own &= apart_m > other.axes.radius_m[at] + 3 * other.scatter_m[at]
    return is_own


def blurred_wall(
    cloud: Cloud, trace: Trace, level: int, others: Sequence[Trace], noise_m: float
) -> Floats | None:
    """The points' median distance towards each of `ANGLES`, if that is not the fitted outline.

    It must also have several ridges, or dip inside the fit, which leaves can't make it do.
    """
    offset, count = own_slice(cloud, trace, level, others, HALF_M, REACH), len(ANGLES)
    before = np.floor(np.angle(offset) / ANGLES[1]).astype(int)
    sector = np.append(before, before + 1) % count  # each point counts on both sides
    known = np.bincount(sector, minlength=count) >= FEWEST_POINTS
    if known.mean() < MIN_COVER:
        return None
    wall_m = np.full(count, np.nan)
    wall_m[known] = ndimage.median(np.tile(np.abs(offset), 2), sector, np.flatnonzero(known))
    radius_m, departure_m = trace.axes.radius_m[level], (wall_m - abs(trace.outline(level)))[known]
    is_out = departure_m > max(RIDGE_SHARE * radius_m, RIDGE_NOISES * noise_m)
    has_ridges = np.sum(is_out & ~np.roll(is_out, 1)) >= FEWEST_RIDGES
    dips = np.quantile(departure_m, 0.05) < -MIN_INWARDS * radius_m
    has_flutes = dips and departure_m.std() > max(MIN_DEPARTURE * radius_m, MIN_NOISES * noise_m)
    is_smooth = np.nanmax(np.abs(wall_m - np.roll(wall_m, 1))) < STEEPEST_STEP * radius_m
    return wall_m if is_smooth and (has_flutes or has_ridges) else None
