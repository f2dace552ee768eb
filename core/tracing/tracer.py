"""The tracing step: all stems of a scan, and what they tell of its noise and its faults."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry.arrays import Xy
from ..geometry.runs import weighted_median
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.ground_cover import GroundCover
from ..progress import Progress
from ..system.threads import side_by_side
from .bark import roundness
from .contacts import by_contacts
from .crooked_stems import is_fit_of, with_crooked_stems
from .dense_crowns import dense_crowns, stems_within
from .fitted_stems import traces_from
from .flaws import IN_THE_AIR, flaws
from .glimpses import stands_apart
from .lone_crowns import lone_crowns
from .misregistration import without_misregistration
from .ransac import NOISIEST_M, first_cylinders
from .result import Tracing, TracingSettings
from .scan_faults import FEWEST_STEMS, drift_m, lack_butt_swell, tilt_deg
from .scanner import find_scanner
from .seeds import Seeds, find_seeds, seeds_around
from .shadows import with_shadows
from .thinned_bark import thinned_spacing_m, without_thinning
from .trace import Trace
from .twins import twin_step_m

USUAL_NOISE_M = 0.01  # [physics] between a tripod scanner's and a handheld one's
PILOT_SEEDS = 150  # [speed] the strongest seeds, on which the noise is measured
HOLLOW_SCATTERS = 5  # [tuned] a shell whose radius is this many times its scatter is plainly hollow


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
        partial(traces_from, cloud, terrain, seeds, settings, noise_m, [], progress.part(0.2, 1)),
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
    traces, _ = traces_from(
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


def _noise_m(cloud: Cloud, seeds: Seeds) -> float:
    """The scatter of the points about the clearest stems: a weighted median.

    Given room, a tuft of needles passes for a thick shell, so thin, hollow shells count most.
    """
    pilots = first_cylinders(cloud, seeds.select(slice(PILOT_SEEDS)), USUAL_NOISE_M, NOISIEST_M)
    hollow = np.minimum(pilots.axes.radius_m / pilots.scatter_m, HOLLOW_SCATTERS)
    clear = np.maximum(pilots.clarity, 0) ** 4 * roundness(pilots.facing)
    weights = clear * hollow / pilots.scatter_m * (pilots.scatter_m < 1.2 * NOISIEST_M)
    return weighted_median(pilots.scatter_m, weights) if weights.any() else USUAL_NOISE_M
