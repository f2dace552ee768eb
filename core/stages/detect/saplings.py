"""Short stems that may pass the smallest DBH only because leaves and noise widen them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.arrays import Mask
from ...model.cloud import Cloud
from ...model.height_band import FADING_M, reach_m
from ...tracing.bark import SHELL_SIGMAS
from ...tracing.false_stems import SAPLING_M
from ...tracing.slabs import Axes, cut_slabs
from ...tracing.standing_foliage import LEAST_TREE_M
from ...tracing.trace import Trace
from ...tracing.track import STEP_M
from ..scene import Scene

SAPLING_RISE_M = 2.2  # [tuned] a stem that ends within this above breast height may be a sapling
SAPLING_SES = 1.5  # [tuned] standard errors by which it must then clear the least DBH
HOLLOW_NOISES, SAPLING_CLARITY = 3.3, 0.68  # [simulated] a larger radius, or clearer bark, is wood
SHORT_NOISES, SHORT_CLARITY = 4.0, 0.8  # [simulated] the same, where nothing grows above it
LEAVES_M, LOW_SECTIONS = 0.15, slice(1, 7)  # [design] beyond the bark, from 0.5 to 3.5 m up
BARE_SHARE = 0.8  # [simulated] of the points there: a leafy sapling has fewer on its shell
POINTS = 600  # [speed] in a section
ABOVE_M = 0.5  # [design] the radius and the half height of that air


def may_be_saplings(scene: Scene, least_cm: float) -> Mask:
    """For each trace. One that grows out of a low scan, such as a phone's, only seems short."""
    cloud, tracing, edge_m = scene.cloud, scene.traced, reach_m(scene.cloud, scene.terrain)

    def may_be(trace: Trace) -> bool:
        runs_out = edge_m < SAPLING_M and trace.height_m[-1] > edge_m - FADING_M
        if runs_out and _grows_at(cloud, trace, edge_m - ABOVE_M):
            return False
        return _least_dbh_cm(trace) < least_cm or _is_leafy_sapling(cloud, trace, tracing.noise_m)

    return np.array([*map(may_be, tracing.traces)], bool)


def _least_dbh_cm(trace: Trace) -> float:
    """Most stems that soon end are saplings, widened by their leaves: they must clear the limit."""
    if trace.height_m[-1] - trace.height_m[trace.breast] > SAPLING_RISE_M:
        return trace.dbh_cm
    # The error that the scan's noise adds is left out: it is mostly of reading too thin.
    se_cm = replace(trace, noise_m=0).diameter_se_cm()[trace.breast]
    return max(trace.dbh_cm - SAPLING_SES * se_cm, 0)


def _is_leafy_sapling(cloud: Cloud, trace: Trace, noise_m: float) -> bool:
    """In thick noise, a sapling and its leaves make a short, faint shell with hardly a hollow.

    Less tells against one that has nothing above it at the height of the smallest tree.
    """
    noises, clarity = trace.dbh_cm / 200 / noise_m, np.median(trace.clarity[trace.seen])
    if trace.height_m[-1] >= LEAST_TREE_M or noises >= SHORT_NOISES or clarity >= SHORT_CLARITY:
        return False
    is_faint = noises < HOLLOW_NOISES and clarity < SAPLING_CLARITY
    if not is_faint and _grows_at(cloud, trace, LEAST_TREE_M + ABOVE_M):
        return False
    return not _is_bare(cloud, trace)


def _is_bare(cloud: Cloud, trace: Trace) -> bool:
    """Whether it has too few leaves to widen it, and is faint only for want of points."""
    axes = trace.axes.select(LOW_SECTIONS)
    slabs = cut_slabs(cloud, axes, STEP_M / 2, axes.radius_m + LEAVES_M, POINTS)
    off_m = np.abs(np.abs(slabs.offset) - axes.radius_m[:, None])
    on_shell = off_m < SHELL_SIGMAS * trace.scatter_m[LOW_SECTIONS, None]
    return bool(on_shell.sum() > BARE_SHARE * (slabs.hits > 0).sum())


def _grows_at(cloud: Cloud, trace: Trace, height_m: float) -> bool:
    """Whether the scan shows anything on the stem's course at that height."""
    z_m = np.array([trace.ground_z_m + height_m])
    above = Axes(trace.centre_at(z_m), z_m, np.array([trace.top_slope]), np.array([ABOVE_M]))
    return bool(cut_slabs(cloud, above, ABOVE_M, above.radius_m, 4).hits.any())
