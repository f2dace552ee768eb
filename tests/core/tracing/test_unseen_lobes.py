"""Half of a flaring trunk says little of its other half, and its standard error must show that."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from heuristics import needs
from stemmap.core.tracing import trace
from woods import Wood


def half_seen(seed, dbh_cm, shape):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, dbh_cm, 22, arc_deg=180, shape=shape)
    return wood.mapped().at((3, 3), within=0.2)


def flare(_angle, h):
    return 1 + 0.5 * np.exp(-h)


@needs(trace, "FLARE_SHARE", 0)
def test_the_interval_allows_for_a_buttress_behind_a_flaring_trunk(seed):
    def buttress_behind(angle, h):
        return flare(angle, h) + 3 * np.exp(-h) * np.sin(angle / 2) ** 30

    angle = np.linspace(-np.pi, np.pi, 720)
    outline_cm = 25 * buttress_behind(angle, 1.3) * np.array([np.cos(angle), np.sin(angle)])
    taped_cm = ConvexHull(outline_cm.T).area / np.pi
    tree = half_seen(seed, 50, buttress_behind)
    assert tree["dbh_cm"] != pytest.approx(taped_cm, abs=2)
    return abs(tree["dbh_cm"] - taped_cm) / (1.96 * tree["dbh_se_cm"])


@needs(trace, "LOBED_CM", (0, 1))
def test_a_thin_stem_that_flares_is_still_round(seed):
    return half_seen(seed, 18, flare)["dbh_se_cm"] / 1.2
