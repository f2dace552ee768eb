"""Short, round things that pass for stubs of trees: boulders, posts, tree shelters and people."""

from __future__ import annotations

from ..tracing.trace import ONE_SCAN_DEG, PLAIN_CLARITY, Trace
from .crowns import POLE_SHARE, VANISHED

SQUAT_DIAMETERS = 2  # [physics] a high stump is taller than this, and a boulder seldom
SWELL = 1.05  # [real] from the second section down to the first: short trunks widen by 8 % or more
DOME = 0.9  # [physics] of the DBH, in the last section: a pollard widens there
POST_CM = 15  # [physics] the thickest fence posts, and the legs of a high seat
POST_M, POST_DIAMETERS = 5.0, 45  # [physics] a whole young tree is taller than one of these


def is_boulder(trace: Trace, height_m: float) -> bool:
    """Whether it is as squat as one. Under another tree's crown, its barrel shape tells it."""
    squat_m = SQUAT_DIAMETERS * trace.dbh_cm / 100
    is_barrel = _lacks_swell(trace) and trace.diameter_cm[-1] < DOME * trace.dbh_cm
    return bool(height_m < squat_m or (trace.height_m[-1] < squat_m and is_barrel))


def may_be_post(trace: Trace, height_m: float, vanishing: float) -> bool:
    """Whether it is short for its girth, and no wider at its foot.

    If a thin one ends in plain view, what lies above may be a neighbour's crown, or a hut.
    """
    is_plain = trace.clarity[:-1].min() > PLAIN_CLARITY and trace.arc_deg[-2] > ONE_SCAN_DEG
    ends_at_once = vanishing > VANISHED and trace.diameter_cm[-2] > POLE_SHARE * trace.dbh_cm
    if is_plain and ends_at_once and trace.dbh_cm < POST_CM:
        height_m = min(height_m, trace.height_m[-1])
    return height_m < min(POST_M, POST_DIAMETERS * trace.dbh_cm / 100) and _lacks_swell(trace)


def _lacks_swell(trace: Trace) -> bool:
    return bool(trace.seen[:2].all() and trace.diameter_cm[0] < SWELL * trace.diameter_cm[1])
