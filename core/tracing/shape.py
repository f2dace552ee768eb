"""Fit each tracked stem as one smooth body: centre line, taper and cross-section together.

A short arc or a hidden section borrows from those above and below it, and the standard errors
include what can't be known of the side that was not seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..cloud import VOXEL_M, Cloud
from ..grid import Grid
from ..plane import across_axis
from . import bark
from .cylinders import MIN_RADIUS_M
from .slabs import Axes, Slabs, cut_slabs
from .smoothing import LOBE_SHARES, RADIUS, UNKNOWNS, Course, Smoother
from .trace import LOBES, STEP_M, Trace, Track

LOWEST_SECTION_M = 0.25
POINTS = 224
LAYERS = 5
MIN_CLARITY = 0.2  # less than when tracking: here the stem's place is known
FAINT_SHARE = 0.15
STRAY_SHARE = 0.02  # of the bark's peak density: cuts the shell off at 2.8 times the scatter
TAILS_CUT = 0.88  # what that leaves of a normal variance
USUAL_BEND_M = 0.008


@dataclass
class _Sections:
    """The sections of a batch of stems, end to end."""

    stem: Array
    level: Array
    height_m: Array
    z_m: Array
    state: Array
    scatter_m: Array
    seen: Array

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


def fit_shapes(
    cloud: Cloud, terrain: Grid, tracks: Sequence[Track], breast_height_m: float, noise_m: float
) -> list[Trace]:
    """A trace for each track."""
    breast = int((breast_height_m - LOWEST_SECTION_M) / STEP_M)
    grounds_z_m = [track.ground_z_m(terrain) for track in tracks]
    sections = _lay_out(tracks, grounds_z_m, breast_height_m - breast * STEP_M, breast)
    for _ in range(3):
        cut = sections.axes()
        reach_m = 1.1 * cut.radius_m + bark.surround_m(sections.scatter_m) + 0.01
        slabs = cut_slabs(cloud, cut, STEP_M / 2, reach_m, POINTS)
        # Lobes that are shallower than the scatter can't be told from its quirks.
        lobed_m = cut.radius_m / np.hypot(
            1, sections.scatter_m / (LOBE_SHARES[0] * cut.radius_m) / 1.5
        )
        smoother = Smoother(
            sections.level, sections.height_m, cut.radius_m, lobed_m, _course(sections)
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
    arc_deg = ((trust > 0.3) & (bark.sector_sums(sectors, weights) > 0.5)).mean(axis=1) * 360
    chances *= slabs.hits
    facing = (waves[0] * chances).sum(axis=1) / (chances.sum(axis=1) + 1e-9)
    n_points = np.rint(((weights > 0) * slabs.hits).sum(axis=1) / slabs.sampled_share)
    sections.state[:, RADIUS] = _unbiased_radius_m(sections, noise_m)
    columns: dict[str, Any] = {
        "lobes_m": sections.state[:, 3::2] + 1j * sections.state[:, 4::2],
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
        traces.append(Trace(ground_z_m, breast, position_se_m[stem], axes.select(rows), **own))
    return traces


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
        parts.append((np.full(len(level), stem), level, height_m, z_m, state, scatter_m, seen))
    return _Sections(*map(np.concatenate, zip(*parts, strict=True)))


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


def _residuals(sections: _Sections, slabs: Slabs, cut: Axes) -> tuple[list[Array], Array]:
    """Each point's direction from the axis, with its powers `LOBES`, and how far out it lies."""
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
    for lobe in range(len(LOBES)):
        waves.append(waves[-1] * waves[0])
        residual_m -= waves[-1].real * state[:, 3 + 2 * lobe, None]
        residual_m -= waves[-1].imag * state[:, 4 + 2 * lobe, None]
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
    scatter_m = np.sqrt((squares + 8 * usual) / (voxels + 8))
    scatter_m = np.minimum(scatter_m, bark.most_scatter_m(radius_m, noise_m))
    sections.scatter_m = np.maximum(scatter_m, bark.least_scatter_m(radius_m))

    # The points of a sector share its bumps, so more of them add ever less.
    bump_m = bark.least_scatter_m(radius_m)[:, None]
    variance = sections.scatter_m[:, None] ** 2 + bump_m**2 * bark.sector_sums(sectors, weights)
    weights /= variance.astype(np.float32).ravel()[sectors]

    lobes = [part for wave in waves[1:] for part in (wave.real, wave.imag)]
    design = np.stack([waves[0].real, waves[0].imag, np.ones_like(weights), *lobes, residual_m], 1)
    normal = (design * weights[:, None]) @ design.transpose(0, 2, 1)
    sections.state = smoother.step(sections.state, normal[:, :-1, :-1], normal[:, :-1, -1])
    sections.state[:, RADIUS] = np.maximum(sections.state[:, RADIUS], MIN_RADIUS_M)


def _bark_chances(
    sections: _Sections, slabs: Slabs, sectors: Array, residual_m: Array
) -> tuple[Array, Array]:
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
    clutter = sections.pooled((clutter + clutter.mean(axis=1, keepdims=True)) / 2, 2)
    on = sections.pooled(bark.sector_sums(sectors, (np.abs(sigmas) < bark.SHELL_SIGMAS) * hits), 2)
    trust = 1 - 1 / (1 + (on / (FAINT_SHARE * bark.well_seen(on) + clutter + 1e-9)) ** 4)

    peak = np.maximum(on - 0.6 * clutter, 1e-6) * 2 * bark.SHELL_SIGMAS / np.sqrt(2 * np.pi)
    odds_against = (clutter / peak).astype(np.float32).ravel()[sectors]
    outwards = np.maximum(1 + residual_m / radius_m.astype(np.float32)[:, None], 0)
    odds_against *= np.clip(0.5 + 0.35 * sigmas, 0, 1) * outwards
    shell = np.exp(-0.5 * np.minimum(sigmas**2, 60))
    chances = shell / (shell + odds_against + STRAY_SHARE)
    return chances * trust.astype(np.float32).ravel()[sectors] * (hits > 0), trust


def _unbiased_radius_m(sections: _Sections, noise_m: float) -> Array:
    """Noise along the bark moves a point outward, by its variance over the diameter.

    Noise is mostly in range, so along the bark it has about half the variance seen across it.
    """
    radius_m = sections.state[:, RADIUS]
    variance = np.minimum(sections.scatter_m, noise_m) ** 2 / 2 - VOXEL_M**2 / 12
    return np.sqrt(np.maximum(radius_m**2 - variance, radius_m**2 / 2))
