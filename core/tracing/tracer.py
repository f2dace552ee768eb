"""The tracing step: seeds, first cylinders, tracks, duplicates out, and a model of each stem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from ..geometry.arrays import Xy
from ..geometry.runs import weighted_median
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.ground_cover import GroundCover
from ..progress import Progress
from ..system.threads import batches, in_threads, side_by_side
from .bark import roundness
from .borrowed_tops import own_parts
from .breaks import with_breaks
from .contacts import by_contacts
from .cores import core_guess, core_or_ring
from .crooked_stems import is_fit_of, with_crooked_stems
from .dense_crowns import dense_crowns, stems_within
from .duplicates import distinct_stems
from .false_stems import (
    GIANT_M,
    LITTLE_BARK,
    is_faint_giant,
    is_plain_foliage,
    is_ring_of_stems,
    likelier,
    thinner_guess,
    wood_share,
)
from .feet import on_plainer_feet, on_their_trunks, with_plainer_foot
from .flaws import IN_THE_AIR, RIDGE, are_ridges, flaws
from .forks import along_main_branches, with_main_branch
from .glimpses import are_glimpsed, stands_apart
from .ivy import through_ivy, with_deep_shell
from .leaps import without_leap
from .lobes import without_lobes
from .lone_crowns import lone_crowns
from .misregistration import without_misregistration
from .raised_feet import raised_feet_m, with_mounds
from .ransac import NOISIEST_M, first_cylinders
from .result import Flawed, Tracing, TracingSettings
from .ripples import over_ripples
from .scan_faults import FEWEST_STEMS, drift_m, lack_butt_swell, tilt_deg
from .scanner import find_scanner
from .seed_rounds import track_seeds
from .seeds import Seeds, find_seeds, seeds_around
from .shadows import with_shadows
from .single_scan import with_far_sides
from .stem_model import fit_stems
from .strips import bole_carried_down, is_too_slender, thicker_guesses, with_most_bark
from .taped_girth import taped
from .taper_height import with_taper_height
from .thinned_bark import thinned_spacing_m, without_thinning
from .trace import Trace
from .track import STEP_M, Track
from .twin_trunks import with_twin_trunks
from .twins import twin_step_m

USUAL_NOISE_M = 0.01  # [physics] between a tripod scanner's and a handheld one's
PILOT_SEEDS = 150  # [speed] the strongest seeds, on which the noise is measured
HOLLOW_SCATTERS = 5  # [tuned] a shell whose radius is this many times its scatter is plainly hollow
BATCH = 24  # [speed] stems that are fitted together
Guess = Callable[[Trace, float], Track | None]
Better = Callable[[Trace, Trace], Trace]


def trace_stems(
    cloud: Cloud,
    terrain: Grid,
    settings: TracingSettings,
    progress: Progress,
    meanwhile: Callable[[], object] = lambda: None,
) -> Tracing:
    """Find and fit all stems. Following them leaves a core idle, which may run `meanwhile`."""
    seeds = find_seeds(cloud, terrain, progress.part(0, 0.2))
    if not len(seeds):
        return Tracing(settings, [], USUAL_NOISE_M)
    noise_m = _noise_m(cloud, seeds)
    (traces, flawed), (drifted_m, cover, _) = side_by_side(
        partial(_traces_from, cloud, terrain, seeds, settings, noise_m, [], progress.part(0.2, 1)),
        lambda: (
            drift_m(cloud, terrain, progress),
            GroundCover.of(cloud, terrain, progress),
            meanwhile(),
        ),
    )
    # A glimpse may be one lobe of a trunk that only its crown will lead to.
    known = Tracing(settings, [trace for trace in traces if not trace.is_glimpsed], noise_m)
    in_crowns = _in_crowns(cloud, terrain, known, progress.hidden())
    traces = [t for t in traces if not t.is_glimpsed or stands_apart(t, in_crowns)] + in_crowns
    traces = with_crooked_stems(cloud, terrain, seeds, traces, settings, noise_m, progress.hidden())
    crooked = [trace for trace in traces if trace.is_crooked]
    flawed = [each for each in flawed if not is_fit_of(each.trace, crooked)]
    mended, crowns = side_by_side(
        partial(_mended, cloud, traces),
        partial(lone_crowns, cloud, terrain, traces),
    )
    traces, shift_m = mended
    scanner_xyz = find_scanner(cloud, terrain, traces)
    traces = with_shadows(cloud, traces, scanner_xyz, progress.hidden())
    drifted_m = twin_step_m(traces) or (drifted_m if len(traces) >= FEWEST_STEMS else 0.0)
    faults = drifted_m, tilt_deg(traces), shift_m
    of_ground = cover.second_ground_m, cover.may_be_cut and lack_butt_swell(traces)
    return Tracing(settings, traces, noise_m, flawed, *faults, scanner_xyz, crowns, *of_ground)


def trace_near(
    cloud: Cloud,
    terrain: Grid,
    known: Tracing,
    xy: Xy,
    progress: Progress,
) -> list[Trace]:
    """Further stems, at positions where the user, or a crown, says that one stands."""
    seeds = seeds_around(xy, terrain.at(xy) + known.settings.breast_height_m)
    known_tracks = [trace.track() for trace in known.traces]
    traces, _ = _traces_from(
        cloud, terrain, seeds, known.settings, known.noise_m, known_tracks, progress, True
    )
    traces = [replace(trace, walls_apart_m=known.walls_apart_m) for trace in traces]
    return with_shadows(cloud, traces, known.scanner_xyz, progress.hidden())


def _mended(cloud: Cloud, traces: Sequence[Trace]) -> tuple[list[Trace], float]:
    """Without what the scan's shifts and its thinning have added, and the RMS of those shifts."""
    spacing_m = thinned_spacing_m(cloud, traces)
    traces, shift_m = without_misregistration(cloud, traces, spacing_m)
    return without_thinning(traces, spacing_m), shift_m


