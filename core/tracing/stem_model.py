"""Fit each tracked stem as one smooth body: centre line, taper and cross-section together.

A section's radius towards the angle a is a Fourier series, r + Σ (cₖ cos ka + sₖ sin ka), with the
harmonics k = 2 and 3. Its points are a mixture of bark, normal about that curve, and clutter, even
outside it. Expectation-maximisation alternates between each point's chance of being bark and a
Gauss-Newton step on all sections, under the priors of `stem_priors`.

So a short arc or a hidden section borrows from those above and below it, and the standard errors
include what can't be known of the side that was not seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..geometry.arrays import Array, ComplexXy, Floats, Integers, Mask
from ..geometry.plane import across_axis
from ..model.cloud import VOXEL_M, Cloud
from ..model.grid import Grid
from . import bark
from .cylinders import MIN_RADIUS_M
from .result import TracingSettings
from .slabs import Axes, Slabs, cut_slabs
from .stem_priors import HARMONIC_SHARES, RADIUS, UNKNOWNS, Course, Smoother
from .trace import HARMONICS, Trace
from .track import STEP_M, Track

LOWEST_SECTION_M = 0.25  # [physics] above the litter and the roots
POINTS = 224  # [speed] in a section
LAYERS = 5  # [design] of a section, each with one vote on its clarity
MIN_CLARITY = 0.2  # [tuned] less than when tracking: here the stem's place is known
HARMONIC_SCATTERS = 1.5  # [tuned] harmonics shallower than the scatter over this are damped
FAINT_SHARE = 0.15  # [tuned] of a well-seen sector's points: a sector with fewer is not trusted
SEEN_TRUST = 0.3  # [tuned] from which a sector counts in the arc that was seen
POOLED_SECTIONS = 2  # [tuned] above and below, over which bark and clutter are counted
CLUTTER_IN_SHELL = 0.6  # [tuned] the share of the shell that clutter can reach: none is in wood
CLUTTER_RISE = 0.35  # [tuned] how fast its density grows outwards, per standard deviation
STRAY_SHARE = 0.02  # [tuned] of the bark's peak density: cuts the shell off at 2.8 deviations
TAILS_CUT = 0.88  # [statistics] what that leaves of a normal variance
PRIOR_VOXELS = 8  # [tuned] the weight of the stem's usual scatter in a section's own
USUAL_BEND_M = 0.008  # [tuned] the change of the centre's move from one section to the next


@dataclass
class _Sections:
    """The sections of a batch of stems, end to end."""

    stem: Integers
    level: Integers
    height_m: Floats
    z_m: Floats
    state: Floats
    scatter_m: Floats
    seen: Mask

    def rate(self, values: Array) -> Array:
        """Change per metre of height, within each stem."""
        rows = np.arange(len(values))
        below, above = rows - (self.level > 0), rows + np.append(self.level[1:] > 0, False)
        return (values[above] - values[below]) / ((above - below) * STEP_M)

    def axes(self) -> Axes:
        xy = self.state[:, 0] + 1j * self.state[:, 1]
        return Axes(xy, self.z_m, self.rate(xy), self.state[:, RADIUS].copy())

    def pooled(self, values: Array, reach: int) -> Array:
        """Sums over the sections of the same stem within `reach` of each."""
        rows = np.arange(len(values))
        ends = np.cumsum(np.bincount(self.stem))[self.stem]
        running = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
        return (
            running[np.minimum(rows + reach + 1, ends)]
            - running[rows - np.minimum(self.level, reach)]
        )

    def stem_mean(self, values: Array, weights: Array, prior: float, prior_weight: float) -> Array:
        sums = np.bincount(self.stem, values * weights) + prior * prior_weight
        return (sums / (np.bincount(self.stem, weights) + prior_weight))[self.stem]


def fit_stems(
    cloud: Cloud, terrain: Grid, tracks: Sequence[Track], settings: TracingSettings, noise_m: float
) -> list[Trace]:
    """A trace for each track."""
    breast_height_m = settings.breast_height_m
    breast = int((breast_height_m - LOWEST_SECTION_M) / STEP_M)
    grounds_z_m = [track.ground_z_m(terrain, settings.from_uphill) for track in tracks]
    sections = _lay_out(tracks, grounds_z_m, breast_height_m - breast * STEP_M, breast)
    for _ in range(3):
        cut = sections.axes()
        reach_m = 1.1 * cut.radius_m + bark.surround_m(sections.scatter_m) + 0.01
        slabs = cut_slabs(cloud, cut, STEP_M / 2, reach_m, POINTS)
        scale_m = amplitude_scale_m(cut.radius_m, sections.scatter_m)
        smoother = Smoother(
            sections.level, sections.height_m, cut.radius_m, scale_m, _course(sections)
        )
        for _ in range(3):
            _improve(sections, slabs, cut, smoother, noise_m)
        waves, residual_m = _residuals(sections, slabs, cut)
        radius_m = sections.state[:, RADIUS]
        clarity = bark.clarity(slabs, residual_m, radius_m, sections.scatter_m, LAYERS)
        sections.seen = clarity > MIN_CLARITY

    weights = bark.bark_weights(residual_m, sections.scatter_m)
    sectors = bark.sector_bins(waves[0])
    chances, trust = _bark_chances(sections, slabs, sectors, residual_m)
    arc_deg = ((trust > SEEN_TRUST) & (bark.sector_sums(sectors, weights) > 0.5)).mean(axis=1) * 360
    chances *= slabs.hits
    facing = (waves[0] * chances).sum(axis=1) / (chances.sum(axis=1) + 1e-9)
    n_points = np.rint(((weights > 0) * slabs.hits).sum(axis=1) / slabs.sampled_share)
    sections.state[:, RADIUS] = _unbiased_radius_m(sections, noise_m)
    columns: dict[str, Any] = {
        "harmonics_m": sections.state[:, 3::2] + 1j * sections.state[:, 4::2],
        "radius_se_m": np.sqrt(smoother.radius_variance()),
        "seen": sections.seen,
        "clarity": clarity,
        "scatter_m": sections.scatter_m,
        "facing": facing,
        "arc_deg": arc_deg,
        "n_points": n_points,
    }
    position_se_m = np.sqrt(smoother.position_variance(breast))
    axes, traces = sections.axes(), []
    for stem, ground_z_m in enumerate(grounds_z_m):
        rows = np.flatnonzero(sections.stem == stem)
        rows = rows[: max(np.flatnonzero(sections.seen[rows]).max(initial=0), breast + 1) + 1]
        own = {name: column[rows] for name, column in columns.items()}
        own |= {"axes": axes.select(rows), "noise_m": noise_m}
        traces.append(Trace(ground_z_m, breast, position_se_m[stem], **own))
    return traces


def amplitude_scale_m(radius_m: Floats, scatter_m: Floats) -> Floats:
    """What a harmonic's usual amplitude is a share of: the radius, or less in thick noise."""
    return radius_m / np.hypot(1, scatter_m / (HARMONIC_SHARES[0] * radius_m) / HARMONIC_SCATTERS)


