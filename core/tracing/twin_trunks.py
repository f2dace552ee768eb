"""Two stems that have grown together, or a very oval one: a circle lies plainly on one half.

The rest of the bark is a second circle, which overlaps the first. The tape goes round both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats, Mask
from ..geometry.plane import across_axis, as_rows
from ..model.cloud import Cloud
from ..progress import Progress
from . import bark
from .cylinders import Circles, Cylinders, circle_scores, fit_cylinders
from .slabs import FAR_M, Axes, cut_slabs
from .taped_girth import THINNEST_M, THINNEST_NOISES, with_walls
from .trace import ANGLES, Trace
from .track import STEP_M
from .tracker import LAYERS

POINTS, BATCH = 250, 50  # [speed] in a section, and sections at a time
SIZES = (0.5, 1.4)  # [physics] of the first radius: a thinner stem is a limb or a climber
JOINED = 0.9  # [physics] of both radii: stems that only press together stay further apart
JUTS = 0.25  # [real] of the first radius: less is the bark of one uneven stem
LEAST_SHARE = 0.15  # [statistics] of the first circle's points, on the second
MOST_BURIED = 0.15  # [physics] of those: bark within the second circle denies it
SEAM_SHARE = 0.5  # [physics] of the usual bark: none is left in a seam, and all behind a shrub
LEAST_CLARITY = 0.45  # [real] twins with the roughest bark have about 0.6
MOST_FACING = 0.985  # [physics] an arc of 35°: any circle fits a shorter one
NARROWING = 0.85  # [physics] of how far it juts a metre below: a buttress draws in faster
TRIAL_BLUR = 0.04  # [design] of the radius: how roughly the nearest trial fits
_SIZE, _APART, _TOWARDS = (
    grid.ravel() for grid in np.meshgrid([0.6, 0.8, 1, 1.2], np.arange(0.3, 0.9, 0.08), ANGLES[::2])
)


def with_twin_trunks(
    cloud: Cloud, traces: Sequence[Trace], noise_m: float, progress: Progress
) -> list[Trace]:
    """The traces, with the outline of both circles from the foot up to where they part."""
    result, least_m = list(traces), max(THINNEST_M, THINNEST_NOISES * noise_m)
    rows = [
        at
        for at, own in enumerate(traces)
        if own.breast and not own.irregular and own.axes.radius_m[own.breast] > least_m
    ]
    if not rows:
        return result
    stems = Axes.joined([own.axes.select(np.array([own.breast])) for own in traces])
    scatter_m = np.array([traces[at].foot_scatter_m for at in rows])
    seconds, is_found = _second_circles(cloud, stems.select(np.array(rows)), scatter_m, noise_m)
    for at in np.array(rows)[is_found & ~_are_others(seconds, rows, stems)]:
        progress.check()
        result[at] = _with_twin(cloud, traces[at], noise_m)
    return result


def _are_others(seconds: Axes, rows: Sequence[int], stems: Axes) -> Mask:
    """Which second circles, of the stems in these `rows`, are stems of their own."""
    apart_m, nearest = cKDTree(as_rows(stems.xy)).query(as_rows(seconds.xy))
    return (nearest != rows) & (apart_m < stems.radius_m[nearest])


def _with_twin(cloud: Cloud, trace: Trace, noise_m: float) -> Trace:
    own, at = trace.axes, trace.breast
    seconds, is_found = _second_circles(cloud, own, trace.scatter_m, noise_m)
    offset = across_axis(seconds.xy - own.xy, own.slope)
    juts_m = np.abs(offset) + seconds.radius_m - own.radius_m
    if not is_found[at - 1 : at + 2].all() or juts_m[at + 1] < NARROWING * juts_m[at - 1]:
        return trace
    ends = at + [*is_found[at:], False].index(False)
    walls = {
        level: np.fmax(np.abs(trace.outline(level)), _reach_m(offset[level], radius_m))
        for level, radius_m in enumerate(seconds.radius_m[:ends])
        if is_found[level]
    }
    both = with_walls(trace, walls, noise_m)
    return replace(both, arc_deg=trace.arc_deg, facing=trace.facing, is_twin=True)


def _reach_m(centre: complex, radius_m: float) -> Floats:
    """To the far side of a circle, towards each of `ANGLES`; 0 where the ray misses it."""
    turned = centre * np.exp(-1j * ANGLES)
    half_m2 = radius_m**2 - turned.imag**2
    return np.where(half_m2 > 0, turned.real + np.sqrt(np.abs(half_m2)), 0)


def _second_circles(
    cloud: Cloud, first: Axes, scatter_m: Floats, noise_m: float
) -> tuple[Axes, Mask]:
    """The best circle through the points that are off each section, and whether it is a twin's."""
    reach_m = (JOINED * (1 + SIZES[1]) + SIZES[1]) * first.radius_m
    slabs = cut_slabs(cloud, first, STEP_M / 2, reach_m, POINTS)
    beyond_m = np.abs(slabs.offset) - first.radius_m[:, None]
    is_own = beyond_m < bark.SHELL_SIGMAS * scatter_m[:, None]
    rest = replace(slabs, offset=np.where(is_own, FAR_M, slabs.offset), hits=slabs.hits * ~is_own)
    blur_m = np.hypot(scatter_m, TRIAL_BLUR * first.radius_m)
    start = _best_trials(rest.offset, first.radius_m, blur_m)
    loose = np.column_stack([*[first.radius_m] * 2, *[np.full(len(first), 0.1)] * 2])
    covariance = np.column_stack([loose, 0.2 * first.radius_m])[..., None] ** 2 * np.eye(5)
    fitted = fit_cylinders(rest, first, covariance, start, blur_m, noise_m, LAYERS, 6)

    centre = across_axis(fitted.axes.xy - first.xy, first.slope)
    residual_m = np.abs(slabs.offset - centre[:, None]) - fitted.axes.radius_m[:, None]
    shell_m = bark.SHELL_SIGMAS * fitted.scatter_m[:, None]
    on = np.sum(~is_own & (np.abs(residual_m) < shell_m), axis=1)
    is_shown = (on > LEAST_SHARE * is_own.sum(axis=1)) & (
        np.sum(residual_m < -2 * shell_m, axis=1) < MOST_BURIED * on
    )
    # A circle round a shrub or a thin neighbour passes for bark in thick noise, but hides none.
    girth = np.outer(first.radius_m, np.exp(1j * ANGLES)) - centre[:, None]
    seam = np.mean(np.abs(girth) < fitted.axes.radius_m[:, None] - shell_m, axis=1)
    in_seam = np.sum(is_own & (residual_m < -shell_m), axis=1)
    is_shown &= in_seam < SEAM_SHARE * seam * is_own.sum(axis=1)
    return fitted.axes, is_shown & _are_twins(first.radius_m, np.abs(centre), fitted)


def _best_trials(offset: ComplexXy, radius_m: Floats, blur_m: Floats) -> Circles:
    centres = np.outer(radius_m, _APART * (1 + _SIZE) * np.exp(1j * _TOWARDS))
    radii_m, best = np.outer(radius_m, _SIZE), np.empty(len(offset), int)
    for start in range(0, len(offset), BATCH):
        rows = slice(start, start + BATCH)
        scores = circle_scores(offset[rows], centres[rows], radii_m[rows], blur_m[rows, None])
        best[rows] = scores.argmax(axis=1)
    rows_and_best = np.arange(len(offset)), best
    return Circles(centres[rows_and_best], radii_m[rows_and_best])


def _are_twins(radius_m: Floats, apart_m: Floats, second: Cylinders) -> Mask:
    size = second.axes.radius_m / radius_m
    return (
        (second.clarity > LEAST_CLARITY)
        & (np.abs(second.facing) < MOST_FACING)
        & (size > SIZES[0])
        & (size < SIZES[1])
        & (apart_m < JOINED * (1 + size) * radius_m)
        & (apart_m > (1 + JUTS - size) * radius_m)
    )
