"""Trace every stem of a cloud: seeds, first cylinders, tracks, rivals, shapes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..cloud import Cloud
from ..grid import Grid
from ..progress import Progress
from ..threads import batches, in_threads
from .bark import roundness
from .breaks import with_breaks
from .girth import taped
from .lookalikes import above_a_stray_foot, is_wood, likelier, thinner_guess
from .rivals import distinct_stems
from .rounds import track_seeds
from .seeds import Seeds, find_seeds, seeds_around
from .shape import fit_shapes
from .starts import NOISIEST_M, first_cylinders
from .stature import with_taper_height
from .trace import Trace, Tracing, Track

USUAL_NOISE_M = 0.01


def trace_stems(cloud: Cloud, terrain: Grid, breast_height_m: float, progress: Progress) -> Tracing:
    """All stems, saplings too, each as its own row."""
    recipe = terrain.fingerprint(), breast_height_m
    known = cloud.memo.get("tracing")
    if known is None or known[0] != recipe:
        known = cloud.memo["tracing"] = recipe, _trace(cloud, terrain, breast_height_m, progress)
    progress.update(1)
    progress.info(f"Points scatter about the clearest stems by {known[1].noise_m * 1000:.0f} mm.")
    return known[1]


def _trace(cloud: Cloud, terrain: Grid, breast_height_m: float, progress: Progress) -> Tracing:
    seeds = find_seeds(cloud, terrain, progress.part(0, 0.2))
    if not len(seeds):
        return Tracing([], np.empty(0, int), USUAL_NOISE_M)
    noise_m = _noise_m(cloud, seeds)
    traces = _traces_from(
        cloud, terrain, seeds, breast_height_m, noise_m, [], progress.part(0.2, 1)
    )
    return Tracing(traces, np.arange(len(traces)), noise_m)


def trace_near(
    cloud: Cloud,
    terrain: Grid,
    known: Tracing,
    xy: Array,
    breast_height_m: float,
    progress: Progress,
) -> list[Trace]:
    """Further stems, at positions where the user says that one stands."""
    seeds = seeds_around(xy, terrain.at(xy) + breast_height_m)
    rivals = [trace.track() for trace in known.traces]
    return _traces_from(
        cloud, terrain, seeds, breast_height_m, known.noise_m, rivals, progress, True
    )


def _traces_from(
    cloud: Cloud,
    terrain: Grid,
    seeds: Seeds,
    breast_height_m: float,
    noise_m: float,
    rivals: Sequence[Track],
    progress: Progress,
    vouched: bool = False,
) -> list[Trace]:
    tracks = track_seeds(cloud, terrain, seeds, noise_m, progress.part(0, 0.75))
    tracks = distinct_stems(tracks, rivals, terrain, breast_height_m, vouched)

    def shaped(tracks: Sequence[Track], share: Progress) -> list[Trace]:
        found = in_threads(
            lambda rows: fit_shapes(cloud, terrain, tracks[rows], breast_height_m, noise_m),
            batches(len(tracks), 24),
            share,
        )
        return [trace for batch in found for trace in batch]

    traces = [trace for trace in shaped(tracks, progress.part(0.75, 0.9)) if trace.seen.any()]

    def refits(guess: Callable[[Trace], Track | None], share: Progress) -> list[tuple[int, Trace]]:
        """The index and the new fit of each trace for which there is another guess."""
        guesses = {at: track for at, trace in enumerate(traces) if (track := guess(trace))}
        return list(zip(guesses, shaped(list(guesses.values()), share), strict=True))

    for index, upper in refits(above_a_stray_foot, progress.part(0.9, 0.9)):
        if upper.seen.any():
            traces[index] = upper
    for index, thin in refits(partial(thinner_guess, noise_m=noise_m), progress.part(0.9, 0.97)):
        traces[index] = likelier(traces[index], thin)
    traces = [trace for trace in traces if is_wood(trace, noise_m, vouched)]
    traces = with_breaks(cloud, taped(cloud, traces, noise_m, progress.part(0.97, 1)))
    return in_threads(with_taper_height, traces, progress.part(1, 1))


def _noise_m(cloud: Cloud, seeds: Seeds) -> float:
    """The scatter of the points about the clearest stems.

    Given room, a tuft of needles passes for a thick shell, so thin, hollow shells count most.
    """
    pilots = first_cylinders(cloud, seeds.select(slice(150)), USUAL_NOISE_M, NOISIEST_M)
    pilots = pilots.select(np.argsort(pilots.scatter_m, kind="stable"))
    hollow = np.minimum(pilots.axes.radius_m / pilots.scatter_m, 5)
    clear = np.maximum(pilots.clarity, 0) ** 4 * roundness(pilots.facing)
    running = np.cumsum(clear * hollow / pilots.scatter_m * (pilots.scatter_m < 1.2 * NOISIEST_M))
    if not running[-1]:
        return USUAL_NOISE_M
    return float(pilots.scatter_m[np.searchsorted(running, running[-1] / 2)])
