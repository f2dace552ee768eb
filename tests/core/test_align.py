"""Aligning a stem map to reference trees."""

import csv
import json

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from stemmap.core.align.pose import Pose, turned
from stemmap.core.align.register import align
from stemmap.core.errors import CancelledError, InputError
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from tree_layers import points, rows, stems

GRID = np.array([398_000.0, 6_785_000.0])
PLANTATION = np.indices((7, 7)).reshape(2, -1).T * (2.0, 3.0)


def two_surveys(xy, dbh_cm, rng, noise_m=0.1):
    """Each misses a third of the trees, and the second measures roughly."""
    first, second = rng.random((2, len(xy))) < 2 / 3
    rough = xy + rng.normal(0, noise_m, xy.shape), dbh_cm + rng.normal(0, 1, len(xy))
    return (xy[first], dbh_cm[first]), (rough[0][second], rough[1][second])


def forest(seed, count=45, side_m=30):
    rng = np.random.default_rng(seed)
    return two_surveys(rng.uniform(0, side_m, (count, 2)), rng.uniform(10, 50, count), rng)


def aligned(own, other, progress=None):
    lists = (stems(xy, dbh_cm=dbh_cm) for xy, dbh_cm in (own, other))
    return align(*lists, Settings(), progress or Progress())


def assert_recovered(own, other, angle_rad):
    start = Pose(angle_rad, np.array([70.0, -40.0]))(own[0])
    found = aligned((start, own[1]), other)
    assert np.abs(found.pose(start) - own[0]).max() < 0.25


@pytest.mark.parametrize("seed", range(4))
def test_any_rotation_with_a_third_missing_on_either_side(seed):
    assert_recovered(*forest(seed), angle_rad=1.6 * seed + 0.3)


@pytest.mark.parametrize("seed", [2, 7, 26])
def test_exact_positions_are_recovered_exactly(seed):
    rng = np.random.default_rng(seed)
    xy, dbh_cm = rng.uniform(0, 30, (140, 2)), rng.uniform(8, 40, 140)
    start = Pose(rng.uniform(0, 7), rng.uniform(-50, 50, 2))(xy)
    found = aligned((start[25:], dbh_cm[25:]), (xy[:115], dbh_cm[:115]))
    np.testing.assert_allclose(found.pose(start), xy, atol=1e-6, rtol=0)


def test_positions_alone_are_enough():
    assert_recovered(*((xy, dbh_cm * np.nan) for xy, dbh_cm in forest(5)), angle_rad=2)


def test_a_small_plot_is_found_in_a_hectare():
    own, (xy, dbh_cm) = forest(6, 900, 100)
    plot = np.hypot(*(xy - (70, 25)).T) < 12
    start = turned(own[0], 1.0)
    moved = aligned((start, own[1]), (xy[plot], dbh_cm[plot])).pose(start)
    assert np.abs(moved - own[0])[np.hypot(*(own[0] - (70, 25)).T) < 12].max() < 0.2


