"""Traces that run through steam, spray or a hedge, and along no surface."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Mask
from ..tracing.trace import ONE_SCAN_DEG, PLAIN_CLARITY, Trace

WRITHE_M, FEWEST_SECTIONS = 0.015, 8  # [real] bends between sections: firs under 0.01, steam 0.1
DIFFUSE_M, DIFFUSE_SHARE = 0.04, 0.08  # [physics] no scanner is noisier, and no bark rougher
WISP_M, WISP_CLOSED = 0.03, 0.4  # [real] the noisiest mobile scan; a share of the sections
BOLE_SECTIONS, BOLE_BEND_M = 12, 0.04  # [real] steam shows fewer by chance, and bends more
NEIGHBOURS, HAZY_NEIGHBOURS = 5, 3  # [design] most of the nearest


def are_haze(traces: Sequence[Trace]) -> Mask:
    """Of many fits in a haze, one is crisp by chance. There, a stem must be long and straight."""
    hazy = np.array([(is_diffuse(t) and _writhes(t)) or _is_wisp(t) for t in traces], bool)
    hazy[hazy] = [not _has_bole(trace) for trace in compress(traces, hazy)]
    if len(traces) <= NEIGHBOURS:
        return hazy
    centres = np.array([trace.xyz[trace.breast, :2] for trace in traces])
    nearest = cKDTree(centres).query(centres, range(2, NEIGHBOURS + 2))[1]
    amid = np.flatnonzero(hazy[nearest].sum(axis=1) >= HAZY_NEIGHBOURS)
    hazy[amid] = [_writhes(traces[at]) or hazy[at] for at in amid]
    return hazy


def is_diffuse(trace: Trace) -> bool:
    """Whether its points are a haze, as of steam or a hedge, and no surface."""
    return trace.foot_scatter_m > max(DIFFUSE_M, DIFFUSE_SHARE * trace.axes.radius_m[trace.breast])


def _has_bole(trace: Trace) -> bool:
    """Buttresses make a foot diffuse and bent, but plain bark goes on above them."""
    is_plain = (trace.clarity > PLAIN_CLARITY) & (trace.scatter_m < DIFFUSE_M)
    is_straight = np.median(np.abs(np.diff(trace.axes.xy, 2))) < BOLE_BEND_M
    return bool(np.sum(trace.measured & is_plain) >= BOLE_SECTIONS and is_straight)


def _writhes(trace: Trace) -> bool:
    """A fir among its own twigs is diffuse too, but straight, and followed for metres."""
    return bool(trace.seen.sum() < FEWEST_SECTIONS) or _is_bent(trace)


def _is_bent(trace: Trace) -> bool:
    return bool(np.std(np.diff(trace.axes.xy, 2)) > WRITHE_M)


def _is_wisp(trace: Trace) -> bool:
    """Nearly as diffuse, bent at every section, and seldom closed round a hollow."""
    closed = trace.measured & (trace.arc_deg > ONE_SCAN_DEG)
    return bool(trace.foot_scatter_m > WISP_M and _is_bent(trace) and closed.mean() < WISP_CLOSED)
