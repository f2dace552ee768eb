"""The made-up sheets in data/sheets, through the algorithm, against their expected.json."""

import json
import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from environments import DATA
from tree_layers import rows

SHEETS = DATA / "sheets"
EXPECTED = json.loads((SHEETS / "expected.json").read_text("utf-8"))
# Of the sheets marked "ask": the column and the setting that must be named.
ASKED = {
    "us_fia_followed_advice.csv": "'DIST'.*DISTANCE_UNIT",
    "us_mixed.csv": "'Distance'.*DISTANCE_UNIT",
    "plots_local_xy.csv": "'plot'.*CENTRE_X_FIELD",
    "remeasured.csv": "'dbh_new'.*DBH_FIELD",
    "fi_kkj_x_north.csv": "'X'.*X_FIELD",
    "gps_ellipsoid_height.csv": "'Height'.*HEIGHT_FIELD",
}
# The sheets round to whole degrees or gon, to centimetres of girth, and to whole feet.
WITHIN = {"x": 0.1, "y": 0.1, "dbh_cm": 0.16, "height_m": 0.16}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_sheet_gives_its_values_and_names_what_it_had_to_guess(run_algorithm, feedback, name):
    expected = EXPECTED[name]
    assert (expected["must"] == "ask") == (name in ASKED)
    given = {"INPUT": SHEETS / name, "OUTPUT": "memory:", **expected["settings"]}
    if name == "remeasured.csv":
        with pytest.raises(QgsProcessingException, match=ASKED[name]):
            run_algorithm("importfield", **given)
        given["DBH_FIELD"] = "dbh_new"
    trees = rows(run_algorithm("importfield", feedback, **given)["OUTPUT"])
    if name in ASKED and "DBH_FIELD" not in given:
        assert any(re.search(ASKED[name], warning) for warning in feedback.warnings)
    assert [str(tree["tree_id"]) for tree in trees] == expected["tree"]
    for tree in trees:
        tree["x"], tree["y"] = tree["xy"] or (None, None)
    for key, within in WITHIN.items():
        if name != "plots_local_xy.csv" or key not in "xy":  # which has no right positions
            values = np.array([tree[key] for tree in trees], float)
            np.testing.assert_allclose(values, np.array(expected[key], float), atol=within, rtol=0)


def test_a_stray_cell_far_down_is_named_and_is_no_tree(read, log):
    assert len(read(SHEETS / "note_in_row_20000.xlsx")) == 5
    assert any(re.search("Warning.*'checked'.*row 20000", line) for line in log)


def test_plots_in_blocks_get_their_names_and_a_warning(read, log):
    assert list(read(SHEETS / "plots_blocks.csv")["plot_id"]) == [*"111122223333"]
    assert any(re.search("Warning.*on top of each other", line) for line in log)