def _lay_out(
    tracks: Sequence[Track], grounds_z_m: Sequence[float], lowest_m: float, breast: int
) -> _Sections:
    parts = []
    for stem, (track, ground_z_m) in enumerate(zip(tracks, grounds_z_m, strict=True)):
        count = round((track.axes.z_m[-1] - ground_z_m - lowest_m) / STEP_M) + 1
        level = np.arange(max(count, breast + 3))
        height_m = lowest_m + STEP_M * level
        z_m = ground_z_m + height_m
        xy, state = track.centre_at(z_m), np.zeros((len(level), UNKNOWNS))
        state[:, 0], state[:, 1], state[:, RADIUS] = xy.real, xy.imag, track.radius_at(z_m)
        seen = np.abs(z_m[:, None] - track.axes.z_m).min(axis=1) < 0.75 * STEP_M
        scatter_m = np.interp(z_m, track.axes.z_m, track.scatter_m)
        stems = np.full(len(level), stem)
        parts.append(_Sections(stems, level, height_m, z_m, state, scatter_m, seen))
    return _Sections(
        **{
            each.name: np.concatenate([getattr(part, each.name) for part in parts])
            for each in fields(_Sections)
        }
    )


def _course(sections: _Sections) -> Course:
    """Each stem's general lean and its crookedness, from the sections that were seen."""
    step = np.diff(sections.state[:, 0] + 1j * sections.state[:, 1], prepend=0)
    paired = sections.seen & np.roll(sections.seen, 1) & (sections.level > 0)
    usual = sections.stem_mean(step.real, paired, 0, 0.5) + 1j * sections.stem_mean(
        step.imag, paired, 0, 0.5
    )
    stray = sections.stem_mean(np.abs(step - usual) ** 2 / 2, paired, (2 * USUAL_BEND_M) ** 2, 4)
    bends = np.abs(np.diff(step, prepend=0)) ** 2 / 2
    bend = sections.stem_mean(bends, paired & np.roll(paired, 1), USUAL_BEND_M**2, 4)
    # The two terms overlap, so each is given half its weight.
    return Course(usual, np.sqrt(4 * stray), np.sqrt(2 * bend))


def _residuals(sections: _Sections, slabs: Slabs, cut: Axes) -> tuple[list[ComplexXy], Floats]:
    """Each point's direction from the axis, to the power of 1 and each harmonic; its residual."""
    axes = sections.axes()
    shift, tilt = (
        across_axis(change, cut.slope).astype(np.complex64)[:, None]
        for change in (axes.xy - cut.xy, axes.slope - cut.slope)
    )
    offset = slabs.offset - shift - tilt * slabs.rise_m
    distance_m = np.sqrt(offset.real**2 + offset.imag**2) + np.float32(1e-6)
    waves = [offset * (1 / distance_m)]
    state = sections.state.astype(np.float32)
    taper = sections.rate(state[:, RADIUS]).astype(np.float32)[:, None]
    residual_m = distance_m - state[:, RADIUS, None] - taper * slabs.rise_m
    for order in range(len(HARMONICS)):
        waves.append(waves[-1] * waves[0])
        residual_m -= waves[-1].real * state[:, 3 + 2 * order, None]
        residual_m -= waves[-1].imag * state[:, 4 + 2 * order, None]
    return waves, residual_m


