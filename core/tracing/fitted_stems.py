"""From seeds to stems: choose among the tracks, try other fits, drop what is no tree, finish."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from ..system.threads import batches, in_threads
from .borrowed_tops import own_parts
from .breaks import with_breaks
from .contacts import by_contacts
from .cores import core_guess, core_or_ring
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
from .flaws import RIDGE, are_ridges, flaws
from .forks import along_main_branches, with_main_branch
from .glimpses import are_glimpsed
from .ivy import through_ivy, with_deep_shell
from .leaps import without_leap
from .lobes import without_lobes
from .props import PROP, are_props
from .raised_feet import raised_feet_m, with_mounds
from .result import Flawed, TracingSettings
from .ripples import over_ripples
from .seed_rounds import track_seeds
from .seeds import Seeds
from .single_scan import with_far_sides
from .stem_model import fit_stems
from .strips import bole_carried_down, is_too_slender, thicker_guesses, with_most_bark
from .taped_girth import taped
from .taper_height import with_taper_height
from .trace import PLAIN_CLARITY, Trace
from .track import STEP_M, Track
from .twin_trunks import with_twin_trunks

BATCH = 24  # [speed] stems that are fitted together
Guess = Callable[[Trace, float], Track | None]
Better = Callable[[Trace, Trace], Trace]


@dataclass(frozen=True)
class _Fitter:
    """Fits tracks as stems, in one scan. Where a user or a crown has `vouched`, less is asked."""

    cloud: Cloud
    terrain: Grid
    settings: TracingSettings
    noise_m: float
    vouched: bool
    progress: Progress

    def fitted(self, tracks: Sequence[Track], progress: Progress | None = None) -> list[Trace]:
        fit = partial(fit_stems, self.cloud, self.terrain)
        found = in_threads(
            lambda rows: fit(tracks[rows], self.settings, self.noise_m),
            batches(len(tracks), BATCH),
            progress or self.progress,
        )
        return [trace for batch in found for trace in batch]

    def tried(
        self, traces: Sequence[Trace], tracks: Sequence[Track | None], better: Better
    ) -> list[Trace]:
        """The better of each trace and the fit of its track, where it has one."""
        result, guesses = list(traces), {at: track for at, track in enumerate(tracks) if track}
        for at, other in zip(guesses, self.fitted([*guesses.values()]), strict=True):
            result[at] = better(result[at], other)
        return result

    def guessed(self, traces: Sequence[Trace], guess: Guess, better: Better) -> list[Trace]:
        tracks = [guess(trace, self.noise_m) for trace in self.progress.each(traces)]
        return self.tried(traces, tracks, better)

    def in_own_wood(self, traces: Sequence[Trace], rows: Iterable[int]) -> list[Trace]:
        doubted = {at: traces[at] for at in rows}
        parts = own_parts(self.cloud, self.terrain, doubted, self.noise_m, self.progress)
        return self.tried(traces, [*map(parts.get, range(len(traces)))], _if_seen)


def traces_from(
    cloud: Cloud,
    terrain: Grid,
    seeds: Seeds,
    settings: TracingSettings,
    noise_m: float,
    known_tracks: Sequence[Track],
    progress: Progress,
    vouched: bool = False,
) -> tuple[list[Trace], list[Flawed]]:
    """The stems at these seeds, beside those that are known; and what was no stem."""
    fitter = _Fitter(cloud, terrain, settings, noise_m, vouched, progress.hidden())
    rivals = track_seeds(cloud, terrain, seeds, noise_m, progress.part(0, 0.75))
    rivals = [without_leap(cloud, terrain, track) for track in rivals]
    tracks = _chosen(fitter, rivals, known_tracks)
    is_prop = are_props(tracks, terrain, settings.breast_height_m) & (not vouched)
    traces = fitter.fitted([*compress(tracks, ~is_prop)], progress.part(0.75, 0.9))
    traces = [trace for trace in traces if trace.seen.any()]
    if (raised_m := raised_feet_m(cloud, terrain, traces)).any():
        fitter = replace(fitter, terrain=with_mounds(terrain, traces, raised_m))
        lifted = [own.track() if up_m else None for own, up_m in zip(traces, raised_m, strict=True)]
        traces = fitter.tried(traces, lifted, _if_seen)
    traces = _refitted(fitter, traces, rivals)
    progress.update(0.95)
    traces, flawed = _sifted(fitter, traces, [*compress(tracks, is_prop)])
    traces, ridges = _finished(fitter, traces, progress.part(0.97, 1))
    return traces, flawed + ridges


def _chosen(fitter: _Fitter, tracks: Sequence[Track], known: Sequence[Track]) -> list[Track]:
    # Before the choice, in which a false giant would displace the stems that it runs through.
    is_giant = np.array([np.median(own.axes.radius_m) > GIANT_M for own in tracks], bool)
    fits, noise_m = fitter.fitted([*compress(tracks, is_giant)]), fitter.noise_m
    is_ring, is_faint = np.zeros((2, len(tracks)), bool)
    is_ring[is_giant] = [*map(is_ring_of_stems, fits)]
    is_faint[is_giant] = [is_faint_giant(fit, noise_m, fitter.vouched) for fit in fits]
    tracks, breast_m = [*compress(tracks, ~is_ring)], fitter.settings.breast_height_m
    doubted = np.flatnonzero(is_faint[~is_ring]).tolist()
    return distinct_stems(tracks, known, fitter.terrain, breast_m, noise_m, fitter.vouched, doubted)


def _refitted(fitter: _Fitter, traces: list[Trace], rivals: Sequence[Track]) -> list[Trace]:
    """Each stem, or another fit that explains its points better."""
    cloud, noise_m = fitter.cloud, fitter.noise_m
    traces = fitter.tried(traces, on_plainer_feet(traces, rivals), with_plainer_foot)
    # One with no foot may be all limb, which its whole length has yet to show.
    footed = [at for at, trace in enumerate(traces) if trace.hidden_m <= STEP_M]
    traces = fitter.in_own_wood(traces, footed)
    traces = fitter.guessed(traces, thinner_guess, likelier)
    traces = fitter.guessed(traces, partial(core_guess, cloud), core_or_ring)
    for at in np.flatnonzero([*map(is_too_slender, traces)]):
        traces[at] = with_most_bark(traces[at], fitter.fitted(thicker_guesses(traces[at], noise_m)))
    traces = fitter.guessed(traces, bole_carried_down, lambda own, new: with_most_bark(own, [new]))
    return fitter.tried(traces, on_their_trunks(cloud, traces, noise_m), with_plainer_foot)


def _sifted(
    fitter: _Fitter, traces: list[Trace], props: Sequence[Track]
) -> tuple[list[Trace], list[Flawed]]:
    """The stems of trees, and the rest. The `props` may show that a trunk over them is one."""
    cloud, noise_m, vouched = fitter.cloud, fitter.noise_m, fitter.vouched
    shares = np.array([wood_share(trace, noise_m, vouched) for trace in traces])
    glimpsed = are_glimpsed(traces, shares, noise_m) & (not vouched)
    traces = [replace(t, is_glimpsed=bool(g)) for t, g in zip(traces, glimpsed, strict=True)]
    wood = (shares >= 1) | glimpsed
    flawed = [Flawed(t, LITTLE_BARK) for t in compress(traces, ~wood) if not is_plain_foliage(t)]
    traces = without_lobes(cloud, [*compress(traces, wood)], noise_m)
    if vouched:
        return traces, flawed
    roots = [trace for trace in fitter.fitted(props) if trace.clarity.max() > PLAIN_CLARITY]
    reasons = [*flaws(cloud, fitter.terrain, traces, noise_m), *[PROP] * len(roots)]
    traces += roots
    reasons = by_contacts(cloud, traces, reasons, noise_m, fitter.progress)
    flawed += [Flawed(trace, why) for trace, why in zip(traces, reasons, strict=True) if why]
    return [trace for trace, why in zip(traces, reasons, strict=True) if not why], flawed


def _finished(
    fitter: _Fitter, traces: list[Trace], progress: Progress
) -> tuple[list[Trace], list[Flawed]]:
    """With their forks, girths and ends; and the ridges that those girths take in."""
    cloud, noise_m, quiet = fitter.cloud, fitter.noise_m, fitter.progress
    branches = along_main_branches(cloud, fitter.terrain, traces, noise_m, quiet)
    traces = fitter.tried(traces, branches, with_main_branch)
    traces = fitter.in_own_wood(traces, range(len(traces)))
    traces = taped(cloud, with_twin_trunks(cloud, traces, noise_m, quiet), noise_m, progress)
    is_ridge = are_ridges(traces)
    ridges = [Flawed(trace, RIDGE) for trace in compress(traces, is_ridge)]
    traces = with_far_sides(cloud, [*compress(traces, ~is_ridge)], quiet)
    traces = [with_deep_shell(cloud, through_ivy(cloud, trace)) for trace in traces]
    traces = with_breaks(cloud, over_ripples(cloud, traces, noise_m))
    return [*map(with_taper_height, quiet.each(traces))], ridges


def _if_seen(own: Trace, refitted: Trace) -> Trace:
    return refitted if refitted.seen.any() else own
