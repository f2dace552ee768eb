"""Follow stems up and down from their first cylinders, all in step, with a Kalman filter.

The state is a cylinder: centre, slope and radius. A step moves the centre along the slope and
tapers the radius. The update is a RANSAC search and a robust fit, with the prediction as its prior.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import ComplexXy, Floats, Indices, Mask
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from . import bark
from .bends import bent
from .cylinders import Circles, Cylinders, circle_scores, fit_cylinders
from .slabs import Axes, Slabs, cut_slabs
from .track import STEEPEST_SLOPE, STEP_M, TAPER, Track

LAYERS = 5  # [design] of a section, each with one vote on its clarity
POINTS = 160  # [speed] in a section
TRIAL_SIZES = np.tile([1.0, 1.0, 0.85, 0.7], 9)  # [tuned] shares of the expected radius
LONGEST_GAP_STEPS = 8  # [tuned] 4 m: the depth of a neighbour's crown
GAP_FORGIVEN = 3  # [tuned] missed steps that one found section makes up for
WIDEST_SEARCH_M, SEARCH_SDS = 0.3, 2.5  # [tuned] for the centre, about the expected one
LIMB_SLOPE = 1.0  # [physics] 45°: a stem that starts more upright does not turn beyond this
# The filter's process noise, as standard deviations for each step.
BEND_PER_STEP = 0.04  # [tuned] of the slope
RADIUS_SD_M, RADIUS_SD_SHARE = 0.001, 0.02  # [tuned] of the radius
SWELL, SWELL_M = 0.2, 0.6  # [tuned] the butt's further share at the ground, and its decay length
TAPER_GAIN, MOST_TAPERS = 0.3, 6  # [tuned] how fast and how far a stem's own taper is learnt
# What a section must show.
MIN_CLARITY = 0.3  # [tuned]
SEARCH_CLARITY = 0.2  # [tuned] more, after the widest search
INNOVATION_CLARITY = 0.015  # [tuned] more, for each squared standard deviation off the expected
SHIFT_VARIANCES, SIZE_COST = (
    12,
    2,
)  # [tuned] a trial's score falls with its shift and change of size
TRIAL_BLUR_M = 0.004  # [tuned] how roughly a circle through two points fits
GAP_COST = 0.3  # [tuned] clarity that a section must earn, per root of the steps missed before it
HIGHEST_BEND_M = 6.0  # [physics] in the crown, a sharp turn is as likely to lead into a limb
CLEAR_BEND, BEND_GAIN = 0.45, 0.1  # [tuned] the clarity of a bend, and its gain on going straight


def follow(
    cloud: Cloud, terrain: Grid, starts: Cylinders, noise_m: float, progress: Progress
) -> list[Track]:
    """One track for each start."""
    tracks = _followed(cloud, terrain, starts, noise_m, progress, (STEP_M, -STEP_M))
    return [*map(_well_supported, tracks, starts.axes.z_m)]


def follow_down(
    cloud: Cloud,
    terrain: Grid,
    starts: Cylinders,
    noise_m: float,
    progress: Progress,
    lowest_z_m: Floats,
) -> list[Track]:
    """For each start, all that was found on the way down to its `lowest_z_m`."""
    return _followed(cloud, terrain, starts, noise_m, progress, (-STEP_M,), lowest_z_m)


def _followed(
    cloud: Cloud,
    terrain: Grid,
    starts: Cylinders,
    noise_m: float,
    progress: Progress,
    steps_m: Sequence[float],
    lowest_z_m: Floats | None = None,
) -> list[Track]:
    count = len(starts.axes)
    step_m = np.repeat(steps_m, count)
    stem = np.arange(len(step_m)) % count
    state, misses = starts.select(stem), np.zeros(len(stem), int)
    steepest = np.clip(1.5 * np.abs(starts.axes.slope), LIMB_SLOPE, STEEPEST_SLOPE)
    taper = np.full(len(stem), TAPER)
    seen = [(np.arange(count), starts)]
    while len(stem):
        progress.check()
        height_m = state.axes.z_m + step_m - _ground_below(terrain, state.axes)
        expected = _predicted(state, step_m, height_m, taper)
        fitted, found = _measured(cloud, expected, step_m > 0, steepest[stem], noise_m)
        # Clear bark that fades at once may have turned aside.
        low = (misses == 0) & (height_m < HIGHEST_BEND_M)
        fading = (state.clarity > CLEAR_BEND) & (fitted.clarity * found < state.clarity - BEND_GAIN)
        if len(rows := np.flatnonzero(low & fading)):
            turned = bent(cloud, expected.select(rows), step_m[rows])
            retried = _measured(cloud, turned, step_m[rows] > 0, steepest[stem[rows]], noise_m)
            fitted, found = _clearer(fitted, found, rows, *retried)
        seen.append((stem[found], fitted.select(found)))
        misses = np.where(found, np.maximum(misses - GAP_FORGIVEN, 0), misses + 1)
        going = np.where(step_m > 0, misses <= LONGEST_GAP_STEPS, height_m > STEP_M + 0.1)
        if lowest_z_m is not None:
            going &= expected.axes.z_m > lowest_z_m[stem]
        # Each stem's taper is learnt on the way up, since it quickens into the crown.
        lost_m = (expected.axes.radius_m - fitted.axes.radius_m) * (found & (step_m > 0))
        taper = np.clip(taper + TAPER_GAIN * lost_m / STEP_M, TAPER, MOST_TAPERS * TAPER)
        state = _merged(found, fitted, expected).select(going)
        stem, step_m, misses, taper = stem[going], step_m[going], misses[going], taper[going]

    owner = np.concatenate([stems for stems, _ in seen])
    return Track.of_each(owner, Cylinders.joined([part for _, part in seen]))


def _ground_below(terrain: Grid, axes: Axes) -> Floats:
    return terrain.at(as_rows(axes.xy))


def _predicted(state: Cylinders, step_m: Floats, height_m: Floats, taper: Floats) -> Cylinders:
    """One step on. Stems bend a little and taper, and near the ground they swell."""
    axes = state.axes
    motion = np.tile(np.eye(5), (len(axes), 1, 1))
    motion[:, 0, 2] = motion[:, 1, 3] = step_m
    covariance = motion @ state.covariance @ motion.transpose(0, 2, 1)
    swell = SWELL * np.exp(-np.maximum(height_m, 0) / SWELL_M)
    process_noise = np.zeros((len(axes), 5, 3))
    process_noise[:, 0, 0] = process_noise[:, 1, 1] = BEND_PER_STEP * step_m / 2
    process_noise[:, 2, 0] = process_noise[:, 3, 1] = BEND_PER_STEP
    process_noise[:, 4, 2] = RADIUS_SD_M + (RADIUS_SD_SHARE + swell) * axes.radius_m
    covariance += process_noise @ process_noise.transpose(0, 2, 1) + np.diag([1e-5, 1e-5, 0, 0, 0])
    radius_m = axes.radius_m * (1 - np.sign(step_m) * swell / 2) - taper * step_m
    moved = Axes(
        axes.xy + axes.slope * step_m, axes.z_m + step_m, axes.slope, np.maximum(radius_m, 0.01)
    )
    return Cylinders(moved, covariance, state.scatter_m, state.clarity, state.facing)


def _measured(
    cloud: Cloud, expected: Cylinders, rising: Mask, steepest: Floats, noise_m: float
) -> tuple[Cylinders, Mask]:
    """The fit near each expected cylinder, and whether it is the stem."""
    axes, covariance, scatter_m = expected.axes, expected.covariance, expected.scatter_m
    sd_m = np.sqrt((covariance[:, 0, 0] + covariance[:, 1, 1]) / 2)
    radius_sd_m = np.sqrt(covariance[:, 4, 4])
    search_m = np.minimum(SEARCH_SDS * sd_m, WIDEST_SEARCH_M)
    reach_m = axes.radius_m * 1.1 + radius_sd_m + search_m + bark.surround_m(scatter_m)
    slabs = cut_slabs(cloud, axes, STEP_M / 2, reach_m, POINTS)

    # A stem narrows at once past a fork or a whorl; downwards it widens as much.
    sizes = np.where(rising[:, None], TRIAL_SIZES, TRIAL_SIZES**-0.5)
    radii_m = axes.radius_m[:, None] * sizes
    centres = _trial_centres(slabs, radii_m)
    scores = circle_scores(
        slabs.offset, centres, radii_m, np.hypot(scatter_m, TRIAL_BLUR_M)[:, None]
    )
    moved_m = np.maximum(np.abs(centres) - np.abs(radii_m - axes.radius_m[:, None]), 0)
    scores *= np.exp(
        -(np.minimum(moved_m / sd_m[:, None], 20) ** 2) / SHIFT_VARIANCES
        - SIZE_COST * (sizes - 1) ** 2
    )
    scores[moved_m > search_m[:, None]] = -np.inf
    best = np.arange(len(axes)), scores.argmax(axis=1)
    start = Circles(centres[best], radii_m[best])
    stepped = (radii_m[best] - axes.radius_m) ** 2
    covariance = covariance + stepped[:, None, None] * np.diag([0.5, 0.5, 0, 0, 1])
    sd_m, radius_sd_m = np.sqrt(sd_m**2 + stepped / 2), np.sqrt(covariance[:, 4, 4])
    fitted = fit_cylinders(slabs, axes, covariance, start, scatter_m, noise_m, LAYERS, 3)

    # The wider the search, the likelier a chance fit, so the clearer it has to be.
    jump = np.abs(fitted.axes.xy - axes.xy) / sd_m
    change = np.abs(fitted.axes.radius_m - axes.radius_m) / radius_sd_m
    needed = MIN_CLARITY + SEARCH_CLARITY * search_m / WIDEST_SEARCH_M
    needed += INNOVATION_CLARITY * (jump**2 + change**2)
    found = (fitted.clarity > needed) & (np.abs(fitted.axes.slope) < steepest)
    return fitted, found


def _trial_centres(slabs: Slabs, radii_m: Floats) -> ComplexXy:
    """The expected centre, and those of circles of these radii through two points."""
    count = (slabs.hits > 0).sum(axis=1, keepdims=True)
    a, b = (
        np.take_along_axis(slabs.offset, (share * count).astype(int), axis=1).astype(complex)
        for share in np.random.default_rng(0).random((2, len(TRIAL_SIZES)))
    )
    middle, chord = (a + b) / 2, b - a + 1e-9
    across = 1j * chord * np.sqrt(np.maximum((radii_m / np.abs(chord)) ** 2 - 0.25, 0))
    centres = middle - across * np.sign((across * middle.conj()).real)
    centres[:, 0] = 0
    return centres


def _clearer(
    fitted: Cylinders, found: Mask, rows: Indices, retried: Cylinders, refound: Mask
) -> tuple[Cylinders, Mask]:
    """The fits and which are the stem, with the second tries at `rows` that are plainly better."""
    needed = np.maximum(CLEAR_BEND, (fitted.clarity * found)[rows] + BEND_GAIN)
    better = np.flatnonzero(refound & (retried.clarity > needed))
    chosen = np.arange(len(found))
    chosen[rows[better]] = len(found) + better
    return Cylinders.joined([fitted, retried]).select(chosen), np.append(found, refound)[chosen]


def _merged(found: Mask, fitted: Cylinders, expected: Cylinders) -> Cylinders:
    rows = np.arange(len(found)) + len(found) * ~found
    return Cylinders(
        Axes.joined([fitted.axes, expected.axes]).select(rows),
        np.where(found[:, None, None], fitted.covariance, expected.covariance),
        np.where(found, (fitted.scatter_m + expected.scatter_m) / 2, expected.scatter_m),
        fitted.clarity,
        fitted.facing,
    )


def _well_supported(track: Track, start_z_m: float) -> Track:
    """Drop either end where the sections are too few and faint for the gaps before them."""
    z_m, clarity = track.axes.z_m, track.clarity
    start = int(np.abs(z_m - start_z_m).argmin())
    gaps = np.diff(z_m) / STEP_M - 1
    worth = clarity - MIN_CLARITY / 2
    cost = GAP_COST * np.sqrt(np.maximum(gaps, 0))
    up = np.cumsum([0, *(worth[start + 1 :] - cost[start:])]).argmax()
    down = np.cumsum([0, *(worth[:start] - cost[:start] / 2)[::-1]]).argmax()
    return track.select(slice(start - int(down), start + int(up) + 1))
