"""The default stem curves, volumes, heights and crowns, on trees of known size."""

import numpy as np
import pytest

from stemmap.core import pipeline
from stemmap.core.model.canopy_surface import watershed
from stemmap.core.stages.curve.volume import frustums_m3, sweep_cm
from stemmap.core.write.point_labels import label_points
from woods import Wood, butt_swell, diameter_at


@pytest.fixture(scope="module")
def storeys():
    """A tall tree, a suppressed one under its crown, a snag, and one with its top out of sight."""
    wood = Wood(14, 10)
    wood.stem(4, 4, 40, 24, seen=(0, 9))
    wood.stem(4, 4, 40, 24, seen=(11.5, 18))
    wood.crown(4, 4, 13, 24, 3.5, count=30_000)
    wood.stem(5.5, 4, 12, 11, seen=(0, 7))
    wood.crown(5.5, 4, 6, 11, 1.0)
    wood.stem(11, 3, 35, 24, seen=(0, 6), shape=butt_swell)
    for arc_deg, seen in [(180, (0, 8)), (110, (8, 10)), (70, (10, 12))]:
        wood.stem(11, 11, 28, 19, seen=seen, arc_deg=arc_deg, shape=butt_swell)
    wood.stem(9, 11, 30, 22, seen=(0, 18), shape=butt_swell, per_m2=800)
    wood.crown(9, 11, 17, 22, 1.5)
    return wood, wood.mapped()


def test_the_suppressed_tree_keeps_its_own_top(storeys):
    _, mapped = storeys
    for xy, height_m in [((4, 4), 24), ((5.5, 4), 11)]:
        tree = mapped.at(xy)
        assert tree["height_m"] == pytest.approx(height_m, abs=0.3)
        assert (tree["top_seen"], tree["quality"], tree["note"]) == (1, "good", None)


def test_an_unlisted_tree_still_owns_its_top(storeys):
    _, mapped = storeys
    small = mapped.stems.select(mapped.stems.tree_id == mapped.at((5.5, 4))["tree_id"])
    alone = type(small)(small.tree_id, small.xyz)
    results = mapped.again(pipeline.height_step, alone)
    stems, canopy = results.stems, results.canopy
    assert stems.column("height_m") == small.column("height_m")
    assert list(canopy.crowns.tree_id) == list(small.tree_id)


def test_a_snag_ends_at_its_break(storeys):
    tree = storeys[1].at((11, 3))
    heights = np.linspace(0, 6, 200)
    assert tree["height_m"] == pytest.approx(6, abs=0.1)
    assert (tree["status"], tree["quality"]) == ("snag", "good")
    volume_m3 = 6 * np.mean(
        np.pi * (diameter_at(heights, 35, 24) * butt_swell(0, heights) / 200) ** 2
    )
    assert tree["volume_m3"] == pytest.approx(volume_m3, rel=0.04)


def test_an_unseen_top_is_noted(storeys):
    tree = storeys[1].at((11, 11))
    assert (tree["top_seen"], tree["quality"]) == (0, "fair")
    assert "top is hidden" in tree["note"]
    assert "out of sight at 12.0 m" in tree["note"] and tree["status"] == "tree"
    assert np.isnan([tree["height_m"], tree["volume_m3"]]).all()


def test_a_crown_with_no_stem_beside_a_fading_one_gives_no_sure_height():
    wood = Wood(8)
    for arc_deg, seen in [(180, (0, 8)), (110, (8, 10)), (70, (10, 12))]:
        wood.stem(5, 4, 28, 19, seen=seen, arc_deg=arc_deg, shape=butt_swell)
    wood.crown(3, 4, 17, 22, 1.5)
    tree = wood.mapped().at((5, 4))
    assert (tree["top_seen"], tree["quality"]) == (0, "fair") and "top is hidden" in tree["note"]
    assert not abs(tree["height_m"] - 19) > 1.96 * tree["height_se_m"]


def test_the_curve_goes_on_past_a_gap_and_holds_only_measured_sections(storeys):
    _, mapped = storeys
    tree, curves = mapped.at((4, 4)), mapped.map.curves
    own = curves.tree_id == tree["tree_id"]
    height_m, diameter_cm = curves.values["height_m"][own], curves.values["diameter_cm"][own]
    assert height_m.max() > 17
    assert not ((height_m > 9.3) & (height_m < 11.2)).any()
    assert diameter_cm == pytest.approx(diameter_at(height_m, 40, 24), abs=0.4)
    assert diameter_cm[np.isclose(height_m, 1.3)] == tree["dbh_cm"]
    volume_m3 = np.pi * (diameter_at(0, 40, 24) / 200) ** 2 * 24 / 2.4
    assert tree["volume_m3"] == pytest.approx(volume_m3, rel=0.02)


def test_crowns_and_points_go_to_their_own_trees(storeys):
    wood, mapped = storeys
    tall, small = mapped.at((4, 4)), mapped.at((5.5, 4))
    assert tall["crown_area_m2"] == pytest.approx(np.pi * 3.5**2, rel=0.15)
    assert small["crown_area_m2"] == pytest.approx(np.pi, rel=0.25)
    ground, tall_stem, _, tall_crown, _, small_crown = (
        label_points(
            mapped.frame.to_local(part),
            mapped.map.terrain,
            mapped.stems,
            mapped.map.traces,
            mapped.map.canopy,
        )
        for part in wood.parts[:6]
    )
    assert ground.is_ground.all()
    assert not ground.is_stem.any()
    assert (tall_stem.is_stem & (tall_stem.tree_id == tall["tree_id"])).mean() > 0.98
    assert (tall_crown.tree_id == tall["tree_id"]).mean() > 0.98
    assert (small_crown.tree_id == small["tree_id"]).mean() > 0.98
    assert tall_crown.is_stem.mean() < 0.02


def test_volume_and_sweep_worked_by_hand():
    height_m, straight = np.array([1.0, 4.0]), np.zeros(2, complex)
    by_hand = np.pi * (0.04 + 3 * (0.04 + 0.02 + 0.01) / 3)  # a cylinder of 1 m, a frustum of 3 m
    assert frustums_m3(height_m, straight, np.array([0.2, 0.1])) == pytest.approx(by_hand)
    bowed = np.array([0, 0.04, 0.07, 0.04, 0], complex)
    assert sweep_cm(np.arange(1.0, 6), bowed) == pytest.approx(7)
    assert np.isnan(sweep_cm(np.arange(1.0, 3.5, 0.5), bowed))


def test_watershed_parts_two_hills_at_their_saddle():
    assert watershed(np.array([[1.0, 3, 2, 1, 4, 5]])).tolist() == [[1, 1, 1, 5, 5, 5]]
