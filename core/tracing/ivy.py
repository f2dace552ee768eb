"""See through ivy, whose leaves make a shell that a circle fits as well as it fits bark.

No scanner sees into wood, but it does see into leaves. So the points of a wrapped stem lie deep
under their own middle, and higher up, where they no longer do, the stem is that much thinner.
Twigs and shrubs add points only outside the bark, and noise does not lessen with height.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Array, Floats
from ..model.cloud import Cloud
from .slabs import cut_slabs
from .trace import ALL_ROUND_DEG, HARMONICS, Trace
from .track import STEP_M

POINTS, HIGHEST_M = 800, 13.0  # [speed] in a section, and where bare stem is looked for
PATCH, FEWEST_PATCHES = 20, 4  # [statistics] most such patches show the bark, if a twentieth is
KEPT = (0.25, 0.9)  # [design] the quantiles between which the patches' depths are averaged
NOISE_DEPTH = 1.87  # [statistics] deviations by which the least of a patch lies under its middle
BARE_SECTIONS = 3  # [design] that are judged together, above the ivy
TAPER_SHARE = 0.025  # [physics] of the radius, that any bole may lose in each metre
LEAST_LOSS_M = 0.033  # [real] beyond its taper: noisy stems that are deep at the foot lose less
LEAST_DEPTH_M, DEEPER = 0.028, 1.3  # [real] beyond the bare stem's depth, and as a ratio to it
BARK_DEPTHS = 1.5  # [simulated] the bark lies up to so much deeper, since many patches miss it
ENDED_SHARE = 0.9  # [design] of the greatest such depth: from there up, the ivy has ended
DEPTH_SE = 1 / 3  # [simulated] of what is taken off
SHELL_SECTIONS = 6  # [design] from just below breast height: a shrub or a fork spans fewer
SHELL_DEPTH_M = 0.04  # [real] beyond the scan's noise: drifting passes blur bark less deeply
FURROW_SHARE = 0.15  # [physics] of the radius: the bark of old trees is furrowed less deeply
SMOOTHER = 1.5  # [real] times: sections with few points differ less by chance
LEAST_SHELL_CM = 25  # [real] a thinner stem's own twigs and noise fill it as deeply


def through_ivy(cloud: Cloud, trace: Trace) -> Trace:
    """The trace on its bark, if that lies under a deep shell at breast height."""
    at, radius_m = trace.breast, trace.axes.radius_m
    bare = np.arange(at + 2, np.sum(trace.height_m < HIGHEST_M) - BARE_SECTIONS + 1)
    bare = bare[:, None] + np.arange(BARE_SECTIONS)
    rise_m = trace.height_m[bare].mean(axis=1) - trace.height_m[at]
    outer_m = min(radius_m[at], radius_m[at + 1] * (1 + TAPER_SHARE))  # a swelling is no ivy
    taper = max(TAPER_SHARE * outer_m, -np.median(np.diff(radius_m[at:])) / STEP_M)
    loss_m = outer_m - taper * rise_m - np.median(radius_m[bare], axis=1)
    is_thinner = trace.seen[bare].all(axis=1) & (loss_m > LEAST_LOSS_M)
    if trace.irregular or not is_thinner.any():
        return trace
    bare, loss_m = bare[is_thinner], loss_m[is_thinner]
    middles_m, depths_m = _patches(cloud, trace, bare.max() + 1)
    foot = slice(max(at - 1, 0), at + 3)
    foot_m, bare_m = _usual(depths_m[foot]), np.array([_usual(depths_m[own]) for own in bare])
    # Higher up, there may be too few points for patches.
    bare_m = np.where(np.isnan(bare_m), NOISE_DEPTH * trace.scatter_m[bare].mean(axis=1), bare_m)
    bare_m = np.maximum(bare_m, _noise_depth_m(trace))  # a thin limb has no room for that
    leaves_m = np.sqrt(np.maximum(foot_m**2 - bare_m**2, 0))
    # A fork, or a shrub that leans on the stem, is deep in only one or two sections.
    least_m = np.fmin.reduce([foot_m, *map(_usual, depths_m[foot])])
    is_bare = (leaves_m > LEAST_DEPTH_M) & (least_m > DEEPER * bare_m)
    if not is_bare.any():
        return trace
    under_m = np.minimum(BARK_DEPTHS * leaves_m - np.nanmedian(middles_m[foot]), loss_m)
    bare, under_m = bare[is_bare], np.maximum(under_m[is_bare], LEAST_DEPTH_M)
    lowest = np.argmax(under_m >= ENDED_SHARE * under_m.max())
    return _stripped(trace, bare[lowest], float(under_m[lowest]))


def with_deep_shell(cloud: Cloud, trace: Trace) -> Trace:
    """Marked, if its points lie deeper than any bark's, as in ivy that runs up into the crown."""
    levels = slice(max(trace.breast - 1, 0), trace.breast + SHELL_SECTIONS - 1)
    is_rough = trace.foot_scatter_m > trace.noise_m and trace.dbh_cm > LEAST_SHELL_CM
    if trace.ivy_m or trace.irregular or not is_rough or len(trace.seen) < levels.stop:
        return trace
    if np.median(trace.arc_deg[levels]) < ALL_ROUND_DEG:  # the fit may be out, and twigs within it
        return trace
    above_m = np.sort(trace.scatter_m[levels.stop :][trace.measured[levels.stop :]])
    if SMOOTHER * above_m[BARE_SECTIONS:].min(initial=np.inf) < trace.foot_scatter_m:
        return trace  # that is bare stem, and `through_ivy` found it no thinner
    # One section may be bare.
    depth_m = np.sort(np.nan_to_num([*map(_usual, _patches(cloud, trace, levels.stop)[1][levels])]))
    furrows_m = max(SHELL_DEPTH_M, FURROW_SHARE * trace.axes.radius_m[trace.breast])
    is_deep = depth_m[1] > np.hypot(furrows_m, _noise_depth_m(trace))
    return replace(trace, has_deep_shell=bool(is_deep))


