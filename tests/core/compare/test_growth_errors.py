"""The errors of growth follow what the scans really erred by, which the stems' shifts show."""

import numpy as np
import pytest

from stemmap.core.compare import changes
from stemmap.core.compare.sides import Side, standing
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress

COUNT, STATED_SE_CM, GROWTH_CM = 300, 1.0, 2.0
UNCHECKED_SE_CM = 0.7**0.5  # √(2 × (1 - 0.65)) of the stated error


def scanned(rng, xy, dbh_cm, error_cm, drift_cm=0.0):
    """Each stem is seen from one side, and its circle keeps to the bark there."""
    count = len(xy)
    errors_cm = error_cm * rng.normal(size=count)
    way = np.exp(2j * np.pi * rng.random(count))
    shift_cm = 0.75 * errors_cm * way + drift_cm * rng.normal(size=(count, 2)) @ [1, 1j]
    values = {
        "dbh_cm": dbh_cm + errors_cm,
        "dbh_se_cm": np.full(count, STATED_SE_CM),
        "volume_m3": ((dbh_cm + errors_cm) / 30) ** 2,
        "volume_se_m3": 2 * STATED_SE_CM / dbh_cm * (dbh_cm / 30) ** 2,
    }
    xyz = np.c_[xy + np.c_[shift_cm.real, shift_cm.imag] / 100, np.zeros(count)]
    return standing(Stems(np.arange(count), xyz, values))


def compared(error_cm, count=COUNT, drift_cm=0.0):
    """The result, and the errors of its growth in DBH and in volume over their standard errors."""
    rng = np.random.default_rng(0)
    xy, dbh_cm = rng.uniform(0, 5 * count**0.5, (count, 2)), rng.uniform(15, 45, count)
    sides = (Side(scanned(rng, xy, dbh_cm + more, error_cm, drift_cm)) for more in (0, GROWTH_CM))
    found = changes.compare(*sides, None, Settings(changes.OPTIONS), Progress()).values
    true_m3 = ((dbh_cm + GROWTH_CM) ** 2 - dbh_cm**2) / 30**2
    return found, [
        (found["dbh_change_cm"] - GROWTH_CM) / found["dbh_change_se_cm"],
        (found["volume_change_m3"] - true_m3) / found["volume_change_se_m3"],
    ]


@pytest.mark.parametrize("error_cm", [0.4, 0.6, 0.9])
def test_the_errors_fit_scans_that_are_better_or_worse_than_they_state(error_cm):
    for scores in compared(error_cm)[1]:
        assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.2
        assert np.mean(np.abs(scores) < 1.96) > 0.92


def test_the_badly_fitted_stems_get_the_wide_errors():
    found, _ = compared(np.r_[[3.0] * 20, [0.3] * (COUNT - 20)])
    bad_cm, sound_cm = map(np.median, np.split(found["dbh_change_se_cm"], [20]))
    assert bad_cm > 2 * UNCHECKED_SE_CM and sound_cm < UNCHECKED_SE_CM / 2
    assert np.mean(found["dbh_changed"][20:]) > 0.95


def test_drift_does_not_hide_growth():
    found, (scores, _) = compared(0.6, drift_cm=3)
    assert np.median(found["dbh_change_se_cm"]) < 1.2 * UNCHECKED_SE_CM
    assert np.mean(np.abs(scores) < 1.96) > 0.92


@pytest.mark.parametrize(("error_cm", "count"), [(0.0, 50), (0.3, 9)])
def test_copied_positions_and_a_few_trees_witness_nothing(error_cm, count):
    assert compared(error_cm, count)[0]["dbh_change_se_cm"] == pytest.approx(UNCHECKED_SE_CM)
