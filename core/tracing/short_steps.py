"""Follow plain bark in steps so short that even a writhing stem is straight within each.

Unlike the tracker it searches nowhere and crosses hardly a gap, so it finds nothing by chance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Mask
from ..model.cloud import Cloud
from ..progress import Progress
from . import bark
from .cylinders import Circles, Cylinders, fit_cylinders
from .slabs import Axes, cut_slabs
from .trace import PLAIN_CLARITY
from .track import STEEPEST_SLOPE, Track

SHORT_STEP_M = 0.125  # [physics] in a bend of 0.5 m radius, a step departs 4 mm from straight
POINTS, LAYERS = 120, 3  # [speed] in a step, and with a vote each on its clarity
BEND_SD = 0.25  # [physics] of the slope, in one step of that bend
RADIUS_SD = 0.06  # [physics] of the radius: as much as a butt swells in a step
ASTRAY_M = 0.012  # [physics] how far the bend takes the bark off the expected cylinder
MOST_MISSES = 2  # [physics] in a row: a knot, or a twig's shadow


def plain_near(cloud: Cloud, axes: Axes, noise_m: float) -> Cylinders:
    """The short cylinders near these rough ones, where they are plain."""
    fitted = _refitted(cloud, axes, noise_m, 2 * BEND_SD)
    return fitted.select(_are_plain(fitted))


def _refitted(cloud: Cloud, axes: Axes, noise_m: float, bend_sd: float = BEND_SD) -> Cylinders:
    """The short cylinders near these: fitted loosely at first, and then to the scan's noise."""
    radius_m, count = axes.radius_m, len(axes)
    sd = np.column_stack(
        [*[np.full(count, 2 * bend_sd * SHORT_STEP_M)] * 2, *[np.full(count, bend_sd)] * 2]
    )
    covariance = np.column_stack([sd, RADIUS_SD * radius_m])[..., None] ** 2 * np.eye(5)
    loose_m = float(np.hypot(noise_m, ASTRAY_M))
    for scatter_m, most_m in ((loose_m, loose_m), (loose_m, noise_m)):
        scatters_m = np.full(count, scatter_m)
        reach_m = 1.1 * axes.radius_m + bark.surround_m(scatters_m)
        slabs = cut_slabs(cloud, axes, 0.75 * SHORT_STEP_M, reach_m, POINTS)
        start = Circles(np.zeros(count, complex), axes.radius_m)
        fitted = fit_cylinders(slabs, axes, covariance, start, scatters_m, most_m, LAYERS, 4)
        axes = fitted.axes
    return fitted


def _are_plain(cylinders: Cylinders) -> Mask:
    """Clear, curved, and not lying."""
    is_clear = cylinders.clarity * bark.roundness(cylinders.facing) > PLAIN_CLARITY
    return is_clear & (np.abs(cylinders.axes.slope) < STEEPEST_SLOPE)


def walk(
    cloud: Cloud, starts: Cylinders, noise_m: float, progress: Progress, rises_m: Sequence[float]
) -> list[Track]:
    """From each start by each of those steps, up or down, for as long as the bark is plain."""
    count = len(starts.axes)
    rise_m = np.repeat(rises_m, count)
    stem = np.arange(len(rise_m)) % count
    axes, misses = starts.axes.select(stem), np.zeros(len(stem), int)
    stems, parts = [np.arange(count)], [starts]
    while len(stem):
        progress.check()
        expected = axes.risen(rise_m)
        fitted = _refitted(cloud, expected, noise_m)
        found = _are_plain(fitted)
        stems.append(stem[found])
        parts.append(fitted.select(found))
        misses = np.where(found, 0, misses + 1)
        going = np.flatnonzero(misses <= MOST_MISSES)
        axes = Axes.joined([fitted.axes, expected]).select(going + len(found) * ~found[going])
        stem, rise_m, misses = stem[going], rise_m[going], misses[going]
    return Track.of_each(np.concatenate(stems), Cylinders.joined(parts))
