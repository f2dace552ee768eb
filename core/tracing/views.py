"""From how many sides a scan shows each place."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import Floats
from .trace import ONE_SCAN_DEG, Trace

NEIGHBOURS = 5  # [design] stems, among them its own, that tell from how many sides a place was seen
FOOT_SECTIONS = 6  # [design] the lowest that were seen: branches shade those above
ONE_SIDED_SHARE = 0.7  # [simulated] of the stems: five scans of a dense stand give under half


def usual_arc_deg(traces: Sequence[Trace]) -> Floats:
    """How much of a girth the scan shows at each stem: its own, or that of the stems around."""
    own = np.array([np.median(trace.arc_deg[trace.seen]) for trace in traces])
    if len(traces) < NEIGHBOURS:
        return own
    centres = np.array([trace.xyz[trace.breast, :2] for trace in traces])
    return np.maximum(own, np.median(own[cKDTree(centres).query(centres, NEIGHBOURS)[1]], axis=1))


def is_single_scan(traces: Sequence[Trace]) -> bool:
    """Whether nearly all stems are seen from one side. A thin one's noise may close its ring."""
    feet_deg = [np.median(trace.arc_deg[trace.seen][:FOOT_SECTIONS]) for trace in traces]
    return bool(traces) and bool(np.quantile(feet_deg, ONE_SIDED_SHARE) < ONE_SCAN_DEG)
