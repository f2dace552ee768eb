"""Walls: a circle that lies in a corner, or round a building, touches only straight lines."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..model.cloud import Cloud
from .bark import SHELL_SIGMAS
from .slabs import cut_slabs
from .trace import ONE_SCAN_DEG, Trace

PLAIN_CLARITY = 0.75  # [speed] no circle fits a corner so well
PLUMB_SLOPE = 0.05  # [physics] walls stand plumb, though a circle may slide along one
LINES, POINTS = 96, 4000  # [speed] that are tried, and that they are tried on
SHORTEST_M, PIECE_M = 0.6, 0.1  # [physics] no stem has so wide a flat face; [design] its pieces
TALL_M, LAYERS = 2.0, 5  # [design] of the piece that is looked at
THIN_SHARE = 0.7  # [statistics] of the points within three tolerances; clutter gives a third
FLAT_SHARE = 0.7  # [physics] of the bark: a tree that stands against a wall has far less on it


def is_wall(cloud: Cloud, trace: Trace, noise_m: float) -> bool:
    """Whether most of its bark, half way up, lies on wide and thin upright planes."""
    seen = np.flatnonzero(trace.seen)
    may_slide = np.median(trace.arc_deg[seen]) < ONE_SCAN_DEG
    is_leaning = abs(trace.top_slope) > PLUMB_SLOPE and not may_slide
    if np.median(trace.clarity[seen]) > PLAIN_CLARITY or is_leaning:
        return False
    at = seen[len(seen) // 2]
    axes, tolerance_m = trace.axes.select(slice(at, at + 1)), 3 * noise_m
    radius_m = axes.radius_m[0]
    upright = replace(axes, slope=np.zeros(1, complex))
    slabs = cut_slabs(cloud, upright, TALL_M / 2, axes.radius_m + 1.5 * SHORTEST_M, POINTS)
    offset, rise_m = (values[slabs.hits > 0] for values in (slabs.offset, slabs.rise_m))
    out_m = np.abs(offset - trace.centre_at(axes.z_m + rise_m) + axes.xy)
    is_bark = np.abs(out_m - radius_m) < SHELL_SIGMAS * trace.scatter_m[at]
    if not is_bark.any():
        return False
    rng = np.random.default_rng(0)
    start = rng.choice(offset[is_bark], LINES)[:, None]
    towards = rng.choice(offset, LINES)[:, None] - start + 1e-9
    turned = (offset - start) * np.conj(towards) / np.abs(towards)
    on = np.abs(turned.imag) < tolerance_m
    # Judged beside the circle, since any line through a thin stem has most of its points.
    around = np.abs(turned.imag[:, ~is_bark]) < 3 * tolerance_m
    is_thin = on[:, ~is_bark].sum(axis=1) > THIN_SHARE * around.sum(axis=1)
    # A circle keeps within the tolerance of a line for half this length.
    needed_m = max(SHORTEST_M, 8 * np.sqrt(radius_m * tolerance_m))
    lines = [
        line
        for line in np.flatnonzero(is_thin)
        if _upright_m(turned.real[line, on[line]], rise_m[on[line]]) > needed_m
    ]
    return bool(on[lines][:, is_bark].any(axis=0).mean() > FLAT_SHARE)


def _upright_m(along_m: Floats, rise_m: Floats) -> float:
    """The length of line that has points in nearly every layer, as a branch has not."""
    panels = along_m // PIECE_M + 1j * ((rise_m + TALL_M / 2) // (TALL_M / LAYERS))
    layers = np.unique(np.unique(panels).real, return_counts=True)[1]
    return PIECE_M * int(np.sum(layers >= LAYERS - 1))
