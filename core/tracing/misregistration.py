"""Take out of each stem what the shifts between its scans have added.

Two scans that see opposite sides of a stem and lie 5 mm apart make it 5 mm thicker or thinner, and
all its neighbours too. The fit is linear in so small a move, so the moves of the points are fitted
as the points were, and the result is subtracted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.plane import as_complex, on_level
from ..model.cloud import Cloud
from .bark import SECTORS, least_scatter_m, sector_of
from .double_walls import walls_apart_m
from .sampled_bark import bark_points, is_sorted
from .scan_shifts import block_shifts
from .stem_model import amplitude_scale_m
from .stem_priors import HARMONIC_SHARES, RADIUS
from .trace import HARMONICS, Trace

POOLED_SECTIONS = 2.0  # [design] over which a section's weight in another falls to 1/e
SHARING_SECTIONS = (8, 3)  # [simulated] that tell each harmonic together
FREE_M = 0.1  # [design] the standard deviation of what has no prior

_ANGLES = 2 * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS - np.pi
_WAVES = [wave(order * _ANGLES) for order in (1, *HARMONICS) for wave in (np.cos, np.sin)]
_DESIGN = np.insert(_WAVES, RADIUS, 1, axis=0).T


def without_misregistration(
    cloud: Cloud, traces: Sequence[Trace], spacing_m: float
) -> tuple[list[Trace], float]:
    """The corrected traces, and the RMS shift in metres, which is 0 if none could be shown.

    Scans that lie too far apart to be mended leave their `walls_apart_m` in each trace.
    `spacing_m` is that to which the cloud was thinned.
    """
    if cloud.sample is None or not traces:
        return list(traces), 0.0
    points = bark_points(cloud.sample, traces)
    if not len(points.stem) or is_sorted(points):
        return list(traces), 0.0
    if apart_m := walls_apart_m(points, spacing_m):
        traces = [replace(trace, walls_apart_m=apart_m) for trace in traces]
    points = points.select(points.on_shell)
    if (shifts := block_shifts(points)) is None:
        return list(traces), 0.0
    shift = shifts[points.block]
    offset = points.offset - shift
    ends = np.cumsum([len(trace.axes) for trace in traces])
    cell = points.section * SECTORS + sector_of(offset)
    counts, sums_m = (
        np.split(np.bincount(cell, values, ends[-1] * SECTORS).reshape(-1, SECTORS), ends[:-1])
        for values in (None, (shift * np.exp(-1j * np.angle(offset))).real)
    )
    shift_m = float(np.sqrt(np.mean(np.abs(shift) ** 2)))
    corrected = [
        replace(_corrected(*own, cloud.sample.stride), mended_m=shift_m / np.sqrt(2))
        for own in zip(traces, counts, sums_m, strict=True)
    ]
    return corrected, shift_m


def _corrected(trace: Trace, counts: Floats, sums_m: Floats, stride: int) -> Trace:
    """From each section's and sector's sampled points, and the sum of their moves outwards."""
    axes, levels = trace.axes, np.arange(len(trace.axes))
    pooling = np.exp(-np.abs(levels - levels[:, None]) / POOLED_SECTIONS)
    counts, sums_m = (pooling @ each / pooling.sum(axis=1)[:, None] for each in (counts, sums_m))
    bump_m, scatter_m = least_scatter_m(axes.radius_m)[:, None], trace.scatter_m[:, None]
    per_point = stride / (scatter_m**2 + bump_m**2 * stride * counts)
    usual_m = np.outer(
        amplitude_scale_m(axes.radius_m, trace.scatter_m),
        np.repeat(HARMONIC_SHARES * np.sqrt(SHARING_SECTIONS), 2),
    )
    priors_m = np.column_stack([np.full((len(levels), 3), FREE_M), usual_m])
    normals = np.einsum("ls,si,sj->lij", per_point * counts, _DESIGN, _DESIGN)
    normals += np.eye(_DESIGN.shape[1]) / priors_m[:, None] ** 2
    added_m = np.linalg.solve(normals, ((per_point * sums_m) @ _DESIGN)[..., None])[..., 0]
    xy = axes.xy - on_level(as_complex(added_m), axes.slope)
    radius_m = np.maximum(axes.radius_m - added_m[:, RADIUS], axes.radius_m / 2)
    harmonics_m = trace.harmonics_m - added_m[:, 3::2] - 1j * added_m[:, 4::2]
    return replace(trace, axes=replace(axes, xy=xy, radius_m=radius_m), harmonics_m=harmonics_m)