def test_residuals_by_hand():
    xy = np.array(
        [(10, 0), (-10, 0), (0, 7), (0, -7), (3, 2), (-6, 4), (5, -5), (8, 6), (-4, -3.0)]
    )
    # Two trees 10 cm farther out, on opposite sides, leave the best fit as it was.
    reference = xy.copy()
    reference[:2, 0] *= 1.01
    dbh_cm = np.arange(10.0, 19)
    found = aligned((turned(xy, np.radians(-30)), dbh_cm), (reference, dbh_cm))
    assert found.rotation_deg == pytest.approx(30, abs=0.1)
    assert found.rmse_m == pytest.approx((2 * 0.1**2 / 9) ** 0.5, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_stems_are_refused(seed):
    with pytest.raises(InputError, match="chance"):
        aligned(forest(seed)[0], forest(seed + 10)[1])


def test_unrelated_coppice_stools_are_refused():
    rng = np.random.default_rng(0)
    own, other = rng.uniform(0, 25, (2, 8, 1, 2)) + rng.normal(0, 0.2, (2, 8, 5, 2))
    with pytest.raises(InputError, match="chance"):
        aligned(*((xy.reshape(-1, 2), np.full(40, np.nan)) for xy in (own, other)))


def test_a_plantation_is_refused_unless_the_diameters_decide():
    rng = np.random.default_rng(1)
    with pytest.raises(InputError, match="not unique"):
        aligned(*two_surveys(PLANTATION, np.full(49, 20.0), rng, 0.03))
    assert_recovered(*two_surveys(PLANTATION, rng.uniform(10, 40, 49), rng, 0.03), angle_rad=1)


@pytest.mark.parametrize(
    ("mirror", "named"),
    [
        ([[0, 1], [1, 0]], "up, X and Y are swapped"),
        ([[-1, 0], [0, 1]], "X has the wrong sign"),
        ([[1, 0], [0, -1]], "Y has the wrong sign"),
    ],
)
def test_mirrored_axes_are_named(mirror, named):
    own, (xy, dbh_cm) = forest(2)
    with pytest.raises(InputError, match=named):
        aligned(own, (xy @ mirror, dbh_cm))


def test_a_stretched_reference_is_pointed_out():
    own, (xy, dbh_cm) = forest(3)
    aligned(own, (xy * 1.025, dbh_cm), progress := Progress())
    assert "longer" in progress.warnings[0]


def test_too_few_trees_and_cancelling():
    own, other = forest(0)
    with pytest.raises(InputError, match="3 places"):
        aligned((own[0][:3], own[1][:3]), other)
    done = []
    with pytest.raises(CancelledError):
        aligned(own, other, Progress(done.append, is_cancelled=lambda: len(done) > 3))
    assert done[-1] < 0.5


def test_from_scanner_coordinates_to_a_grid_and_on_to_the_report(run_algorithm, tmp_path):
    (xy, dbh_cm), (field_xy, field_cm) = forest(1)
    scan = points(turned(xy, np.radians(-100)), None, dbh_cm=dbh_cm, lean_azimuth=[30.0] * len(xy))
    field = points(field_xy + GRID, name="crew", DBH=field_cm)
    saved, moved = tmp_path / "plot.json", tmp_path / "aligned.shp"
    result = run_algorithm("align", INPUT=scan, REFERENCE=field, OUTPUT=moved, TRANSFORM=saved)
    assert result["ROTATION"] == pytest.approx(100, abs=0.5)
    assert 5 < result["RESIDUAL_RMSE"] < 20
    trees = rows(str(moved))
    assert np.abs(np.array([tree["xy"] for tree in trees]) - GRID - xy).max() < 0.15
    assert trees[0]["lean_azimu"] == pytest.approx(290, abs=0.5)

    content = json.loads(saved.read_text())
    assert len(content["about"]["pairs"]) == result["MATCHED"]
    by_matrix = np.array(content["matrix"]) @ [*rows(scan)[0]["xy"], 0, 1]
    again = run_algorithm("applytransform", INPUT=scan, TRANSFORM=saved, OUTPUT="memory:")["OUTPUT"]
    assert again.crs().authid() == "EPSG:3067"
    np.testing.assert_allclose([by_matrix[:2], rows(again)[0]["xy"]], [trees[0]["xy"]] * 2, 0, 1e-6)
    with pytest.raises(QgsProcessingException, match="transformed already"):
        run_algorithm("applytransform", INPUT=again, TRANSFORM=saved, OUTPUT="memory:")

    report = tmp_path / "report.html"
    scored = run_algorithm("accuracy", INPUT=moved, REFERENCE=field, REPORT=report)
    assert scored["MATCHED"] == result["MATCHED"]
    assert "The map was aligned to the very reference" in report.read_text(encoding="utf-8")
    run_algorithm("accuracy", INPUT=moved, REFERENCE=points(xy + GRID, dbh=dbh_cm), REPORT=report)
    assert "One of the layers was aligned to crew" in report.read_text(encoding="utf-8")


def test_eight_real_plots(run_algorithm, shared):
    def plot(name, number):
        with (shared / "field" / f"rioja_{name}.csv").open() as file:
            trees = [row for row in csv.DictReader(file) if row["id"] == str(number)]
        values = np.array([[tree[key] for key in ("x", "y", "dbh")] for tree in trees], float)
        return values[:, :2], values[:, 2]

    rng, matched = np.random.default_rng(0), 0
    for number in range(1, 9):
        (xy, dbh_cm), (field_xy, field_cm) = plot("scan", number), plot("field", number)
        scan = points(turned(xy, rng.uniform(0, 7)), None, dbh=dbh_cm)
        field = points(field_xy + GRID, dbh=field_cm)
        moved = run_algorithm("align", INPUT=scan, REFERENCE=field, OUTPUT="memory:")["OUTPUT"]
        matched += run_algorithm("accuracy", INPUT=moved, REFERENCE=field)["MATCHED"]
    assert matched >= 285
    unrelated = points(rng.uniform(-18, 18, (45, 2)) + GRID, dbh=rng.uniform(20, 40, 45))
    with pytest.raises(QgsProcessingException, match="chance"):
        run_algorithm("align", INPUT=scan, REFERENCE=unrelated)


@pytest.mark.parametrize("radius_m", [12, np.inf])
def test_a_long_list_takes_few_anchors_and_is_fitted_whole(radius_m):
    (xy, dbh_cm), other = forest(7, 6000, 280)
    own, done = np.hypot(*(xy - 100).T) < radius_m, []
    start = turned(xy[own], 2.0)
    found = aligned((start, dbh_cm[own]), other, Progress(done.append))
    assert np.abs(found.pose(start) - xy[own]).max() < (0.1 if radius_m == 12 else 0.01)
    assert len(done) < 20


def test_a_plot_that_a_long_list_holds_twice_is_refused():
    (xy, dbh_cm), (other_xy, other_cm) = forest(7, 3000, 200)
    own = np.hypot(*(xy - 100).T) < 15
    twice = np.vstack([other_xy, other_xy + 500]), np.tile(other_cm, 2)
    with pytest.raises(InputError, match="not unique"):
        aligned((xy[own], dbh_cm[own]), twice)
