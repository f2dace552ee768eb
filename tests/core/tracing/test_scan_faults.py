"""A faulty scan gets a warning that names the fault, and a sound one gets none."""

import numpy as np
import pytest

from woods import Wood


@pytest.fixture
def wood():
    wood = Wood(14, noise=0.004)
    for x, y in np.mgrid[2:14:4.5, 2:14:4.5].reshape(2, -1).T + wood.rng.uniform(-1, 1, (9, 2)):
        wood.conifer(x, y, wood.rng.uniform(15, 35), wood.rng.uniform(14, 20))
    return wood


def test_a_sound_scan_has_no_warning(wood):
    assert wood.mapped().map.warnings == ()


def test_a_second_pass_that_drifted(wood):
    wood.parts += [part + np.array([0.3, -0.4, 0]) for part in wood.parts]
    mapped = wood.mapped()
    assert mapped.warns("second copy of its stems, about 0.5 m")
    assert "good" not in mapped.stems.fields["quality"]


def test_a_tilted_scan(wood):
    cos, sin = np.cos(np.radians(15)), np.sin(np.radians(15))
    wood.parts = [part @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]] for part in wood.parts]
    assert wood.mapped().warns("lean one way, by about 15°")


def test_a_scan_too_sparse_for_most_stems(wood):
    wood.keep(lambda x, y, z: wood.rng.random(len(z)) < 0.08)
    assert wood.mapped().warns("Too few points lie on the stems")
