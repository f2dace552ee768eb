"""The published methods for DBH, stem curves and height, step by step."""

import numpy as np
import pytest

from shapes import Shapes, bush, crown, limb, tube
from stemmap.core.papers.brolly2009.watershed_tops import least_curvature
from stemmap.core.papers.common.circles import least_squares_circle
from stemmap.core.papers.xi2016.growing_fronts import Rules, grow_segments
from stemmap.core.papers.zhang2019.hough import voted_circle
from stemmap.core.pipeline import curve_step, dbh_step, height_step
from stemmap.core.progress import Progress
from stemmap.core.write.point_labels import label_points

DBH_METHODS = ("circle", "multicircle", "cylinder", "hough")
TAPERED = tube(1.5, 1.5, 0.15, 7, taper=0.01)


@pytest.fixture(scope="module")
def scene():
    others = tube(4, 4, 0.1, 3, arc_deg=110), bush(4.5, 1.2, 1.4, 0.7), limb(1.5, 1.63, 3.1)
    return Shapes.of(TAPERED, *others)


def dbh(scene, method, at=(3, 3), **given):
    stems, _ = scene.measure(dbh_step, [at], dbh_method=method, **given)
    return {name: column[0] for name, column in stems.fields.items()}


@pytest.mark.parametrize("method", DBH_METHODS)
def test_every_row_is_kept_and_only_a_stem_gets_a_dbh(scene, method):
    # 0.28 m off; seen from one side; a bush; bare ground; the first again; outside the scan.
    positions = [(1.7, 1.7), (4, 4), (4.5, 1.2), (1, 5), (1.5, 1.79), (-50, 3)]
    stems, outlines = scene.measure(dbh_step, positions, dbh_method=method)
    np.testing.assert_allclose(stems.column("dbh_cm"), [27.4, 20, *[np.nan] * 4], atol=0.7)
    np.testing.assert_allclose(stems.xyz[:, :2], [(1.5, 1.5), *positions[1:]], atol=0.01)
    assert stems.fields["quality"].tolist() == ["good", "fair", *["poor"] * 4]
    assert stems.fields["note"][0] is None
    assert "of the girth was seen" in stems.fields["note"][1]
    assert all(stems.fields["note"][2:])
    assert outlines.tree_id.tolist() == [11, 12]
    np.testing.assert_allclose(np.hypot(*(outlines.rings[0] - 1.5).T), 0.137, atol=0.005)


def test_the_circle_is_geometric_and_so_unbiased_on_a_short_noisy_arc():
    rng = np.random.default_rng(0)
    xy = rng.normal(0.2, 0.01, 5000) * np.exp(1j * rng.uniform(0, np.pi / 2, 5000))
    circle = least_squares_circle(xy, np.ones(len(xy)))
    assert circle.radius_m == pytest.approx(0.2, abs=0.004)  # the algebraic fit gives 0.17
    assert circle.rmse_m == pytest.approx(0.01, rel=0.05)
    assert circle.arc_deg == pytest.approx(90, abs=3)


@pytest.mark.parametrize(
    ("method", "limit", "note"),
    [
        ("circle", {"circle_min_points": 1000}, "needs 1000"),
        ("circle", {"circle_max_rmse": 0.1}, "RMSE is 0.2 cm"),
        ("multicircle", {"circle_max_rmse": 0.1}, "0 of the 3"),
        ("multicircle", {"multicircle_max_spread": 0.3}, "differ by 0.5 cm"),
        ("cylinder", {"cylinder_max_rmse": 0.1}, "RMSE is"),
    ],
)
def test_a_fit_beyond_the_papers_limits_is_rejected(scene, method, limit, note):
    values = dbh(scene, method, (1.5, 1.5), **limit)
    assert np.isnan(values["dbh_cm"])
    assert note in values["note"]


