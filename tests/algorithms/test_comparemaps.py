"""Comparing two maps of a stand whose changes are known."""

import numpy as np
import pytest
from qgis.core import QgsExpression, QgsProcessingException, QgsVectorLayer

from scans import save_scan
from shapes import bush
from stands import Stand, applied, motion
from stemmap.core.compare.sightings import Sighting, _sighting
from tree_layers import box, layer, points, rows

CORNER = np.array([398_000.0, 6_785_000.0])
XY = Stand.random(6, 20, 14).trees[:, :2]
TURN = motion(63, (-40, 7, 0))
PLOT = box(*CORNER, *CORNER + 20)  # 0.04 ha


def turned(xy):
    return applied(TURN, np.c_[xy, np.zeros(len(xy))])[:, :2]


def stem_map(xy, crs, dbh_cm, **more):
    count = len(xy)
    usual = {
        "dbh_se_cm": 0.3,
        "height_m": 20.0,
        "height_se_m": 0.5,
        "volume_se_m3": 0.03,
        "status": "tree",
    }
    columns = {name: [value] * count for name, value in usual.items()}
    columns |= {"tree_id": [*range(1, count + 1)], "volume_m3": [d / 50 for d in dbh_cm]}
    return points(xy, crs, dbh_cm=[*map(float, dbh_cm)], **columns | more)


@pytest.fixture
def maps():
    """Of 13 trees, the first is gone. The second died, the third shrank, the fourth hardly grew."""
    earlier = stem_map(
        CORNER + XY[:13],
        "EPSG:3067",
        [20] * 13,
        tree_id=[*range(101, 114)],
        species=["pine"] * 13,
        tag=[f"T{n}" for n in range(13)],
    )
    # One sapling has come up 30 cm from the stump, and one thick tree was missed before.
    later_xy, later_cm = np.vstack([XY[1:], XY[0] + (0.3, 0)]), [20, 17, 20.4, *[22] * 9, 30, 6]
    later = stem_map(
        turned(later_xy),
        None,
        later_cm,
        status=["snag", *["tree"] * 13],
        species=[None] * 13 + ["birch"],
    )
    return {"REFERENCE": earlier, "INPUT": later, "OUTPUT": "memory:", "SUMMARY": "memory:"}


def test_trees_with_no_dbh_add_no_growth_and_no_sure_ingrowth(run_algorithm):
    earlier = stem_map(CORNER + XY[:13], "EPSG:3067", [np.nan, *[20] * 12])
    later = stem_map(CORNER + XY, "EPSG:3067", [np.nan, *[22] * 12, np.nan])
    outputs = {"OUTPUT": "memory:", "SUMMARY": "memory:"}
    result = run_algorithm("comparemaps", REFERENCE=earlier, INPUT=later, **outputs)
    totals = {row["component"]: row for row in rows(result["SUMMARY"])}
    assert [totals[name]["trees"] for name in ("increment", "doubtful ingrowth")] == [13, 1]
    assert totals["increment"]["volume_m3"] == pytest.approx(12 * 2 / 50, abs=0.001)


