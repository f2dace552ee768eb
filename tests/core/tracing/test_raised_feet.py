"""Stems that stand above the terrain, on a hummock or at the edge of a bank."""

import numpy as np
import pytest

from heuristics import needs
from stemmap.core.tracing import fitted_stems, raised_feet
from woods import Wood, butt_swell


def on_ground(seed, ground):
    wood = Wood(seed=seed, ground=False)
    wood.ground = ground
    x, y = wood.rng.uniform(0, 8, (2, 100_000))
    wood.add(*np.array([x, y, ground(x, y)])[:, np.hypot(x - 4, y - 4) > 0.2])
    wood.conifer(4, 4, 30, 16, per_m2=2500)
    return wood


def above_terrain(wood):
    mapped = wood.mapped().map
    return abs(mapped.stems.column("z_ground") - mapped.terrain.at(mapped.stems.xyz)).max() / 0.05


@needs(fitted_stems, "raised_feet_m", lambda cloud, terrain, traces: np.zeros(len(traces)))
def test_heights_start_on_the_hummock(seed):
    wood = on_ground(seed, lambda x, y: np.exp(-(np.hypot(x - 4, y - 4) ** 3)))
    tree = wood.mapped().at((4, 4))
    errors = tree["z_ground"] - 1, tree["dbh_cm"] - 30, tree["height_m"] - 16
    return np.max(np.abs(errors) / [0.06, 0.5, 0.5])


def test_heights_start_on_the_bank():
    wood = on_ground(0, lambda x, y: np.clip((y - 3.5) / 0.18, 0, 1) + 0 * x)
    assert wood.mapped().at((4, 4))["z_ground"] == pytest.approx(1, abs=0.05)


def with_hidden_foot(seed, top_m, depth_m, bark_from_m):
    """A layer of leaves round the stem hides the ground there."""
    wood = Wood(seed=seed)
    wood.keep(lambda x, y, z: np.hypot(x - 4, y - 4) > 0.7)
    x, y = wood.rng.uniform(3.4, 4.6, (2, 4000))
    z = top_m - depth_m * wood.rng.random(4000)
    wood.add(*np.array([x, y, z])[:, np.hypot(x - 4, y - 4) > 0.2])
    wood.stem(4, 4, 30, seen=(bark_from_m, None), shape=butt_swell)
    return wood


@needs(raised_feet, "ROUGHEST_M", 1)
def test_grass_is_no_hummock(seed):
    return above_terrain(with_hidden_foot(seed, 0.7, 0.2, 0.6))


@needs(raised_feet, "BURIED_SHARE", np.inf)
def test_a_flat_tier_of_leaves_with_bark_under_it_is_no_hummock(seed):
    wood = with_hidden_foot(seed, 0.8, 0.02, 0.8)
    wood.stem(4, 4, 30, seen=(0.35, 0.55), arc_deg=120, shape=butt_swell)
    return above_terrain(wood)