def _in_crowns(cloud: Cloud, terrain: Grid, known: Tracing, progress: Progress) -> list[Trace]:
    """Further stems, for which a dense crown vouches. Unlike a user, it may be a wall's corner."""
    if not len(crowns := dense_crowns(cloud, terrain, known.traces)):
        return []
    found = stems_within(crowns, trace_near(cloud, terrain, known, crowns, progress))
    if not found:
        return []
    every = [*found, *known.traces]
    reasons = [
        None if why == IN_THE_AIR else why for why in flaws(cloud, terrain, every, known.noise_m)
    ]
    reasons = by_contacts(cloud, every, reasons, known.noise_m, progress)
    return [trace for trace, why in zip(found, reasons, strict=False) if not why]


def _traces_from(
    cloud: Cloud,
    terrain: Grid,
    seeds: Seeds,
    settings: TracingSettings,
    noise_m: float,
    known_tracks: Sequence[Track],
    progress: Progress,
    vouched: bool = False,
) -> tuple[list[Trace], list[Flawed]]:
    tracks = track_seeds(cloud, terrain, seeds, noise_m, progress.part(0, 0.75))
    tracks = [without_leap(cloud, terrain, track) for track in tracks]

    def shaped(tracks: Sequence[Track], share: Progress) -> list[Trace]:
        found = in_threads(
            lambda rows: fit_stems(cloud, terrain, tracks[rows], settings, noise_m),
            batches(len(tracks), BATCH),
            share,
        )
        return [trace for batch in found for trace in batch]

    # Before the choice, in which a false giant would displace the stems that it runs through.
    is_giant = np.array([np.median(own.axes.radius_m) > GIANT_M for own in tracks], bool)
    fits = shaped([*compress(tracks, is_giant)], progress.hidden())
    is_ring, is_faint = np.zeros((2, len(tracks)), bool)
    is_ring[is_giant] = [*map(is_ring_of_stems, fits)]
    is_faint[is_giant] = [is_faint_giant(fit, noise_m, vouched) for fit in fits]
    tracks, breast_m = [*compress(tracks, ~is_ring)], settings.breast_height_m
    doubted = np.flatnonzero(is_faint[~is_ring]).tolist()
    rivals = tracks
    tracks = distinct_stems(tracks, known_tracks, terrain, breast_m, noise_m, vouched, doubted)
    traces = [trace for trace in shaped(tracks, progress.part(0.75, 0.9)) if trace.seen.any()]

    def refit(guess: Guess, better: Better, share: Progress) -> None:
        try_out([guess(trace, noise_m) for trace in progress.hidden().each(traces)], better, share)

    def try_out(tracks: Sequence[Track | None], better: Better, share: Progress) -> None:
        guesses = {at: track for at, track in enumerate(tracks) if track}
        for at, other in zip(guesses, shaped([*guesses.values()], share), strict=True):
            traces[at] = better(traces[at], other)

    def keep_to_own_wood(rows: Sequence[int]) -> None:
        parts = own_parts(cloud, terrain, {at: traces[at] for at in rows}, noise_m, progress)
        try_out([*map(parts.get, range(len(traces)))], _if_seen, progress.hidden())

    if (raised_m := raised_feet_m(cloud, terrain, traces)).any():
        terrain = with_mounds(terrain, traces, raised_m)
        lifted = [own.track() if up_m else None for own, up_m in zip(traces, raised_m, strict=True)]
        try_out(lifted, _if_seen, progress.hidden())
    try_out(on_plainer_feet(traces, rivals), with_plainer_foot, progress.hidden())
    # One with no foot may be all limb, which its whole length has yet to show.
    keep_to_own_wood([at for at, trace in enumerate(traces) if trace.hidden_m <= STEP_M])
    refit(thinner_guess, likelier, progress.part(0.9, 0.97))
    refit(partial(core_guess, cloud), core_or_ring, progress.hidden())
    for at in np.flatnonzero([*map(is_too_slender, traces)]):
        thicker = shaped(thicker_guesses(traces[at], noise_m), progress.hidden())
        traces[at] = with_most_bark(traces[at], thicker)
    refit(bole_carried_down, lambda own, bole: with_most_bark(own, [bole]), progress.hidden())
    try_out(on_their_trunks(cloud, traces, noise_m), with_plainer_foot, progress.hidden())
    shares = np.array([wood_share(trace, noise_m, vouched) for trace in traces])
    glimpsed = are_glimpsed(traces, shares, noise_m) & (not vouched)
    traces = [replace(t, is_glimpsed=bool(g)) for t, g in zip(traces, glimpsed, strict=True)]
    wood = (shares >= 1) | glimpsed
    flawed = [Flawed(t, LITTLE_BARK) for t in compress(traces, ~wood) if not is_plain_foliage(t)]
    traces = without_lobes(cloud, [*compress(traces, wood)], noise_m)
    reasons = [None] * len(traces) if vouched else flaws(cloud, terrain, traces, noise_m)
    if not vouched:
        reasons = by_contacts(cloud, traces, reasons, noise_m, progress)
    flawed += [Flawed(trace, why) for trace, why in zip(traces, reasons, strict=True) if why]
    traces = [trace for trace, why in zip(traces, reasons, strict=True) if not why]
    branches = along_main_branches(cloud, terrain, traces, noise_m, progress)
    try_out(branches, with_main_branch, progress.hidden())
    keep_to_own_wood(range(len(traces)))
    traces = with_twin_trunks(cloud, traces, noise_m, progress)
    traces = taped(cloud, traces, noise_m, progress.part(0.97, 1))
    ridges = are_ridges(traces)
    flawed += [Flawed(trace, RIDGE) for trace in compress(traces, ridges)]
    traces = with_far_sides(cloud, [*compress(traces, ~ridges)], progress.part(1, 1))
    traces = [with_deep_shell(cloud, through_ivy(cloud, trace)) for trace in traces]
    traces = with_breaks(cloud, over_ripples(cloud, traces, noise_m))
    return [*map(with_taper_height, progress.part(1, 1).each(traces))], flawed


def _if_seen(own: Trace, refitted: Trace) -> Trace:
    return refitted if refitted.seen.any() else own


def _noise_m(cloud: Cloud, seeds: Seeds) -> float:
    """The scatter of the points about the clearest stems: a weighted median.

    Given room, a tuft of needles passes for a thick shell, so thin, hollow shells count most.
    """
    pilots = first_cylinders(cloud, seeds.select(slice(PILOT_SEEDS)), USUAL_NOISE_M, NOISIEST_M)
    hollow = np.minimum(pilots.axes.radius_m / pilots.scatter_m, HOLLOW_SCATTERS)
    clear = np.maximum(pilots.clarity, 0) ** 4 * roundness(pilots.facing)
    weights = clear * hollow / pilots.scatter_m * (pilots.scatter_m < 1.2 * NOISIEST_M)
    return weighted_median(pilots.scatter_m, weights) if weights.any() else USUAL_NOISE_M
