"""Whether a forester needs to look at a traced stem, and why."""

from __future__ import annotations

import numpy as np

from ..tracing.trace import STEP_M, Trace
from .table import Doubt

GOOD_SE_CM = 1.2  # most lie well under it, so that 95 % of the good are within 2 cm
GOOD_SE_SHARE = 0.02  # a tape does no better on a thick stem
FAIR_SE_SHARE = 0.12
OVAL = 0.1  # the long and short diameters then differ by a fifth


def doubts_about(trace: Trace, se_cm: float, cut: bool, fused: bool) -> list[Doubt]:
    """All that could be wrong with its DBH.

    `cut` says that the scan's edge runs through the stem, `fused` that it overlaps a neighbour.
    """
    at, hidden_m = trace.breast, trace.hidden_m
    near = trace.seen & (np.abs(trace.height_m - trace.height_m[at]) < hidden_m + 1.1)
    arc_deg, clarity = np.median(trace.arc_deg[near]), trace.clarity[near].mean()
    seen_m = trace.seen.sum() * STEP_M
    oval = abs(trace.lobes_m[at, 0]) > OVAL * trace.axes.radius_m[at]
    return [
        (
            hidden_m > 0,
            hidden_m > 1.1,
            f"hidden at breast height, inferred from {hidden_m:g} m away",
        ),
        (arc_deg < 100, arc_deg < 65, f"only {arc_deg:.0f}° of the girth was seen"),
        (clarity < 0.55, clarity < 0.4, "few points, or hard to tell from branches and leaves"),
        (seen_m < 3, seen_m < 2.5, f"only {seen_m:g} m of stem was seen"),
        (oval or at in trace.irregular, False, "buttressed or not round: DBH is as by a taut tape"),
        (cut, False, "cut by the edge of the scan"),
        (fused, False, "joined to a neighbour at breast height"),
        (
            se_cm > max(GOOD_SE_CM, GOOD_SE_SHARE * trace.dbh_cm),
            se_cm > max(2 * GOOD_SE_CM, FAIR_SE_SHARE * trace.dbh_cm),
            f"DBH is uncertain by {1.96 * se_cm:.0f} cm",
        ),
    ]