def test_only_the_cylinder_measures_across_a_leaning_stem():
    scene, at = Shapes.of(tube(2, 3, 0.25, 3, lean_deg=22)), (2 + 1.3 * np.tan(np.radians(22)), 3)
    cylinder, circle = dbh(scene, "cylinder", at), dbh(scene, "circle", at)
    assert cylinder["dbh_cm"] == pytest.approx(50, abs=0.1)
    assert (cylinder["lean_deg"], cylinder["lean_azimuth"]) == pytest.approx((22, 90), abs=0.2)
    assert circle["dbh_cm"] == pytest.approx(52, abs=0.5)
    assert "leans" in circle["note"]
    assert "leans 22°" in dbh(scene, "cylinder", at, cylinder_max_lean=20)["note"]


def test_a_stem_hidden_at_breast_height():
    scene = Shapes.of(*(tube(3, 3, 0.2, *span, taper=0.02) for span in ((1.15, 0), (4.5, 1.42))))
    assert np.isnan(dbh(scene, "circle")["dbh_cm"])
    assert dbh(scene, "multicircle")["dbh_cm"] == pytest.approx(40 - 4 * 1.5, abs=0.2)
    hough = dbh(scene, "hough")
    assert hough["dbh_cm"] == pytest.approx(40 - 4 * np.mean([0.65, 2, 3, 4]), abs=0.4)
    assert hough["quality"] == "poor"


def test_the_vote_ignores_a_branch_that_pulls_least_squares():
    bark = 0.15 * np.exp(1j * np.linspace(0, np.pi, 100))
    xy = np.r_[bark, 1j * np.linspace(0.16, 0.5, 40)]
    hits = np.ones(len(xy))
    voted = voted_circle(xy, hits, 200, 0.02)
    assert (voted.centre, voted.radius_m) == pytest.approx((0, 0.15), abs=0.003)
    assert abs(least_squares_circle(xy, hits).centre) > 0.05


@pytest.mark.parametrize("method", ["region_growing", "hough"])
def test_the_curve_follows_the_taper(scene, method):
    stems, curves = scene.measure(curve_step, [(1, 5), (1.7, 1.7)], curve_method=method)
    height_m = curves.values["height_m"]
    assert set(curves.tree_id) == {12}
    assert stems.fields["note"][0].startswith("curve: no stem")
    np.testing.assert_allclose(curves.values["diameter_cm"], 30 - 2 * height_m, atol=0.6)
    np.testing.assert_allclose(curves.xyz[:, :2], 1.5, atol=0.01)
    assert stems.column("lean_deg")[1] < 0.3
    if method == "hough":
        assert height_m.tolist() == [0.65, 1.3, 2, 3, 4, 5, 6, 7]
        assert np.isnan(stems.column("volume_m3")).all()
    else:
        assert np.median(np.diff(height_m)) == pytest.approx(0.2, abs=0.001)
        frustum_m3 = np.pi * 7 / 3 * (0.15**2 + 0.15 * 0.08 + 0.08**2)
        assert stems.column("volume_m3")[1] == pytest.approx(frustum_m3, rel=0.03)
        assert label_points(TAPERED, scene.terrain, stems).is_stem.mean() > 0.9
        assert label_points(limb(1.5, 1.63, 3.1), scene.terrain, stems).is_stem.mean() < 0.25


@pytest.mark.parametrize("method", ["region_growing", "hough"])
def test_the_curve_crosses_a_gap_on_a_leaning_stem_and_leaves_it_empty(method):
    scene = Shapes.of(*(tube(3, 3, 0.12, *span, lean_deg=7) for span in ((3.4, 0), (6.5, 4.6))))
    stems, curves = scene.measure(curve_step, [(3.16, 3)], curve_method=method)
    height_m = curves.values["height_m"]
    assert height_m.max() >= 6
    assert not ((height_m > 3.55) & (height_m < 4.45)).any()
    np.testing.assert_allclose(curves.xyz[:, 0], 3 + height_m * np.tan(np.radians(7)), atol=0.01)
    assert stems.column("lean_deg") == pytest.approx([7], abs=0.3)


