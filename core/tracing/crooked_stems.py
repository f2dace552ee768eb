"""Stems that bend too much for sections of half a metre, as in scrub or at the tree line."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from . import bark, short_steps
from .contacts import JOINT_M, beyond, touch
from .cylinders import Cylinders
from .ransac import cylinders_along
from .result import TracingSettings
from .seeds import CELL_M, Seeds
from .short_steps import SHORT_STEP_M, plain_near, walk
from .slabs import Axes, cut_slabs
from .stem_model import LOWEST_SECTION_M
from .strips import BOLE_RATIO
from .taper_height import with_taper_height
from .trace import HARMONICS, PLAIN_CLARITY, Trace
from .track import STEP_M, Track

HIGHEST_SEED_M = 3.0  # [speed] above the ground
APART_M = 0.2  # [speed] of the places that are searched
THINNEST_M, THINNEST_SCATTERS = 0.025, 4  # [physics] a smaller radius shows no hollow in a step
FOOT_M = 0.6  # [physics] bark that starts higher may be a hanging limb's
ABOVE_BREAST_M = 1.0  # [physics] and what ends lower may be a root or a fallen branch
BOW_M = 0.012  # [real] the tracker loses stems that bow more; a straight one has its own faults
SAME_SHARE = 0.4  # [design] of a faint fit's sections: it cuts the corners
RADIUS_SE = 0.03  # [real] of the radius: a circle on one short piece of a knotty stem


def with_crooked_stems(
    cloud: Cloud,
    terrain: Grid,
    seeds: Seeds,
    known: Sequence[Trace],
    settings: TracingSettings,
    noise_m: float,
    progress: Progress,
) -> list[Trace]:
    """The `known` stems, and the crooked ones whose bark is plain from the ground up.

    One of those takes the place of a known stem that is a faint fit of it.
    """
    sure = [own for own in known if own.clarity[own.breast :][:2].mean() > PLAIN_CLARITY]
    starts = _starts(cloud, terrain, seeds, sure, noise_m)
    if starts is None:
        return list(known)
    found: list[Trace] = []
    tracks = walk(cloud, starts, noise_m, progress, [-SHORT_STEP_M, SHORT_STEP_M])
    for track in sorted(tracks, key=lambda own: -own.merits.sum()):
        ground_z_m = track.ground_z_m(terrain, settings.from_uphill)
        height_m = track.axes.z_m - ground_z_m
        reach_m = settings.breast_height_m + ABOVE_BREAST_M
        stands = height_m[0] < FOOT_M and height_m[-1] > reach_m
        if (
            stands
            and _bow_m(track.axes.select(height_m < reach_m)) > max(BOW_M, noise_m)
            and not touch(track.axes, [*sure, *found]).any()
        ):
            found.append(_as_trace(cloud, track, ground_z_m, settings.breast_height_m, noise_m))
    found = [own for own in found if not _widens(own)]
    found = [own for own in found if all(is_fit_of(t, [own]) for t in _met_by(own, known))]
    return [*(own for own in known if not is_fit_of(own, found)), *map(with_taper_height, found)]


def is_fit_of(trace: Trace, crooked: Sequence[Trace]) -> bool:
    """Whether much of what was seen of a stem lies on one of these."""
    return bool(crooked and touch(trace.axes.select(trace.seen), crooked).mean() > SAME_SHARE)


def _widens(trace: Trace) -> bool:
    """As a stilt root does, where it has been followed into its trunk."""
    return bool(trace.diameter_cm[trace.breast :].max() > BOLE_RATIO * trace.dbh_cm)


def _met_by(trace: Trace, others: Sequence[Trace]) -> list[Trace]:
    """Those that it touches, or runs up into."""
    end = beyond(trace.axes.select(slice(-1, None)), 1)
    return [
        own for own in others if touch(own.axes, [trace]).any() or touch(end, [own], JOINT_M / 2)[0]
    ]


def _bow_m(steps: Axes) -> float:
    """How far the centre line usually departs from the chord of a section."""
    ends = (np.interp(steps.z_m + up_m, steps.z_m, steps.xy) for up_m in (-STEP_M / 2, STEP_M / 2))
    return float(np.median(np.abs(steps.xy - sum(ends) / 2)))


def _starts(
    cloud: Cloud, terrain: Grid, seeds: Seeds, known: Sequence[Trace], noise_m: float
) -> Cylinders | None:
    seeds = seeds.select(seeds.z_m - terrain.at(as_rows(seeds.xy)) < HIGHEST_SEED_M)
    cells = np.floor(as_rows(seeds.xy, seeds.z_m) / APART_M)
    lines = Axes(seeds.xy, seeds.z_m, seeds.slope, CELL_M * np.minimum(seeds.scale, 2))
    lines = lines.select(np.unique(cells, axis=0, return_index=True)[1])
    if not len(lines := lines.select(~touch(lines, known))):
        return None
    loose_m = float(np.hypot(noise_m, short_steps.ASTRAY_M))
    rough = cylinders_along(cloud, lines, 0.75 * SHORT_STEP_M, loose_m, loose_m)
    starts = plain_near(cloud, rough.axes, noise_m)
    is_thick = starts.axes.radius_m > np.maximum(THINNEST_M, THINNEST_SCATTERS * starts.scatter_m)
    starts = starts.select(is_thick & ~touch(starts.axes, known))
    return starts if len(starts.axes) else None


def _as_trace(
    cloud: Cloud, track: Track, ground_z_m: float, breast_height_m: float, noise_m: float
) -> Trace:
    """With the usual sections, each measured on the steps within it."""
    breast, steps = int((breast_height_m - LOWEST_SECTION_M) / STEP_M), track.axes
    z_m = np.arange(ground_z_m + breast_height_m - breast * STEP_M, steps.z_m[-1], STEP_M)
    weights = np.exp(-(((z_m[:, None] - steps.z_m) / (STEP_M / 2)) ** 2)) * track.merits
    weights /= weights.sum(axis=1, keepdims=True)
    radius_m, scatter_m = weights @ steps.radius_m, weights @ track.scatter_m
    spread_m2 = (weights * (steps.radius_m - radius_m[:, None]) ** 2).sum(axis=1)
    axes = Axes(track.centre_at(z_m), z_m, np.interp(z_m, steps.z_m, steps.slope), radius_m)
    slabs = cut_slabs(cloud, axes, SHORT_STEP_M, 1.5 * radius_m, 2 * short_steps.POINTS)
    on_bark = bark.bark_weights(np.abs(slabs.offset) - radius_m[:, None], scatter_m)
    return Trace(
        ground_z_m,
        breast,
        position_se_m=noise_m,
        axes=axes,
        harmonics_m=np.zeros((len(z_m), len(HARMONICS)), complex),
        radius_se_m=np.sqrt(spread_m2 + (RADIUS_SE * radius_m) ** 2),
        seen=z_m > steps.z_m[0] - STEP_M / 2,
        clarity=weights @ track.clarity,
        scatter_m=scatter_m,
        facing=weights @ track.facing,
        arc_deg=360 * (bark.sector_sums(bark.sector_bins(slabs.offset), on_bark) > 0.5).mean(1),
        n_points=np.rint(((on_bark > 0) * slabs.hits).sum(axis=1) / slabs.sampled_share),
        noise_m=noise_m,
        is_crooked=True,
    )