def _improve(
    sections: _Sections, slabs: Slabs, cut: Axes, smoother: Smoother, noise_m: float
) -> None:
    waves, residual_m = _residuals(sections, slabs, cut)
    radius_m, sectors = sections.state[:, RADIUS], bark.sector_bins(waves[0])
    weights, _ = _bark_chances(sections, slabs, sectors, residual_m)
    # Counting the points behind each voxel undoes the weight that thinning gives to noise.
    voxels = weights.sum(axis=1)
    weights *= slabs.hits
    weights *= (voxels / (weights.sum(axis=1) + 1e-9))[:, None]
    squares = (weights * residual_m**2).sum(axis=1) / TAILS_CUT
    usual = sections.stem_mean(sections.scatter_m**2, voxels, noise_m**2, 1)
    scatter_m = np.sqrt((squares + PRIOR_VOXELS * usual) / (voxels + PRIOR_VOXELS))
    scatter_m = np.minimum(scatter_m, bark.most_scatter_m(radius_m, noise_m))
    sections.scatter_m = np.maximum(scatter_m, bark.least_scatter_m(radius_m))

    # The points of a sector share its bumps, so more of them add ever less.
    bump_m = bark.least_scatter_m(radius_m)[:, None]
    variance = sections.scatter_m[:, None] ** 2 + bump_m**2 * bark.sector_sums(sectors, weights)
    weights /= variance.astype(np.float32).ravel()[sectors]

    harmonics: list[Array] = [part for wave in waves[1:] for part in (wave.real, wave.imag)]
    design = np.stack(
        [waves[0].real, waves[0].imag, np.ones_like(weights), *harmonics, residual_m], 1
    )
    normal = (design * weights[:, None]) @ design.transpose(0, 2, 1)
    sections.state = smoother.step(sections.state, normal[:, :-1, :-1], normal[:, :-1, -1])
    sections.state[:, RADIUS] = np.maximum(sections.state[:, RADIUS], MIN_RADIUS_M)


def _bark_chances(
    sections: _Sections, slabs: Slabs, sectors: Integers, residual_m: Floats
) -> tuple[Floats, Floats]:
    """The chance that each point is bark, and that each sector shows any.

    Bark is a normal shell, and clutter lies evenly outside it. Their densities are taken by sector,
    with the sections above and below. Past the edge of what a scanner saw lie only twigs and stray
    echoes, which have great leverage and would confirm any radius.
    """
    radius_m, scatter_m = sections.state[:, RADIUS], sections.scatter_m
    sigmas = residual_m / scatter_m.astype(np.float32)[:, None]
    around = (sigmas > bark.SHELL_SIGMAS) & (residual_m < bark.surround_m(scatter_m)[:, None])
    hits = np.sqrt(slabs.hits) * sections.seen[:, None]
    clutter = bark.sector_sums(sectors, around * hits)
    clutter *= bark.clutter_weight(radius_m, scatter_m)[:, None]
    clutter = sections.pooled((clutter + clutter.mean(axis=1, keepdims=True)) / 2, POOLED_SECTIONS)
    on = sections.pooled(
        bark.sector_sums(sectors, (np.abs(sigmas) < bark.SHELL_SIGMAS) * hits), POOLED_SECTIONS
    )
    trust = 1 - 1 / (1 + (on / (FAINT_SHARE * bark.well_seen(on) + clutter + 1e-9)) ** 4)

    peak = (
        np.maximum(on - CLUTTER_IN_SHELL * clutter, 1e-6)
        * 2
        * bark.SHELL_SIGMAS
        / np.sqrt(2 * np.pi)
    )
    odds_against = (clutter / peak).astype(np.float32).ravel()[sectors]
    outwards = np.maximum(1 + residual_m / radius_m.astype(np.float32)[:, None], 0)
    odds_against *= np.clip(0.5 + CLUTTER_RISE * sigmas, 0, 1) * outwards
    shell = np.exp(-0.5 * np.minimum(sigmas**2, 60))
    chances = shell / (shell + odds_against + STRAY_SHARE)
    return chances * trust.astype(np.float32).ravel()[sectors] * (hits > 0), trust


def _unbiased_radius_m(sections: _Sections, noise_m: float) -> Floats:
    """Noise along the bark moves a point outward, by its variance over the diameter.

    Noise is mostly in range, so along the bark it has about half the variance seen across it.
    """
    radius_m = sections.state[:, RADIUS]
    variance = np.minimum(sections.scatter_m, noise_m) ** 2 / 2 - VOXEL_M**2 / 12
    return np.sqrt(np.maximum(radius_m**2 - variance, radius_m**2 / 2))
