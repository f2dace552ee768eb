"""A thin circle can lie plainly on part of a stem's bark. The whole stem must win."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.model.grid import Grid
from stemmap.core.tracing import duplicates, false_stems, feet, fitted_stems, trace
from stemmap.core.tracing.slabs import Axes
from stemmap.core.tracing.track import Track
from woods import Wood

LEVEL = Grid(np.zeros((40, 40)), 0.2)


def fitted(arc_deg, top_m=5.0):
    wood = Wood(6)
    wood.conifer(3, 3, 32, 16, seen=(0, top_m), arc_deg=arc_deg)
    return wood.cloud(), wood.tracing().traces[0]


def on_its_east_side(stem, share, **changes):
    """A thinner fit that touches the bark there."""
    axes = stem.axes
    axes = replace(axes, xy=axes.xy + (1 - share) * axes.radius_m, radius_m=share * axes.radius_m)
    return replace(stem, axes=axes, **changes)


def first_of_stem_and_strip(noise_m):
    stem = fitted(90)[1]
    strip = on_its_east_side(stem, 0.3, facing=0.7 + 0 * stem.facing, clarity=stem.clarity)
    tracks = [strip.track(), stem.track()]
    (kept,) = duplicates.distinct_stems(tracks, [], LEVEL, 1.3, noise_m, False)
    return "stem" if kept is tracks[1] else "strip"


@needs(duplicates, "WIDTH_POWER", 0)
def test_the_track_that_shows_the_wider_bark_goes_first(_):
    return unless(first_of_stem_and_strip(0.004) == "stem")


def test_in_thick_noise_a_wider_circle_has_no_such_lead():
    assert first_of_stem_and_strip(0.015) == "strip"


def test_a_faint_thin_circle_does_not_win_by_lying_closer_to_a_few_points():
    stem = fitted(170)[1]
    rough = replace(stem, clarity=0.6 + 0 * stem.clarity, scatter_m=0.01 + 0 * stem.scatter_m)
    thin = on_its_east_side(stem, 0.2, clarity=0.45 + 0 * stem.clarity)
    assert thin.foot_scatter_m < 0.005 and false_stems.likelier(rough, thin) is rough


@needs(false_stems, "PLAIN_SECTIONS", 99)
def test_a_bush_round_its_foot_does_not_make_a_plain_stem_a_sapling(_):
    stem = fitted(170)[1]
    in_bush = replace(stem, arc_deg=np.where(stem.height_m < 2, 45, stem.arc_deg))
    return unless(false_stems.thinner_guess(in_bush, 0.005) is None)


@needs(feet, "FORK_SECTIONS", 0)
def test_a_branch_that_is_carried_down_one_side_of_its_trunk_is_set_on_it(_):
    cloud, trunk = fitted(360, 8)
    is_seen = (trunk.height_m < 2) | (trunk.height_m > 4)
    branch = on_its_east_side(trunk, 0.85, seen=is_seen, clarity=0.7 * is_seen)
    (grafted,) = feet.on_their_trunks(cloud, [branch], 0.002)
    return abs(200 * (grafted or branch).axes.radius_m[trunk.breast] - 32) / 1.5


@needs(trace, "STRIP_SHARES", (0, 0))
def test_the_error_of_a_dbh_from_a_flat_strip_is_within_its_interval(seed):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 30, 16, arc_deg=90, shape=lambda angle, _: 1 - 0.05 * np.cos(4 * angle))
    tree = wood.mapped().at((3, 3), within=0.1)
    assert tree["dbh_cm"] != pytest.approx(30, abs=2)
    return abs(tree["dbh_cm"] - 30) / (1.96 * tree["dbh_se_cm"])


def on_the_foot_of(foot_radius_m, foot_x, astray_m, seed):
    """A 16 cm stem, with a long track that lies `astray_m` off it below, and a short, plain one."""
    wood = Wood(6, seed=seed, noise=0.008)
    wood.conifer(3, 3, 16, 30, seen=(0, 9), per_m2=2500)
    x, y = wood.cloud().frame.to_local(np.array([[3.0, 3]]))[0]
    z_m, ones = np.arange(0.3, 9, 0.5), np.ones(18)
    off_m = np.interp(z_m, (2, 3), (astray_m, 0))
    axes = Axes(x + off_m + 1j * y, z_m, 0j * ones, 0.08 - off_m / 6)
    long = Track(axes, 0.008 * ones, 0.85 - 3 * off_m, 0j * ones)
    axes = Axes((x + foot_x + 1j * y) * ones, z_m, 0j * ones, foot_radius_m * ones)
    return wood, [long, replace(long, axes=axes, clarity=0.9 * ones).select(slice(6))]


@needs(feet, "PLAINER", np.inf)
def test_a_track_that_wins_by_its_length_takes_the_plainer_foot_of_a_rival(seed):
    wood, tracks = on_the_foot_of(0.08, 0, 0.096, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "track_seeds", lambda *_: tracks)
        (stem,) = wood.tracing().traces
    return max(abs(stem.dbh_cm - 16) / 0.5, abs(stem.height_m[-1] - 9))


@needs(feet, "BOLE_RATIO", np.inf)
def test_but_not_that_of_a_ridge_too_thin_to_bear_it(seed):
    wood, (_, ridge) = on_the_foot_of(0.03, 0.05, 0, seed)
    stem = wood.tracing().traces[0]
    faint = replace(stem, clarity=stem.clarity / 2)
    return unless(feet.on_plainer_feet([faint], [ridge]) == [None])
