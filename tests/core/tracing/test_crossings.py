"""Stems that cross, and have grown into each other where they meet."""

import numpy as np

from heuristics import needs, unless
from stemmap.core.tracing import crossings, duplicates
from stemmap.core.tracing.slabs import Axes
from stemmap.core.tracing.track import Track
from woods import Wood, diameter_at

CROSSING_M = 2.8


def cut_off(track, shared, _meets):
    return np.zeros(len(shared), bool)


def thinner_of_two(seed, dbh_cm):
    """Its trace, or None. It leans through the flank of a 35 cm stem."""
    wood = Wood(8, seed=seed)
    for slope, y, own_cm in ((-0.12, 4, 35), (0.14, 4.11 + dbh_cm / 300, dbh_cm)):
        knots = (
            (4 + slope * (h - CROSSING_M), y, h, diameter_at(h, own_cm, 16)) for h in (0, 2, 5, 10)
        )
        wood.tube(*knots, per_m2=1500)
    return next((own for own in wood.tracing().traces if abs(own.dbh_cm - dbh_cm) < 1), None)


@needs(duplicates, "comes_out_again", cut_off)
def test_a_thin_stem_that_crosses_a_thick_one_is_no_buttress(seed):
    return unless(thinner_of_two(seed, 12))


@needs(duplicates, "comes_out_again", cut_off)
def test_the_curve_goes_on_above_a_crossing(seed):
    trace = thinner_of_two(seed, 25)
    return abs(np.interp(8, trace.height_m, trace.diameter_cm) - diameter_at(8, 25, 16)) / 1


def goes_on(shared_m=1.5, turn=0.0, size=1.0, clarity=0.9, above_m=3.0):
    """Whether a track that meets a rival at 3 m, and is like this beyond it, is one stem."""
    z_m = np.arange(0, 3 + shared_m + above_m, 0.5)
    above = z_m >= 3 + shared_m
    slope, ones = 0.2 + turn * above + 0j, np.ones(len(z_m))
    axes = Axes(np.cumsum(slope) / 2, z_m, slope, 0.1 * np.where(above, size, 1))
    track = Track(axes, 0.003 * ones, np.where(above, clarity, 0.9), 0j * ones)
    return crossings.comes_out_again(track, (z_m >= 3) & ~above, 6).any()


def test_a_stem_in_line_with_itself_goes_on():
    assert goes_on()


@needs(crossings, "TURN_SLOPE", np.inf)
def test_a_limb_that_turns_off_is_the_rivals(_):
    return unless(not goes_on(turn=0.4))


@needs(crossings, "SIZES", (0, np.inf))
def test_so_is_a_thinner_limb_or_a_thicker_fork(_):
    return unless(not goes_on(size=0.5) and not goes_on(size=1.4))


@needs(crossings, "LONGEST_M", np.inf)
def test_so_is_a_fork_far_above(_):
    return unless(not goes_on(shared_m=6))


@needs(crossings, "PLAIN_CLARITY", 0)
def test_foliage_beyond_the_rival_is_no_stem(_):
    return unless(not goes_on(clarity=0.35))


@needs(crossings, "SECTIONS", 1)
def test_nor_is_one_section(_):
    return unless(not goes_on(above_m=0.5))
