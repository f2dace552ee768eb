"""A faulty scan gets a warning that names the fault, and a sound one gets none."""

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.stages.ground import sheets
from stemmap.core.tracing import tracer, twins
from woods import Wood


@pytest.fixture
def wood():
    return stand(0)


def stand(seed):
    wood = Wood(14, noise=0.004, seed=seed)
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


@needs(tracer, "twin_step_m", lambda _: 0.0)
def test_a_second_pass_that_is_turned(seed):
    wood = stand(seed)
    x, y, z = np.vstack(wood.parts).T
    xy = (x + 1j * y + 3) * np.exp(0.07j) - 3
    wood.add(xy.real, xy.imag, z + 0.2)
    mapped = wood.mapped()
    return unless(mapped.warns("second copy") and "good" not in mapped.stems.fields["quality"])


def is_taken_for_doubled(seed, places, dbh_cm=lambda _: 16, lean_deg=lambda _: 0):
    wood = Wood(12, seed=seed)
    for at, (x, y) in enumerate(places):
        wood.stem(x, y, dbh_cm(at), seen=(0, 5), lean_deg=lean_deg(at), per_m2=1000)
    traces = wood.tracing().traces
    assert len(traces) == len(places)
    return twins.twin_step_m(traces) > 0


@needs(twins, "ROW_SHARE", -1)
def test_planted_rows_are_no_copies(seed):
    rows = [(x, y) for x in np.arange(1, 11, 1.8) for y in (3, 6, 9)]
    return unless(not is_taken_for_doubled(seed, rows))


PAIRS = [(x + step, y) for x in (2, 8) for y in (2, 6, 10) for step in (0, 0.6)]


@needs(twins, "PARALLEL_M", np.inf)
def test_coppice_stems_that_lean_apart_are_no_copies(seed):
    return unless(not is_taken_for_doubled(seed, PAIRS, lean_deg=lambda at: 8 * (at % 2) - 4))


@needs(twins, "ALIKE_CM", np.inf)
def test_young_trees_and_their_stakes_are_no_copies(seed):
    return unless(not is_taken_for_doubled(seed, PAIRS, dbh_cm=lambda at: 14 - 7 * (at % 2)))


@needs(twins, "SAME_STEP_M", np.inf)
def test_pairs_that_lie_every_way_are_no_copies(seed):
    steps = [(0.6, 0), (0, 0.9), (0.3, -0.3), (1, 0.8), (-0.2, 0.5), (1.4, 0)]
    places = [*PAIRS[::2], *np.add(PAIRS[::2], steps)]
    return unless(not is_taken_for_doubled(seed, places))


def test_a_second_pass_that_lies_higher(wood):
    wood.parts += [part + np.array([0, 0, 0.6]) for part in wood.parts]
    assert wood.mapped().warns("second ground, about 0.6 m")


@needs(sheets, "HEADROOM_M", np.inf)
def test_a_roof_is_no_second_ground(seed):
    wood = Wood(10, seed=seed)
    wood.add(*wood.rng.uniform([5, 0, 3], [10, 10, 3], (10_000, 3)).T)
    return unless(not sheets.wide_sheets(wood.cloud()).second_ground_m)


def test_a_map_that_lacks_most_of_its_trees():
    wood = Wood(14)
    wood.conifer(2, 2, 25, 16)
    for x, y in np.mgrid[6:13:3, 2:13:4].reshape(2, -1).T:
        wood.crown(x, y, 0.5, 5.5, 0.9)
    assert wood.mapped().warns("More trees may be missing")


def test_a_tilted_scan(wood):
    cos, sin = np.cos(np.radians(15)), np.sin(np.radians(15))
    wood.parts = [part @ [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]] for part in wood.parts]
    assert wood.mapped().warns("lean one way, by about 15°")


def test_a_scan_too_sparse_for_most_stems(wood):
    wood.keep(lambda x, y, z: wood.rng.random(len(z)) < 0.08)
    assert wood.mapped().warns("Too few points lie on the stems")
