"""Trees that the scan's edge cuts: which tops lie on it, and which beyond it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Floats, Indices, Mask, Points
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..tracing.trace import Trace
from .ceiling import THICK_SHARE
from .ownership import crown_radius_m
from .stand import Stand
from .top_candidates import TIP_DIAMETERS, Candidates
from .top_choice import Choice
from .vegetation import VOXEL_M

EDGE_SE = 0.1  # [tuned] of the height, for a top on the scan's edge, which may go on outside
BEYOND_SPREAD = 0.3  # [real] of the height: most such tops that are so unsure are metres off
SUMMIT_SHARE = 0.4  # [physics] of a crown's radius: so far out, it is within `EDGE_SE` of its top
BOLE_SHARE = 0.8  # [physics] of the DBH: even widened by noise, a stem is thinner near its top
OUTSIDE_M = 3.0  # [design] above the last section, where a leaving stem is looked for


def reach_edge(
    cloud: Cloud, stand: Stand, candidates: Candidates, choice: Choice, voxels: Sequence[Indices]
) -> tuple[Mask, Mask]:
    """Which trees reach the edge, and which of those have their tops beyond it.

    `voxels` are each tree's own rows of the vegetation.
    """
    tops, xyz = candidates.xyz[choice.candidate], stand.vegetation.xyz
    leaves, grazes = np.array(
        [
            (
                leaves_scan(cloud, trace) or _is_cut_through(cloud, trace, xyz[own]),
                _grazes_edge(cloud, trace, top),
            )
            for trace, top, own in zip(stand.traces, tops, voxels, strict=True)
        ]
    ).T
    is_in_crown = candidates.voxel[choice.candidate] >= 0
    at_edge = leaves | (is_in_crown & (cloud.depth_inside_m(tops) < VOXEL_M))
    is_anywhere = choice.spread_m > BEYOND_SPREAD * choice.height_m
    return at_edge, (leaves & ~grazes) | (at_edge & is_anywhere)


def leaves_scan(cloud: Cloud, trace: Trace) -> bool:
    """Whether a stem leans out over the scan's edge while it is still far from its top."""
    z_m = trace.axes.z_m[-1] + np.array([0, OUTSIDE_M])
    end_m, beyond_m = cloud.depth_inside_m(as_rows(trace.centre_at(z_m)))
    return bool(
        _ends_thick(trace) and end_m < trace.axes.radius_m[-1] + VOXEL_M / 2 and beyond_m < 0
    )


def _ends_thick(trace: Trace, share: float = THICK_SHARE) -> bool:
    return bool(trace.diameter_cm[-2] > share * trace.dbh_cm)


def _is_cut_through(cloud: Cloud, trace: Trace, own: Points) -> bool:
    """Whether a stem that is still thick ends on the scan's edge, whatever its course below."""
    if not len(own) or not _ends_thick(trace, BOLE_SHARE):
        return False
    end_z_m, tip_m = own[:, 2].max(), TIP_DIAMETERS * trace.diameter_cm[-2] / 100
    if end_z_m > trace.axes.z_m[-1] + tip_m:
        return False
    return bool(cloud.depth_inside_m(own[own[:, 2] > end_z_m - VOXEL_M]).min() < VOXEL_M / 2)


def _grazes_edge(cloud: Cloud, trace: Trace, top: Floats) -> bool:
    """Whether a stem that leaves the scan stays so near that its crown's summit is mostly in it."""
    outside_m = -cloud.depth_inside_m(as_rows(trace.centre_at(top[2:])))[0]
    has_crown = top[2] > trace.axes.z_m[-1] + OUTSIDE_M
    return bool(has_crown and outside_m < SUMMIT_SHARE * crown_radius_m(trace.dbh_cm))
