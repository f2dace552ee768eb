"""The standard errors of growth: from both maps' own, checked against how far the stems moved.

A stem's centre stays in place as it grows, and a circle that is fitted too wide has its centre as
far off, since it still lies on the bark that was seen. So the shift of a survivor between the
aligned maps witnesses the error of its growth, and holds none of the growth itself.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..geometry.arrays import Array, Floats
from .fields import DBH, HEIGHT, VOLUME, Size

# Of the surer scan's error: a stem's own shape and a crown's neighbours mislead both scans alike.
SHARED_VARIANCE = 0.65  # from pairs of simulated scans
FEWEST_WITNESSES = 10  # with fewer, the alignment takes up much of the shifts
COPIED_CM = 0.01  # no two scans agree so well: one map has the other's positions
# Of the stated error. In real scans of one date, the usual shift is 0.7 to 0.9 of it.
MOST_USUAL_SHIFT = 0.8  # more is drift or a changed lean, which leave diameters as they are
FACTORS = (0.4, 3.0)  # some errors move no centre, and a stem may really have moved

Sizes = Mapping[str, Array]


def stated_se(size: Size, old: Sizes, new: Sizes) -> Floats:
    """Of the growth, by the two maps' errors alone."""
    before, now = old[size.se.name], new[size.se.name]
    shared = SHARED_VARIANCE * old[size.scanned] * new[size.scanned]
    return np.sqrt(before**2 + now**2 - 2 * shared * np.minimum(before, now) ** 2)


def growth_ses(old: Sizes, new: Sizes, shift_cm: Floats) -> dict[Size, Floats]:
    """`shift_cm` is NaN for a tree that the maps did not both place."""
    dbh_se_cm, height_se_m, volume_se_m3 = (stated_se(s, old, new) for s in (DBH, HEIGHT, VOLUME))
    is_scanned = old[DBH.scanned] * new[DBH.scanned] == 1
    factor = _witnessed(np.where(is_scanned, shift_cm, np.nan), dbh_se_cm)
    volume_m3, dbh_cm = (old[size.now.name] + new[size.now.name] for size in (VOLUME, DBH))
    by_girth_m3 = np.fmin(2 * volume_m3 * dbh_se_cm / np.maximum(dbh_cm, 1), volume_se_m3)
    volume_se_m3 = np.sqrt(volume_se_m3**2 + (factor**2 - 1) * by_girth_m3**2)
    return {DBH: factor * dbh_se_cm, HEIGHT: height_se_m, VOLUME: volume_se_m3}


def _witnessed(shift_cm: Floats, se_cm: Floats) -> Floats:
    """The factor on each stated error: the tree's own shift and the plot's usual one, joined."""
    known, factor = np.isfinite(shift_cm) & (se_cm > 0), np.ones(len(se_cm))
    if known.sum() >= FEWEST_WITNESSES and np.median(shift_cm[known]) > COPIED_CM:
        own = shift_cm[known] / se_cm[known]
        usual = float(np.median(own))
        factor[known] = np.clip(np.hypot(own, usual) * min(MOST_USUAL_SHIFT / usual, 1), *FACTORS)
    return factor