def test_fates_growth_and_totals_by_hand(run_algorithm, maps, tmp_path):
    files = {"REPORT": tmp_path / "report.html", "TRANSFORM": tmp_path / "t.json"}
    result = run_algorithm("comparemaps", **maps, **files, PLOTS=layer("Polygon", [PLOT]), YEARS=5)
    trees = {row["tree_id"]: row for row in rows(result["OUTPUT"])}
    assert [trees[n]["change"] for n in range(101, 116)] == [
        "gone",
        *["survivor"] * 12,
        "new",
        "new",
    ]
    assert [n for n, row in trees.items() if row["doubtful"]] == [103, 114]
    assert "can't get thinner" in trees[103]["note"] and "too thick" in trees[114]["note"]
    assert "not checked" in trees[101]["note"] and "snag" in trees[102]["note"]
    grown = [
        [trees[n][f"dbh_{f}"] for f in ("change_cm", "change_se_cm", "changed")] for n in (104, 105)
    ]
    assert grown == [[0.4, 0.25, 0], [2, 0.25, 1]]  # √(2 × 0.3² × (1 - 0.65))
    assert [(trees[n]["species"], trees[n]["tag"]) for n in (105, 115)] == [
        ("pine", "T4"),
        ("birch", None),
    ]
    np.testing.assert_allclose(trees[114]["xy"], CORNER + XY[13], atol=1e-6, rtol=0)

    def area(cm):
        return np.pi * (cm / 200) ** 2

    totals = {row["component"]: row for row in rows(result["SUMMARY"])}
    # The tree that shrank counts as the mean of the other ten.
    increment_m2 = 1.1 * (9 * area(22) + area(20.4) - 10 * area(20))
    expected = {
        "increment": (275, increment_m2, 1.1 * 18.4 / 50),
        "ingrowth": (25, area(6), 6 / 50),
        "losses": (50, 2 * area(20), 40 / 50),
        "doubtful ingrowth": (25, area(30), 30 / 50),
        "doubtful losses": (0, 0, 0),
    }
    for name, (stems_ha, ba_m2, volume_m3) in expected.items():
        found = [
            totals[name][field] for field in ("stems_ha", "ba_m2_ha", "vol_m3_ha", "vol_ha_yr")
        ]
        assert found == pytest.approx(
            [stems_ha, 25 * ba_m2, 25 * volume_m3, 5 * volume_m3], abs=0.006
        )
    assert totals["increment"]["vol_se"] == pytest.approx(25 * 1.1 * 0.03 * 20**0.5, abs=0.006)
    assert "Trees to look at" in files["REPORT"].read_text("utf-8")
    moved = run_algorithm(
        "applytransform", INPUT=maps["INPUT"], TRANSFORM=files["TRANSFORM"], OUTPUT="memory:"
    )
    np.testing.assert_allclose(rows(moved["OUTPUT"])[0]["xy"], CORNER + XY[1], atol=1e-6, rtol=0)


def test_a_tape_shares_no_error_with_a_scan(run_algorithm, maps):
    taped = stem_map(CORNER + XY[:13], "EPSG:3067", [20] * 13, dbh_manual_cm=[20.0] * 13)
    tree = rows(run_algorithm("comparemaps", **maps | {"REFERENCE": taped})["OUTPUT"])[4]
    assert (tree["dbh_change_se_cm"], tree["height_change_se_m"]) == (0.42, 0.42)  # √0.18, √0.175


def test_the_result_serves_for_totals_and_for_the_next_comparison(run_algorithm, maps, tmp_path):
    path = run_algorithm("comparemaps", **maps | {"OUTPUT": tmp_path / "changes.gpkg"})["OUTPUT"]
    stored = QgsVectorLayer(path)
    assert stored.renderer().classAttribute() == "change"
    assert not QgsExpression(stored.labeling().settings().fieldName).hasParserError()
    metrics = run_algorithm(
        "standmetrics", INPUT=path, PLOTS=layer("Polygon", [PLOT]), OUTPUT="memory:"
    )
    assert rows(metrics["OUTPUT"])[0]["stems_ha"] == 13 * 25
    again = rows(run_algorithm("comparemaps", **maps | {"REFERENCE": path})["OUTPUT"])
    assert [(row["tree_id"], row["dbh_change_cm"]) for row in again] == [
        (n, 0) for n in range(102, 116)
    ]
    assert again[3]["tag"] == "T4"


def test_shifts_narrow_the_errors_but_not_from_a_result_whose_positions_are_older(run_algorithm):
    def at_date(number):
        shifts_m = np.random.default_rng(number).normal(0, 0.0003, XY.shape)
        return stem_map(CORNER + XY + shifts_m, "EPSG:3067", [20 + number] * 14)

    def compared(earlier, number):
        given = {"REFERENCE": earlier, "INPUT": at_date(number), "OUTPUT": "memory:"}
        result = run_algorithm("comparemaps", **given)["OUTPUT"]
        return result, np.median([row["dbh_change_se_cm"] for row in rows(result)])

    first, first_se_cm = compared(at_date(0), 1)
    assert first_se_cm < 0.15 and compared(first, 2)[1] == 0.25


def test_growth_that_is_too_fast_is_flagged(run_algorithm, maps):
    found = rows(run_algorithm("comparemaps", **maps, YEARS=0.2)["OUTPUT"])
    assert [row["doubtful"] for row in found[3:5]] == [0, 1] and "so fast" in found[4]["note"]


