"""Whether a tree that reads just under the smallest DBH in the earlier scan was really under it.

Its later DBH, less what its like have grown, is a second measurement of the earlier one. The best
linear estimate is d + k (g - ḡ), where g is the tree's apparent growth and ḡ that of its like. The
gain k is the earlier reading's part of the variance of g: a half if trees grow alike, and nothing
if they differ by far more than the scans err.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats

LIKE_TREES, FEWEST_TREES = 20, 5  # the thinnest survivors, whose growth speaks for a sapling's
MOST_SES = 1.96  # beyond which a fast grower is likelier than a wrong reading
SD_PER_MAD = 1.4826


class ThinGrowth(NamedTuple):
    """The usual growth of the thinnest survivors, and the gain."""

    usual_cm: float = 0.0
    gain: float = 0.0

    @classmethod
    def of(cls, earlier_cm: Floats, later_cm: Floats, growth_se_cm: Floats) -> ThinGrowth:
        """From the trees that are in both maps."""
        rows = np.flatnonzero(np.isfinite(earlier_cm + later_cm + growth_se_cm))
        rows = rows[np.argsort((earlier_cm + later_cm)[rows], kind="stable")[:LIKE_TREES]]
        if len(rows) < FEWEST_TREES:
            return cls()
        growth_cm, se_cm = (later_cm - earlier_cm)[rows], np.median(growth_se_cm[rows])
        usual_cm = np.median(growth_cm)
        spread_cm = SD_PER_MAD * np.median(np.abs(growth_cm - usual_cm))
        return cls(float(usual_cm), float((se_cm / max(spread_cm, se_cm, 1e-6)) ** 2 / 2))

    def likely_cm(self, read_cm: Floats, se_cm: Floats, later_cm: Floats) -> Floats:
        """The earlier DBH by both scans, where that is over the reading."""
        excess_cm = self.gain * (later_cm - read_cm - self.usual_cm)
        return read_cm + np.clip(excess_cm, 0, MOST_SES * se_cm)
