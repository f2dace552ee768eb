"""The published ground methods, step by step."""

import numpy as np
import pytest

from shapes import bush, crown, floor, settings, tube
from stemmap.core.methods import ground_layer_m, model_ground
from stemmap.core.papers.xi2016 import ground_idw
from stemmap.core.papers.zhang2019 import ground_cloth
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points

METHODS = ("tin", "idw", "cloth")


def hillside(x, y):
    return 0.5 * x + 0.15 * np.sin(y)


def errors_m(xyz, true_z, progress=None, **given):
    cloud = cloud_from_points(xyz)
    terrain = model_ground(cloud, settings(**given), progress or Progress())
    true = cloud.frame.to_local(
        floor(9, 0.5, lambda x, y: true_z(x + 0.5, y + 0.5)) + np.array([0.5, 0.5, 0])
    )
    return terrain.at(true) - true[:, 2]


@pytest.mark.parametrize("method", METHODS)
def test_a_slope_under_a_crown_a_shadow_and_echoes(method):
    ground = floor(10, z=hillside)
    ground = ground[np.hypot(ground[:, 0] - 5, ground[:, 1] - 5) > 0.9]
    echoes = ground[::700] - [0, 0, 1.5]
    xyz = np.vstack([ground, echoes, crown(5, 5, 9), bush(2, 7, 1.8, 0.6)])
    progress = Progress()
    assert np.abs(errors_m(xyz, hillside, progress, ground_method=method)).max() < 0.08
    assert not progress.warnings


@pytest.mark.parametrize("method", METHODS)
def test_a_scan_without_ground_is_warned_of(method):
    progress, cloud = (
        Progress(),
        cloud_from_points(np.vstack([tube(2, 2, 0.1, 9), crown(2, 2, 10, 2)])),
    )
    model_ground(cloud, settings(ground_method=method), progress)
    assert "little or no ground" in progress.warnings[0]


def test_tin_gains_its_detail_by_halving():
    def mound(x, y):
        return 0.5 * np.exp(-((x - 5) ** 2 + (y - 5) ** 2) / 3)

    xyz = floor(10, z=mound)
    assert errors_m(xyz, mound, ground_method="tin", tin_last_cell=8).min() < -0.45
    assert errors_m(xyz, mound, ground_method="tin").min() > -0.1


def test_idw_takes_the_first_peak_and_not_the_highest():
    rng = np.random.default_rng(0)
    height_m = np.r_[-3, rng.normal(1, 0.2, 20_000), rng.normal(6, 0.2, 50_000)]
    peak_m, width_m = ground_idw.first_peak(height_m)
    assert peak_m == pytest.approx(1, abs=0.06)
    assert width_m == pytest.approx(2.355 * 0.2, abs=0.06)


def test_idw_grows_its_window_until_it_holds_enough():
    values = np.array([[np.nan, 1, np.nan, 5, np.nan, np.nan, 100]])
    assert ground_idw.filled_by_idw(values, 1, Progress())[0].tolist() == [1, 1, 3, 5, 5, 100, 100]
    assert ground_idw.filled_by_idw(values, 2, Progress())[0, 0] == pytest.approx(
        (1 + 5 / 3) / (1 + 1 / 3)
    )


def test_the_cloth_sticks_where_it_lands_and_spans_a_hole():
    floor_m = np.zeros((40, 40))
    floor_m[10:30, 10:30] = -5
    sags_m = []
    for rigidness in (1, 3):
        cloth_m = ground_cloth.dropped(floor_m, 50, rigidness, Progress())
        assert (cloth_m[floor_m == 0] == 0).all()
        sags_m.append(-cloth_m[20, 20])
    assert 0 < sags_m[1] < sags_m[0] / 2 < 0.2


def test_each_method_has_its_own_ground_layer():
    layers_m = [ground_layer_m(settings(ground_method=m, cloth_layer=0.3)) for m in METHODS]
    assert layers_m == [0.05, 0.1, 0.3]
