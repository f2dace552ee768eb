"""Where a field crew would measure a stem whose breast height is spoiled."""

from __future__ import annotations

import numpy as np

from .trace import Trace
from .track import STEP_M

REGULAR_M = (1.0, 4.0)  # [design] above a section, the stem whose taper it is compared with
STEEPEST_TAPER = 0.04  # [physics] of the diameter for each metre, on a regular bole
BUTT_EXCESS = 0.15  # [physics] over that taper: more than a usual butt swell has at breast height
BUTT_EXCESS_CM = 2.5  # [physics] and more than a thin stem is measured to
BUMP, BUMP_CM = 0.04, 1.2  # [physics] over the sections just below: more than bark varies
SHOULDER, SHOULDER_CM = 0.02, 0.6  # [real] over both sides, on a stem that then narrows
REGULAR_EXCESS = 0.04  # [physics] from here on, the stem is regular again
FLANK_SHARE, BUTT_TAPER = 0.5, 0.08  # [real] past one, of the last step's loss and of the radius
OFF_CENTRE = 0.75  # [physics] of that loss: a fork's branch moves aside by all of it, or more
WHOLE_SHARE = 0.78  # [physics] of the diameter below: the branch of an even fork has 0.71
HIGHEST_M = 8.0  # [physics] as far as a ladder reaches
REACH_M, THICK_CM = 3.5, 40  # [physics] a round stem thinner than this is regular by that height


def measuring_level(trace: Trace) -> int:
    """The section at breast height; or the first regular one over a buttress or a swelling; or the
    waist under a fork."""
    at, diameter_cm, measured = trace.breast, trace.diameter_cm, trace.measured
    if trace.is_twin:  # above the fork is only one of its halves
        return at
    reach = round(REGULAR_M[0] / STEP_M)
    below = [level for level in range(max(at - reach, 0), at) if measured[level]]
    waist = min(below, key=lambda level: diameter_cm[level], default=at)
    bump_cm = max(BUMP * diameter_cm[at], BUMP_CM)
    is_swollen = measured[at] and diameter_cm[at] > diameter_cm[waist] + bump_cm
    is_buttressed = at in trace.irregular or not measured[at]
    excess = _excess(trace, at)
    is_flared = excess > max(BUTT_EXCESS, BUTT_EXCESS_CM / diameter_cm[at])
    is_ring = _is_ring(trace, bump_cm, excess)
    if not (is_swollen or is_ring or is_flared or at in trace.irregular):
        return at
    highest_m = HIGHEST_M if trace.irregular or diameter_cm[at] > THICK_CM else REACH_M
    for level in range(at + 1, int(np.sum(trace.height_m < highest_m))):
        is_clear = measured[level] and not trace.irregular.keys() & {level - 1, level}
        if is_clear and is_ring and not trace.irregular and _ends_swelling(trace, level):
            return level
        # Past a fork the stem is thinner for good, and no measure of the trunk.
        is_past_fork = not is_buttressed and _has_forked(trace, level, waist)
        if is_past_fork:
            break
        if is_clear and abs(_excess(trace, level)) < REGULAR_EXCESS:
            return level
    return waist if is_swollen else at


def _is_ring(trace: Trace, bump_cm: float, excess: float) -> bool:
    """Whether it stands out from the sections on both sides, as it may on the butt's own swell.

    A short swelling fills only a part of its section, which no cylinder then fits.
    """
    at, dbh_cm = trace.breast, trace.dbh_cm
    beside = [max(at - 1, 0), at + 1]
    if not (trace.seen[at] and trace.measured[beside].all()):
        return False
    over_cm = dbh_cm - trace.diameter_cm[beside].mean()
    is_shoulder = over_cm > max(SHOULDER * dbh_cm, SHOULDER_CM) and excess > bump_cm / dbh_cm
    return bool(is_shoulder or (over_cm > bump_cm and not trace.measured[at]))


def _ends_swelling(trace: Trace, level: int) -> bool:
    """Whether the stem has just narrowed steeply, on all sides, and goes on as a butt tapers."""
    if level + 1 >= len(trace.seen) or not trace.measured[level + 1]:
        return False
    rows = slice(level - 1, level + 2)
    below_m, above_m = -np.diff(trace.axes.radius_m[rows])
    aside_m = abs(np.diff(trace.axes.xy[rows], 2)[0])
    is_gentle = above_m < min(FLANK_SHARE * below_m, BUTT_TAPER * trace.axes.radius_m[level])
    is_whole = trace.diameter_cm[level] > WHOLE_SHARE * trace.diameter_cm[max(trace.breast - 1, 0)]
    return bool(is_gentle and is_whole and aside_m < OFF_CENTRE * below_m)


def _has_forked(trace: Trace, level: int, waist: int) -> bool:
    """Whether the stem has lost over `BUTT_EXCESS`, though it did not narrow lower down."""
    diameter_cm, at = trace.diameter_cm, trace.breast
    is_bell = at > 0 and diameter_cm[at - 1] > (1 + 2 * REGULAR_EXCESS) * diameter_cm[at]
    tapered_cm = diameter_cm[waist] * (1 - STEEPEST_TAPER * STEP_M * (level - waist))
    return bool(not is_bell and diameter_cm[level] < (1 - BUTT_EXCESS) * tapered_cm)


def _excess(trace: Trace, level: int) -> float:
    """The share by which a section is thicker than the stem above it foretells; NaN if unknown."""
    rise_m = trace.height_m - trace.height_m[level]
    rows = trace.measured & (rise_m > REGULAR_M[0] - 0.01) & (rise_m < REGULAR_M[1] + 0.01)
    if rows.sum() < 3:
        return np.nan
    diameter_cm, rise_m = trace.diameter_cm[rows], rise_m[rows]
    first, second = np.triu_indices(len(rise_m), 1)
    slopes = (diameter_cm[first] - diameter_cm[second]) / (rise_m[second] - rise_m[first])
    taper = np.clip(np.median(slopes), 0, STEEPEST_TAPER * np.median(diameter_cm))  # Theil-Sen
    return float(trace.diameter_cm[level] / np.median(diameter_cm + taper * rise_m) - 1)
