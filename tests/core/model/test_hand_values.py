"""Hand values in volumes and totals, against figures worked out by hand."""

import numpy as np
import pytest

from stemmap.core.errors import InputError
from stemmap.core.model import fields
from stemmap.core.model.hand_values import booked, hand_value, with_hand_volumes
from tree_layers import stems

NAN = np.nan


def tree(**values):
    scan = {"dbh_cm": 20, "height_m": 10, "volume_m3": 1.0, "volume_se_m3": 0.1}
    return stems([(0, 0)], **{name: [value] for name, value in (scan | values).items()})


@pytest.mark.parametrize(
    ("values", "sizes"),
    [
        ({}, (20, 10, 1)),
        ({"dbh_manual_cm": 30}, (30, 10, 2.25)),
        ({"height_manual_m": 12}, (20, 12, 1.2)),
        ({"dbh_manual_cm": 30, "volume_dbh_cm": 30}, (30, 10, 1)),
        ({"dbh_manual_cm": 15, "volume_dbh_cm": 30}, (15, 10, 0.25)),
        ({"volume_dbh_cm": 40}, (20, 10, 0.25)),
        ({"dbh_cm": 90, "pom_m": 3, "d_pom_cm": 40, "dbh_manual_cm": 20}, (20, 10, 0.25)),
    ],
    ids=["none", "dbh", "height", "followed", "changed", "cleared", "buttressed"],
)
def test_a_hand_value_counts_once_whenever_it_was_typed(values, sizes):
    counted = booked(tree(**values))
    assert [counted.column(n)[0] for n in ("dbh_cm", "height_m", "volume_m3")] == pytest.approx(
        sizes
    )


def test_a_measured_volume_is_scaled_and_then_counts_as_it_is():
    scaled = with_hand_volumes(tree(dbh_manual_cm=40), follows_height=True)
    assert scaled.column("volume_m3") == booked(scaled).column("volume_m3") == 4
    assert scaled.column("volume_se_m3") == pytest.approx(np.hypot(0.4, 1.5))


def test_a_hand_height_that_the_method_ignored_is_applied_in_totals():
    assert booked(with_hand_volumes(tree(height_manual_m=20), False)).column("volume_m3") == 2


def test_a_stem_that_the_scan_hides_has_a_paraboloids_volume():
    hidden = {"dbh_cm": NAN, "height_m": NAN, "volume_m3": NAN, "dbh_manual_cm": 20}
    assert np.isnan(with_hand_volumes(tree(**hidden), True).column("volume_m3"))
    measured = with_hand_volumes(tree(**hidden, height_manual_m=10), True)
    assert booked(measured).column("volume_m3") == pytest.approx(0.157, abs=0.001)


@pytest.mark.parametrize("typed", ["0.31", "-4", "31 cm", "inf", "9999", "1,2,3"])
def test_what_no_tree_measures_is_refused(typed):
    with pytest.raises(InputError, match="from 1 to 1200 cm"):
        hand_value(fields.DBH_MANUAL, typed)
    assert hand_value(fields.DBH_MANUAL, " 31,5") == 31.5