def _noise_depth_m(trace: Trace) -> float:
    return NOISE_DEPTH * trace.noise_m


def _patches(cloud: Cloud, trace: Trace, count: int) -> tuple[Floats, Floats]:
    """A row a section: how far each patch's middle lies outside the fit, and its depth below that.

    A patch is a narrow sector, levelled so that flutes and swellings add little. NaN pads the rows.
    """
    axes = trace.axes.select(slice(count))
    radius_m = axes.radius_m[:, None]
    outside_m = 3 * trace.scatter_m[:count, None] + 0.1 * radius_m + 0.02
    slabs = cut_slabs(cloud, axes, STEP_M / 2, (1.05 * radius_m + outside_m)[:, 0], POINTS)
    angle = np.angle(slabs.offset)
    waves = np.exp(-1j * angle[..., None] * np.array(HARMONICS)) * trace.harmonics_m[:count, None]
    residual_m = np.abs(slabs.offset) - radius_m - waves.real.sum(axis=2)
    is_near = residual_m < outside_m
    order = np.argsort(np.where(is_near, angle, np.inf), axis=1, kind="stable")
    order = order[:, : order.shape[1] // PATCH * PATCH]

    def by_patch(values: Array) -> Array:
        return np.take_along_axis(values, order, axis=1).reshape(count, -1, PATCH)

    residual_m = np.where(by_patch(is_near), by_patch(residual_m), np.nan)
    for along in map(by_patch, (angle, slabs.rise_m)):
        along -= along.mean(axis=2, keepdims=True)
        slope = (along * residual_m).sum(axis=2) / ((along**2).sum(axis=2) + 1e-9)
        residual_m -= along * slope[..., None]
    residual_m.sort(axis=2)
    return residual_m[..., PATCH // 2], residual_m[..., PATCH // 2] - residual_m[..., 0]


def _usual(depths_m: Floats) -> float:
    known_m = depths_m[np.isfinite(depths_m)]
    if len(known_m) < FEWEST_PATCHES:
        return np.nan
    low, high = (int(share * len(known_m)) for share in KEPT)
    return float(np.sort(known_m)[low:high].mean())


def _stripped(trace: Trace, bare: Array, under_m: float) -> Trace:
    """The bark runs straight from `under_m` within the fit at breast height to the `bare` stem."""
    at, radius_m, levels = trace.breast, trace.axes.radius_m, np.arange(len(trace.seen))
    ends_m = radius_m[at] - under_m, np.median(radius_m[bare])
    bark_m = np.interp(levels, (at, bare.mean()), ends_m)
    taken_m = np.clip(radius_m - bark_m, 0, under_m) * (levels < bare.mean())
    return replace(
        trace,
        axes=replace(trace.axes, radius_m=radius_m - taken_m),
        harmonics_m=trace.harmonics_m * (1 - taken_m / radius_m)[:, None],
        radius_se_m=np.hypot(trace.radius_se_m, DEPTH_SE * taken_m),
        ivy_m=under_m,
    )
