"""Stems that are hardly thicker than a handheld scanner's noise."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.stages.detect import saplings
from stemmap.core.tracing import trace
from woods import Wood


def noisy_wood(seed):
    wood = Wood(8, noise=0.022, seed=seed)
    wood.conifer(1.2, 1.2, 30, 20)
    return wood


@needs(trace, "MOST_BLUR", 0)
def test_thin_stems_whose_near_side_the_noise_fills_are_within_their_intervals(seed):
    wood, places = noisy_wood(seed), [(x, y) for x in (3, 5, 7) for y in (1, 3, 5, 7)]
    for x, y in places:
        wood.conifer(x, y, 11, 12, 0.6, arc_deg=130, shape=None, per_m2=600)
    mapped = wood.mapped()
    trees = [mapped.at(xy, within=0.1) for xy in places]
    outside = [abs(tree["dbh_cm"] - 11) > 1.96 * tree["dbh_se_cm"] for tree in trees]
    return np.mean(outside) / 0.2


@needs(saplings, "BARE_SHARE", 1)
def test_a_bare_stem_that_is_faint_for_want_of_points_is_no_sapling(seed):
    wood = noisy_wood(seed)
    wood.stem(5, 5, 9, 9, seen=(0, 4), per_m2=100)
    wood.crown(5, 5, 4, 9, 0.8, 1000)
    mapped = wood.mapped()
    return unless(len(mapped) == 2 and abs(mapped.at((5, 5))["dbh_cm"] - 9) < 2)
