"""A small tree under a neighbour's fork or limb keeps its own height."""

import numpy as np

from heuristics import needs
from stemmap.core.tracing import borrowed_tops, leaps
from woods import Wood, butt_swell


def under_a_fork(seed):
    """The fork rises through the small tree's crown, and goes on just above its stem."""
    wood = Wood(8, seed=seed, noise=0.012)
    wood.stem(3, 4, 15, 8, seen=(0, 4), shape=butt_swell)
    wood.ball(3, 4, 4.6, 1.4, 5000)
    wood.tube((4.6, 4, 0, 30), (4.6, 4, 1, 26), (4.6, 4, 6, 20), (4.8, 4, 14, 10))
    wood.tube((4.6, 4, 2, 12), (3.9, 4, 3.8, 11), (3.1, 4, 6.4, 10), (2.6, 4, 13, 7))
    wood.ball(3.8, 4, 13, 2.2)
    return wood.mapped()


@needs(borrowed_tops, "OWN_WAY_M", np.inf)
def test_a_stem_lost_in_its_crown_does_not_go_on_in_a_neighbours_fork(seed):
    return abs(under_a_fork(seed).at((3, 4))["height_m"] - 6) / 1.5


@needs(borrowed_tops, "OWN_WAY_M", -1)
def test_a_stem_goes_on_above_the_foliage_that_hides_it(seed):
    wood = Wood(6, seed=seed, noise=0.012)
    wood.stem(3, 3, 24, 18, seen=(0, 12), shape=butt_swell)
    wood.keep(lambda x, y, z: (z < 4) | (z > 6))
    wood.ball(3, 3, 5, 1.2, 5000)
    return abs(wood.tracing().traces[0].height_m[-1] - 12)


@needs(leaps, "LOWEST_M", np.inf)
def test_a_short_trunk_does_not_leap_through_its_crown_and_the_air_above(seed):
    wood = Wood(8, seed=seed)
    wood.stem(3, 4, 14, 14, seen=(0, 2.2), shape=butt_swell)
    wood.ball(3, 4, 3, 1.1, 8000)
    wood.conifer(6, 4, 36, 22)
    wood.limb((6, 4, 5), (3, 4, 5.6), 10)
    wood.limb((3, 4, 5.6), (3, 4, 11), 11, 8)
    return abs(wood.mapped().at((3, 4))["height_m"] - 4.1) / 0.6
