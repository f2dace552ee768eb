"""Fluted stems, whose true girth is that of the convex hull of their drawn outline."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from heuristics import needs, unless
from stemmap.core.tracing import blurred_wall, fitted_stems, ripples, taped_girth
from stemmap.core.tracing.slabs import Axes
from stemmap.core.tracing.track import Track
from woods import Wood, butt_swell, diameter_at

HANDHELD_M = 0.02


def five_ridges(angle, h):
    return 1 + 0.2 * np.cos(5 * angle) * np.clip((4 - h) / 2.7, 0, 1.2)


def tape_cm(dbh_cm):
    angle = np.linspace(0, 2 * np.pi, 720)
    outline = dbh_cm / 2 * five_ridges(angle, 1.3) * np.array([np.cos(angle), np.sin(angle)])
    return ConvexHull(outline.T).area / np.pi


@needs(taped_girth, "blurred_wall", lambda *_, **__: None)
def test_flutes_are_taped_in_a_handheld_scan(seed):
    wood = Wood(8, noise=HANDHELD_M, seed=seed)
    for x in (1, 7):
        wood.stem(x, 1, 25, 15)
    wood.stem(4, 4, 32, 18, shape=five_ridges)
    tree = wood.mapped().at((4, 4), 0.1)
    is_told = "taut tape" in (tree["note"] or "") and tree["pom_m"] > 2
    return max(abs(tree["dbh_cm"] - tape_cm(32)) / 1.5, unless(is_told))


@needs(blurred_wall, "MIN_INWARDS", -1)
def test_a_dense_bush_against_the_bark_is_no_buttress(seed):
    wood = Wood(8, noise=HANDHELD_M, seed=seed)
    wood.stem(4, 4, 40, 18)
    cloud, (bare,) = wood.cloud(), wood.tracing().traces

    def mound(angle, h):
        return 1 + np.cos(1.2 * angle) * wood.rng.random(len(h))

    wood.stem(4, 4, 40, 18, seen=(0, 2), arc_deg=150, per_m2=20_000, shape=mound)
    assert wood.cloud().frame == cloud.frame
    return unless(
        blurred_wall.blurred_wall(wood.cloud(), bare, bare.breast, [], HANDHELD_M) is None
    )


@needs(fitted_stems, "bole_carried_down", lambda *_: None)
def test_a_track_that_runs_down_one_ridge_is_no_measure_of_the_trunk(seed):
    wood = Wood(6, noise=0.004, seed=seed)
    wood.stem(3, 3, 36, 18, per_m2=1500)
    wood.limb((3.26, 3, 0), (3.1, 3, 4.5), 18, per_m2=1500)
    wood.keep(lambda x, y, z: (np.hypot(x - 3.26 + 0.16 / 4.5 * z, y - 3) > 0.08) | (z > 4.5))
    z_m = np.arange(0.3, 12, 0.5)
    ridge = z_m < 3.5
    xy = 3 + 3j + ridge * (0.26 - 0.16 / 4.5 * z_m)
    axes = Axes(xy, z_m, 0 * xy, np.where(ridge, 0.09, diameter_at(z_m, 36, 18) / 200))
    astray = Track(axes, np.full(len(z_m), 0.005), np.full(len(z_m), 0.8), 0 * xy)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitted_stems, "track_seeds", lambda *_: [astray])
        return unless(wood.tracing().traces[0].dbh_cm > 34)


def fluted_to_the_top(seed, dbh_cm, count, depth, noise_m, per_m2=2500):
    """The error of its DBH as a share of the tape's, and the map."""

    def shape(angle, h):
        waves = np.sin(count * angle + 0.2 * h) + 0.4 * np.sin((count // 2 + 1) * angle + 1)
        return butt_swell(angle, h) * (1 + depth * waves)

    wood = Wood(9, noise=noise_m, seed=seed)
    wood.conifer(1, 1, 20, 16)
    wood.conifer(4.5, 4.5, dbh_cm, 26, shape=shape, per_m2=per_m2)
    angle, mapped = np.linspace(0, 2 * np.pi, 900), wood.mapped()
    outline = dbh_cm / 2 * shape(angle, 1.3) * np.array([np.cos(angle), np.sin(angle)])
    return mapped.at((4.5, 4.5), 1)["dbh_cm"] * np.pi / ConvexHull(outline.T).area - 1, mapped


@needs(fitted_stems, "over_ripples", lambda _, traces, __: traces)
def test_a_tape_rides_over_shallow_flutes(seed):
    error, mapped = fluted_to_the_top(seed, 63, 13, 0.08, 0.003)
    return abs(error) / 0.025 + unless("tape" in str(mapped.at((4.5, 4.5))["note"]))


@needs(fitted_stems, "without_lobes", lambda _, traces, __: traces)
def test_the_lobes_of_a_deeply_fluted_trunk_are_one_tree(seed):
    error, mapped = fluted_to_the_top(seed, 110, 7, 0.18, 0.008, 500)
    height_m = mapped.at((4.5, 4.5), 1)["height_m"]
    return max(abs(error) / 0.03, abs(height_m - 26)) + unless(len(mapped) == 2)


def test_the_stems_of_a_stool_stay_apart_though_each_is_seen_only_from_outside():
    wood, centres = Wood(8), []
    for azimuth_deg in range(0, 360, 72):
        x, y = 4 + 0.22 * np.array([np.sin(turn := np.radians(azimuth_deg)), np.cos(turn)])
        given = {"lean_deg": 3, "azimuth_deg": azimuth_deg, "arc_deg": 200}
        centres.append(wood.stem(x, y, 20, 16, shape=butt_swell, **given))
    mapped = wood.mapped()
    assert [mapped.at(xy)["dbh_cm"] for xy in centres] == pytest.approx([20] * 5, abs=1)


def error_under_lianas_cm(seed, liana_m):
    wood = Wood(6, seed=seed)
    wood.conifer(3, 3, 50, 26, per_m2=2500)
    for angle in (0, 1.4, 3, 4.9):
        x, y = 3 + 0.285 * np.array([np.cos(angle), np.sin(angle)])
        wood.limb((x, y, 0), (x, y, liana_m), 2, per_m2=9000)
    return abs(wood.mapped().at((3, 3))["dbh_cm"] - 50)


def test_a_tape_goes_under_the_lianas_on_a_round_stem():
    assert error_under_lianas_cm(0, 4) < 1


@needs(ripples, "GROOVE_SPREADS", -1)
def test_it_also_goes_under_lianas_too_short_to_be_traced(seed):
    return error_under_lianas_cm(seed, 2.3)


@needs(ripples, "are_own", lambda offset, *_: np.ones(len(offset), bool))
def test_a_neighbour_that_has_drawn_the_fit_aside_is_no_flute(seed):
    wood = Wood(6, noise=0.004, seed=seed)
    wood.stem(3, 3, 26, 26, seen=(0, 6))
    wood.stem(3.21, 3, 12, seen=(0, 6), per_m2=8000)
    thin, thick = sorted(wood.tracing().traces, key=lambda trace: trace.dbh_cm)
    drawn = replace(thick, axes=thick.axes.moved(0.014 + 0j, 0, thick.axes.radius_m + 0.014))
    return unless(not ripples.over_ripples(wood.cloud(), [drawn, thin], 0.004)[0].bridged)


def test_a_shrub_in_the_shadow_of_a_half_seen_stem_is_no_flute():
    wood = Wood(6, noise=0.004)
    wood.conifer(3, 3, 56, 26, per_m2=4000, arc_deg=165)
    wood.bush(2.93, 3.37, 3, 0.03, 2500)
    assert wood.mapped().at((3, 3))["dbh_cm"] == pytest.approx(56, abs=1)
