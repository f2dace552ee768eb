"""The default terrain, on ground of known shape."""

import numpy as np
import pytest

from stemmap.core.methods import model_ground
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from woods import Wood


def errors(wood, xy=None, progress=None):
    cloud = wood.cloud()
    terrain = model_ground(cloud, Settings(), progress or Progress())
    if xy is None:
        xy = np.mgrid[0.5 : wood.size - 0.4 : 0.25, 0.5 : wood.size - 0.4 : 0.25].reshape(2, -1).T
    return cloud.frame.elevation(terrain.at(cloud.frame.to_local(xy))) - wood.ground(*xy.T)


def shade(wood, x, y, half):
    ground = wood.parts[0]
    wood.parts[0] = ground[np.abs(ground[:, :2] - (x, y)).max(axis=1) > half]


@pytest.mark.parametrize("slope_deg", [0, 30, 45])
def test_slope_under_herbs_and_a_log(slope_deg):
    wood = Wood(12, slope_deg)
    wood.bush(3, 3, 0.4, spread=1.0)
    wood.log(4, 10, 8, 0.25)
    ground = wood.parts[0]
    wood.parts[0] = ground[(np.abs(ground[:, 1] - 8) > 0.3) | (np.abs(ground[:, 0] - 7) > 3)]
    assert np.abs(errors(wood)).max() < 0.05


def test_shadow_under_a_crown_is_bridged():
    wood = Wood(16, 20)
    shade(wood, 8, 8, 3)
    wood.crown(8, 8, 2.5, 10, 3)
    assert np.abs(errors(wood)).max() < 0.05


def test_echoes_below_the_ground_are_ignored_also_under_the_tripod():
    wood = Wood(12, 25)
    shade(wood, 6, 6, 0.8)
    x, y = wood.rng.normal(6, 2, (2, 80))
    wood.add(x, y, wood.ground(x, y) - wood.rng.uniform(0.3, 4, 80))
    assert np.abs(errors(wood)).max() < 0.05


def test_a_crowd_of_echoes_near_the_scanner_digs_no_pit():
    wood = Wood(12, 28)
    x, y = wood.rng.uniform(3, 9, (2, 200_000))
    wood.add(x, y, wood.ground(x, y))
    x, y = wood.rng.normal(6, 0.9, (2, 250))
    wood.add(x, y, wood.ground(x, y) - wood.rng.uniform(0.3, 2, 250))
    assert np.abs(errors(wood)).max() < 0.05


@pytest.mark.parametrize(
    "relief",
    [
        lambda x, y: -0.55 * np.hypot(x - 10, 1),  # a ridge with 29° flanks
        lambda x, y: 0.55 * np.hypot(x - 10, 1),  # and a gully
        lambda x, y: 1.5 * np.exp(-((x - 10) ** 2 + (y - 10) ** 2) / 8),  # a knoll
        lambda x, y: 0.75 * np.tanh(x - 10),  # a bank of 37°
        lambda x, y: 0.15 * np.sin(2 * x) * np.sin(2 * y),  # hummocks
    ],
)
@pytest.mark.parametrize(("per_m2", "within_m"), [(250, 0.02), (8, 0.05)])
def test_relief_is_followed(relief, per_m2, within_m):
    wood = Wood(20, ground=False)
    wood.ground = relief
    x, y = wood.rng.uniform(0, 20, (2, 400 * per_m2))
    wood.add(x, y, relief(x, y))
    x, y, height = wood.rng.uniform([[0], [0], [0.2]], [[20], [20], [15]], (3, 40_000))
    wood.add(x, y, relief(x, y) + height)
    error = errors(wood)
    assert error.std() < within_m
    assert np.abs(error).max() < 5 * within_m


def test_thick_noise_does_not_sink_the_terrain():
    assert abs(errors(Wood(noise=0.02)).mean()) < 0.01


@pytest.mark.parametrize("feet", [[(2, 2)], [(1, 1), (7, 2), (3, 7), (6, 6)]])
def test_without_ground_it_runs_through_the_stems_feet_and_says_so(feet):
    wood, progress = Wood(slope_deg=8, ground=False), Progress()
    for x, y in feet:
        wood.stem(x, y, 25)
        wood.crown(x, y, 6, 12, 2.5)
    assert np.abs(errors(wood, np.array(feet, float), progress)).max() < 0.06
    assert "little or no ground" in progress.warnings[0]