def test_region_growing_drops_short_and_thin_stems():
    scene = Shapes.of(tube(1.5, 1.5, 0.1, 1.7), tube(4, 4, 0.04, 4))
    given = {"curve_method": "region_growing", "growing_min_diameter": 10}
    stems, curves = scene.measure(curve_step, [(1.5, 1.5), (4, 4)], **given)
    assert not len(curves.tree_id)
    assert "less than 2 m" in stems.fields["note"][0]
    assert "thinner than 10 cm" in stems.fields["note"][1]


@pytest.mark.parametrize("obstacle", ["widening", "turn"])
def test_a_region_stops_where_it_widens_or_turns(obstacle):
    stem = tube(1, 1, 0.015, 2, step_m=0.008)
    plate = np.mgrid[0.5:1.5:0.02, 0.5:1.5:0.02, 2:2.01].reshape(3, -1).T
    beyond = plate if obstacle == "widening" else limb(1, 1, 2)
    xyz = np.vstack([stem, beyond])
    hits = np.where(np.abs(xyz[:, 2] - 1) < 0.05, 100, 1)  # the seed

    def share_taken(widening, turn_deg):
        segment = grow_segments(xyz, hits, Rules(0.08, 0.04, widening, turn_deg), Progress())
        assert np.mean(segment[: len(stem)] == 0) > 0.9
        return np.mean(segment[len(stem) :] == 0)

    assert share_taken(*((0.8, 180) if obstacle == "widening" else (100, 60))) < 0.25
    assert share_taken(100, 180) > 0.5


def test_the_spline_halves_bumps_of_its_wavelength():
    for wavelength, kept in ((80, 1), (20, 0.5), (5, 0)):
        wave = np.tile(np.cos(2 * np.pi * (np.arange(160) + 0.5) / wavelength), (4, 1))
        np.testing.assert_allclose(least_curvature(wave, 20), kept * wave, atol=0.01)


@pytest.fixture(scope="module")
def canopy():
    """A tree of 12 m that leans 3 m east, one of 9 m, and one of 4 m under that."""
    leaning = tube(3, 4, 0.1, 10, lean_deg=np.degrees(np.arctan(3 / 12)), step_m=0.03)
    stems = leaning, tube(2, 5.5, 0.1, 8, step_m=0.03), tube(2, 6.1, 0.06, 4)
    return Shapes.of(*stems, crown(6, 4, 12, 2.5, 3), crown(2, 5.5, 9, 1.6), size_m=9)


@pytest.mark.parametrize(("method", "leaning_m"), [("nearest_top", 9), ("axis_top", 12)])
def test_the_axis_leads_to_the_leaning_trees_own_top(canopy, method, leaning_m):
    positions, progress = [(3.33, 4), (2, 5.5), (2, 6.1), (-30, 2)], Progress()
    stems, found = canopy.measure(height_step, positions, progress, height_method=method)
    np.testing.assert_allclose(stems.column("height_m"), [leaning_m, 9, 9, np.nan], atol=0.02)
    np.testing.assert_allclose(found.tops_xyz[1], [2, 5.5, 9], atol=0.15)
    assert stems.fields["note"][1] is None
    assert "nearer to another stem" in stems.fields["note"][2]
    assert stems.fields["note"][3]
    assert found.crowns.tree_id.tolist() == ([11, 12] if method == "axis_top" else [12])
    assert "stands under another" in progress.warnings[0]


def test_highest_point_spans_the_thiessen_polygon_within_a_metre():
    shapes = tube(2, 3, 0.1, 8), tube(2.8, 3, 0.1, 5, 1), bush(4.2, 3, 9, 0.3)
    positions = [(2, 3), (2.8, 3), (5, 5)]
    stems, _ = Shapes.of(*shapes).measure(height_step, positions, height_method="highest_point")
    np.testing.assert_allclose(stems.column("height_m"), [7.9, 4, np.nan], atol=0.02)
    assert "lowest 1.0 m were not seen" in stems.fields["note"][1]