def test_another_plot_is_refused_and_a_plantation_is_compared_as_it_lies(
    run_algorithm, feedback, maps
):
    other = stem_map(Stand.random(7, 20, 14).trees[:, :2], None, [20] * 14)
    with pytest.raises(QgsProcessingException, match="no better than chance"):
        run_algorithm("comparemaps", **maps | {"INPUT": other})
    grid = CORNER + 3 * np.indices((6, 6)).reshape(2, -1).T
    given = {
        "REFERENCE": stem_map(grid, "EPSG:3067", [20] * 36),
        "INPUT": stem_map(grid[1:] + 0.02, "EPSG:3067", [21] * 35),
    }
    result = run_algorithm("comparemaps", feedback, **maps | given)
    assert (result["SURVIVORS"], result["GONE"]) == (35, 1) and "as they lie" in feedback.warnings[
        0
    ]


def mapped_without(run_algorithm, path, xyz, unmapped):
    """The map of a scan, from which one tree was deleted."""
    scan = save_scan(path, xyz)
    trees = run_algorithm("mapstems", INPUT=scan, OUTPUT=path.with_suffix(".gpkg"))["OUTPUT"]
    stored = QgsVectorLayer(trees)
    wrong = min(
        stored.getFeatures(), key=lambda f: np.hypot(*(unmapped - [*f.geometry().asPoint()]))
    )
    stored.dataProvider().deleteFeatures([wrong.id()])
    return trees


def test_the_scans_tell_a_felled_tree_from_a_hidden_or_an_unmapped_one(
    run_algorithm, feedback, tmp_path
):
    stand = Stand.random(8)
    places, radii_m = stand.trees[:5, :2].copy(), stand.trees[:5, 2].copy()
    _, hidden, overgrown, later_lacks, earlier_lacks = places
    earlier = mapped_without(
        run_algorithm, tmp_path / "earlier.las", stand.seen_from(), earlier_lacks
    )
    stand.trees = np.delete(stand.trees, [0, 2], axis=0) + np.array([0, 0, 0.01, 0])
    xyz = np.vstack([stand.seen_from(), *(bush(*overgrown, z, 0.5) for z in (0.8, 1.6, 2.4))])
    xyz = applied(TURN, xyz[np.hypot(*(xyz[:, :2] - hidden).T) > 0.6])
    later = mapped_without(run_algorithm, tmp_path / "later.las", xyz, turned([later_lacks])[0])
    given = {"INPUT": later, "REFERENCE": earlier, "OUTPUT": "memory:", "SUMMARY": "memory:"}

    def at_places(result):
        trees = rows(result["OUTPUT"])
        return [min(trees, key=lambda row: np.hypot(*(xy - row["xy"]))) for xy in places]

    found = at_places(result := run_algorithm("comparemaps", **given))
    fates = [("gone", 0), ("gone", 1), ("gone", 1), ("survivor", 0), ("survivor", 0)]
    assert [(row["change"], row["doubtful"]) for row in found] == fates
    assert found[0]["note"] is None
    for row, words in zip(
        found[1:], ["did not see", "standing", "later map lacks", "earlier map lacks"], strict=True
    ):
        assert words in row["note"]
    assert [row["dbh_change_cm"] for row in found[3:]] == pytest.approx([2, 2], abs=0.2)
    assert found[4]["dbh_before_cm"] == pytest.approx(200 * radii_m[4] - 1.3, abs=0.3)
    assert [row["trees"] for row in rows(result["SUMMARY"])][1::2] == [0, 0]
    elsewhere = save_scan(tmp_path / "other.las", applied(TURN, Stand.random(9).seen_from()))
    found = at_places(run_algorithm("comparemaps", feedback, **given, SCAN=elsewhere))
    assert "does not show" in " ".join(feedback.warnings) and found[0]["note"]


def test_a_stump_under_a_neighbours_branches_is_a_felled_tree():
    stump, branches = [0.2], [1.6, 2.1, 2.9, 3.2]
    assert _sighting(np.array(stump + branches), np.array(stump)) is Sighting.EMPTY
    assert _sighting(np.array(stump + branches), np.zeros(0)) is Sighting.STANDING
    leaning = np.arange(0, 4, 0.05)
    assert _sighting(leaning, leaning[:5]) is Sighting.STANDING
