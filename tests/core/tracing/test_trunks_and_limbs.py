"""One trunk is one tree, whichever of its branches it was found from."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.model.grid import Grid
from stemmap.core.tracing import feet, fitted_stems, flaws
from woods import Wood, butt_swell

LEVEL = Grid(np.zeros((40, 40)), 0.2)


def low_fork(seed, per_m2):
    """The error in the DBH of a trunk that forks at 1.5 m."""
    wood = Wood(8, noise=0.005, seed=seed)
    wood.stem(4, 4, 50, 40, seen=(0, 1.5), shape=butt_swell, per_m2=per_m2)
    for x, top_x, diameter in [(4.1, 5.6, 30), (3.87, 1.87, 24)]:
        wood.limb((x, 4, 1.5), (top_x, 4, 6.5), diameter, per_m2=per_m2)
    (trace,) = wood.tracing().traces
    return abs(trace.dbh_cm - 50) / 2.5


@needs(fitted_stems, "with_plainer_foot", lambda trace, _: trace, seed=1)
def test_a_trunk_does_not_taper_into_its_branch_below_the_fork(seed):
    return max(low_fork(seed, 600), low_fork(seed, 1500))


def fitted_trunk(seed=0):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 32, 16)
    return wood.cloud(), wood.tracing().traces[0]


def test_a_branch_that_overshoots_its_trunk_on_the_way_down_is_set_on_it():
    cloud, trunk = fitted_trunk()
    xy, radius_m = trunk.axes.xy + 0.3 * (trunk.height_m - 2.1), 0.6 * trunk.axes.radius_m
    axes, is_seen = replace(trunk.axes, xy=xy, radius_m=radius_m), trunk.height_m > 2.5
    branch = replace(trunk, axes=axes, seen=is_seen, clarity=trunk.clarity * is_seen)
    beside = replace(branch, axes=replace(axes, xy=trunk.axes.xy + 0.24))
    grafted, untouched = feet.on_their_trunks(cloud, [branch, beside], 0.002)
    assert 200 * grafted.axes.radius_m[trunk.breast] == pytest.approx(32, abs=1.5)
    assert untouched is None


def test_of_two_fits_of_a_forked_trunk_that_along_the_main_branch_stays():
    cloud, main = fitted_trunk()
    is_forked, at_breast = main.height_m > 1.5, np.arange(len(main.seen)) == main.breast
    radius_m = main.axes.radius_m * np.where(is_forked, 0.5, 1.04)
    xy = main.axes.xy + 0.04 * at_breast + 0.3 * is_forked
    side = replace(main, axes=replace(main.axes, xy=xy, radius_m=radius_m))
    assert flaws.flaws(cloud, LEVEL, [side, main], 0.002) == [flaws.PART, None]


def test_of_two_fits_that_are_parts_of_each_other_the_longer_stays(monkeypatch):
    cloud, trunk = fitted_trunk()
    short = replace(trunk, seen=trunk.height_m < 2)
    monkeypatch.setattr(flaws, "_is_part_of", lambda *_: True)
    assert flaws.flaws(cloud, LEVEL, [trunk, short], 0.002) == [None, flaws.PART]
    assert flaws.flaws(cloud, LEVEL, [short, trunk], 0.002) == [flaws.PART, None]


@pytest.mark.parametrize(("arc_deg", "is_hollow"), [(330, False), (150, True)])
def test_a_closed_ring_is_no_hollow_between_buttresses(arc_deg, is_hollow):
    _, tall = fitted_trunk()
    low, ones = slice(4), np.ones(4)
    axes = tall.axes.select(low)
    short = replace(
        tall,
        axes=replace(axes, xy=axes.xy + 0.3),
        seen=tall.seen[low],
        facing=-0.5 * ones,
        arc_deg=arc_deg * ones,
    )
    assert flaws._is_hollow_of(short, tall) == is_hollow


def through_its_trunk(seed, clarity_below):
    """A limb that is carried down through its trunk, and out behind it."""
    cloud, trunk = fitted_trunk(seed)
    from_west = -0.6 + 0 * trunk.facing
    half_seen = replace(trunk, arc_deg=np.minimum(trunk.arc_deg, 180), facing=from_west)
    aside_m = 0.35 * (2.5 - trunk.height_m)
    axes = replace(trunk.axes, xy=trunk.axes.xy + aside_m, radius_m=0.6 * trunk.axes.radius_m)
    clarity = np.where(trunk.height_m > 3, trunk.clarity, clarity_below * (trunk.height_m < 1))
    limb = replace(half_seen, axes=axes, seen=clarity > 0, clarity=clarity)
    return flaws.flaws(cloud, LEVEL, [half_seen, limb], 0.002)


@needs(flaws, "_branches_off", lambda *_: False)
def test_a_limb_that_is_carried_down_through_its_trunk_and_out_behind_it_is_no_tree(seed):
    return unless(through_its_trunk(seed, 0) == [None, flaws.PART])


@needs(flaws, "MEASURED_CLARITY", 0)
def test_nor_do_leaves_at_the_foot_of_the_trunk_make_it_one(seed):
    return unless(through_its_trunk(seed, 0.27) == [None, flaws.PART])


def off_a_shared_foot(clarity, slope=0.7):
    """What is wrong with a fit that leaves a trunk at 0.8 m, and is so clear at breast height."""
    cloud, trunk = fitted_trunk()
    aside_m = slope * np.clip(trunk.height_m - 0.8, 0, 2)
    clarities = np.where(np.arange(len(aside_m)) == trunk.breast, clarity, trunk.clarity)
    other = replace(trunk, axes=replace(trunk.axes, xy=trunk.axes.xy + aside_m), clarity=clarities)
    return flaws.flaws(cloud, LEVEL, [trunk, other], 0.002)


@needs(flaws, "FAINT_SHARE", 0)
def test_a_fit_that_crosses_from_a_trunks_foot_to_a_limb_is_no_tree(_):
    return unless(off_a_shared_foot(0.3) == [None, flaws.PART])


@needs(flaws, "PLAIN_CLARITY", 0)
def test_nor_is_a_clearer_one_that_has_not_left_the_trunk_by_breast_height(_):
    slope = 0.9 * fitted_trunk()[1].dbh_cm / 100 / 0.5
    return unless(off_a_shared_foot(0.55, slope) == [None, flaws.PART])


def test_a_stem_that_forks_below_breast_height_is_two_trees():
    assert off_a_shared_foot(0.7) == [None, None]


def footless_beside_a_half_seen_trunk(towards):
    """What is wrong with a thin stem, 35 cm from a trunk that a scanner in the east saw."""
    cloud, trunk = fitted_trunk()
    trunk = replace(trunk, arc_deg=np.minimum(trunk.arc_deg, 180), facing=0.6 + 0 * trunk.facing)
    xy = trunk.axes.xy + towards * (0.35 + 0.1 * np.maximum(trunk.height_m - 1.3, 0))
    axes, is_seen = (
        replace(trunk.axes, xy=xy, radius_m=0.3 * trunk.axes.radius_m),
        trunk.height_m > 1.5,
    )
    thin = replace(trunk, axes=axes, seen=is_seen, clarity=trunk.clarity * is_seen)
    return flaws.flaws(cloud, LEVEL, [trunk, thin], 0.002)[1]


@needs(flaws, "_is_in_sight_beside", lambda *_: False)
def test_a_limb_with_no_foot_where_one_scanner_would_have_seen_it_is_no_tree(_):
    return unless({*map(footless_beside_a_half_seen_trunk, (1, 1j))} == {flaws.PART})


def test_a_stem_whose_foot_lies_in_its_neighbours_shadow_is_still_a_tree():
    assert footless_beside_a_half_seen_trunk(-1) is None


def gap_over_a_stub(seed, slope):
    """Among stems that are seen all round, nothing between 1.6 and 3.6 m."""
    wood = Wood(10, seed=seed)
    for x, y in [(2, 2), (8, 2), (8, 8), (2, 8)]:
        wood.conifer(x, y, 25, 16)
    for low_m, high_m in ((0, 1.6), (3.6, 8)):
        wood.limb((4 + slope * low_m, 5, low_m), (4 + slope * high_m, 5, high_m), 9)
    return wood.mapped()


@needs(flaws, "LEAP_SLOPE", 9)
def test_a_slanting_limb_is_not_carried_down_through_the_air_on_to_a_sapling(seed):
    mapped = gap_over_a_stub(seed, 0.3)
    return unless(len(mapped) == 4 and "empty air" in mapped.reasons_near((4.4, 5)))


def test_an_upright_stem_whose_points_were_filtered_out_is_still_a_tree():
    assert gap_over_a_stub(0, 0.03).at((4.04, 5))["dbh_cm"] == pytest.approx(9, abs=0.3)
