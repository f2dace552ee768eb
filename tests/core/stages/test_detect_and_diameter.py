"""The default detection and DBH, on stems of known size."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from stemmap.core import pipeline
from stemmap.core.model.stems import Stems
from woods import Wood


@pytest.mark.parametrize(("dbh", "per_m2"), [(5.5, 2500), (20, 2500), (80, 800), (200, 300)])
def test_thin_to_giant_stems(dbh, per_m2):
    wood = Wood()
    centre = wood.stem(4, 4, dbh, height=8 + dbh / 5, seen=(0, 7), per_m2=per_m2)
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at(centre, 0.01)["dbh_cm"] == pytest.approx(dbh, abs=0.2 + dbh / 200)


@pytest.mark.parametrize(("dbh", "azimuth"), [(8, 45), (40, 90), (25, 250)])
def test_a_stem_leaning_30_degrees_on_a_slope_is_measured_across_its_axis(dbh, azimuth):
    wood = Wood(12, 30)
    centre = wood.stem(6, 6, dbh, height=9, lean_deg=30, azimuth_deg=azimuth)
    tree = wood.mapped().at(centre, 0.02)
    assert tree["dbh_cm"] == pytest.approx(dbh, abs=0.4)
    assert tree["lean_deg"] == pytest.approx(30, abs=1)
    assert tree["lean_azimuth"] == pytest.approx(azimuth, abs=2)


def test_a_stem_hidden_at_breast_height_is_inferred_and_noted():
    wood = Wood()
    centre = wood.stem(4, 4, 30, 20, seen=(2.6, 15), lean_deg=5)
    wood.bush(4, 4, 2.4)
    tree = wood.mapped().at(centre)
    assert abs(tree["dbh_cm"] - 30) < min(1.5, 1.96 * tree["dbh_se_cm"])
    assert tree["quality"] != "good"
    assert "hidden at breast height" in tree["note"]


def test_a_stem_seen_only_high_up_is_reported_and_not_guessed():
    wood = Wood()
    wood.stem(4, 4, 20, 20, seen=(7, 18), arc_deg=180)
    mapped = wood.mapped()
    assert len(mapped) == 0
    assert any("only far above breast height: 1" in text for text in mapped.map.warnings)
    assert "far above" in mapped.map.candidates.values["reason"][0]


def test_a_stem_inside_a_skirt():
    wood = Wood()
    centre = wood.stem(4, 4, 12, arc_deg=180)
    wood.crown(4, 4, 0.3, 12, 1.3, count=20_000)
    tufts = np.repeat(wood.parts.pop(), 6, axis=0)
    tufts += wood.rng.normal(0, 0.01, tufts.shape)
    wood.add(*tufts[np.hypot(*(tufts[:, :2] - 4).T) > 0.06].T)
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at(centre)["dbh_cm"] == pytest.approx(12, abs=0.5)


@pytest.mark.parametrize("count", [10_000, 120_000])
def test_a_dense_column_of_foliage_is_not_a_stem(count):
    wood = Wood()
    wood.crown(4, 4, 0.3, 12, 1.3, count)
    wood.crown(1.5, 1.5, 0.3, 6, 0.4, count // 8)
    mapped = wood.mapped()
    assert not mapped.map.traces and np.isnan(mapped.stems.column("dbh_cm")).all()
    assert mapped.xy == pytest.approx(np.array([[4, 4]]), abs=0.1)  # by its crown alone


def test_stems_of_one_stool_and_of_a_low_fork_are_each_a_tree():
    wood = Wood()
    stool = [(wood.stem(2, 2, 24, lean_deg=2, azimuth_deg=270), 24), (wood.stem(2.22, 2, 14), 14)]
    fork = [
        (wood.stem(5, 5, dbh, lean_deg=8, azimuth_deg=azimuth), dbh)
        for dbh, azimuth in [(22, 0), (18, 180)]
    ]
    mapped = wood.mapped()
    assert len(mapped) == 4
    for centre, dbh in stool + fork:
        assert mapped.at(centre)["dbh_cm"] == pytest.approx(dbh, abs=0.6)


def test_a_fork_above_breast_height_is_one_tree():
    wood = Wood()
    centre = wood.stem(4, 4, 35, 16)
    wood.stem(4 - 3 * np.tan(np.radians(15)), 4, 24, 13, seen=(3.3, None), lean_deg=15)
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at(centre)["dbh_cm"] == pytest.approx(35, abs=0.3)


@pytest.mark.parametrize("noise", [0.002, 0.015])
def test_saplings_shrubs_stumps_logs_and_walls_are_not_trees(noise):
    wood = Wood(noise=noise)
    centre = wood.stem(6.5, 6.5, 20)
    wood.crown(6.5, 6.5, 7, 12, 1.2)
    wood.stem(1, 1, 3, 4)
    wood.crown(1, 1, 0.6, 4, 0.6)
    wood.bush(4, 1.5, 2.2, count=20_000)
    wood.stem(1, 4, 40, 25, seen=(0, 0.9))
    wood.log(2, 7, 4, 0.2)
    along, up = wood.rng.uniform(0, 3, (2, 20_000))
    wood.add(0.5 + along, np.full(20_000, 7.0), up)
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at(centre)["quality"] == "good"


def test_min_dbh_and_breast_height_are_settable():
    wood = Wood()
    thin, thick = wood.stem(2, 2, 4, 6), wood.stem(5, 5, 30, 10)
    assert len(wood.mapped()) == 1
    mapped = wood.mapped(min_dbh=2, breast_height=2.0)
    assert mapped.at(thin)["dbh_cm"] == pytest.approx(4 * (4 / 4.7) ** 0.7, abs=0.2)
    assert mapped.at(thick)["dbh_cm"] == pytest.approx(30 * (8 / 8.7) ** 0.7, abs=0.2)


@pytest.mark.parametrize(
    ("arc_deg", "noise", "bias_cm"), [(110, 0.002, 0.3), (180, 0.003, 0.15), (360, 0.02, 0.3)]
)
def test_short_arcs_and_thick_noise_give_no_bias_and_honest_errors(arc_deg, noise, bias_cm):
    wood = Wood(12, noise=noise)
    stems = []
    for x, y in np.mgrid[1.2:12:2.4, 1.2:12:2.4].reshape(2, -1).T:
        dbh, (oval, turn) = wood.rng.uniform(12, 35), wood.rng.normal(0, [0.02, 9])
        shape = lambda angle, _, oval=oval, turn=turn: 1 + oval * np.cos(2 * angle + turn)  # noqa: E731
        stems.append((wood.stem(x, y, dbh, 20, seen=(0, 5), arc_deg=arc_deg, shape=shape), dbh))
    mapped = wood.mapped()
    error = np.array([mapped.at(centre)["dbh_cm"] - dbh for centre, dbh in stems])
    se = np.array([mapped.at(centre)["dbh_se_cm"] for centre, _ in stems])
    assert abs(error.mean()) < bias_cm + 2 * error.std() / 5
    assert (np.abs(error) < 1.96 * se).mean() >= 0.9
    assert np.median(se) < 1.0 + 4 * error.std()


@pytest.mark.parametrize(
    "shape",
    [
        lambda angle, h: 1 + 0.9 * np.exp(-h / 1.5) * np.cos(2.5 * angle) ** 4,
        lambda angle, h: 1 + 2.0 * np.exp(-h / 2.0) * np.cos(2 * angle) ** 8,
        lambda angle, h: 1 + 0.15 * np.cos(2 * angle) + 0 * h,
    ],
    ids=["fluted", "buttressed", "oval"],
)
def test_a_stem_that_is_not_round_gets_its_taped_girth_and_a_note(shape):
    angle = np.linspace(-np.pi, np.pi, 2000)
    outline = 25 * shape(angle, 1.3) * np.array([np.cos(angle), np.sin(angle)])
    taped_cm = ConvexHull(outline.T).area / np.pi
    wood = Wood()
    centre = wood.stem(4, 4, 50, 30, seen=(0, 12), shape=shape, per_m2=4000)
    wood.stem(4, 4, 50, 30, seen=(12, 30), per_m2=300)
    wood.crown(4, 4, 18, 30, 2.5)
    mapped = wood.mapped()
    tree = mapped.at(centre)
    assert len(mapped) == 1
    assert tree["dbh_cm"] == pytest.approx(taped_cm, rel=0.04)
    assert "not round" in tree["note"]
    assert tree["quality"] == "fair"


def test_digitised_points_are_pulled_to_their_stems_and_others_keep_their_rows():
    wood = Wood()
    tree = wood.stem(2, 2, 20)
    scrap = wood.stem(6, 6, 16, 15, seen=(0.9, 1.9))  # too little to be detected
    mapped = wood.mapped()
    assert len(mapped) == 1
    clicks = np.array([tree, scrap, tree, (4, 4), (90, 90)])
    clicks[:3] += [(0.2, -0.2), (-0.2, 0.1), (0.3, 0.1)]
    given = Stems(np.arange(1, 6), mapped.frame.to_local(np.column_stack([clicks, np.zeros(5)])))
    results = mapped.again(pipeline.dbh_step, given)
    stems, outlines = results.stems, results.outlines
    assert stems.column("dbh_cm") == pytest.approx(
        [20, 16, np.nan, np.nan, np.nan], abs=0.3, nan_ok=True
    )
    expected = np.array([tree, scrap, *clicks[2:]])
    assert mapped.frame.to_map(stems.xyz[:, :2]) == pytest.approx(expected, abs=0.01)
    assert all("no stem" in note for note in stems.fields["note"][2:])
    assert list(outlines.tree_id) == [1, 2]


def test_a_section_that_only_seems_to_be_seen_all_round_keeps_its_doubt():
    wood = Wood(4, noise=0.008)
    wood.stem(2, 2, 25, arc_deg=180)
    tracing = wood.tracing()
    [trace] = tracing.traces

    def se_cm(levels):
        facing = trace.facing.copy()
        facing[levels] /= 2
        return replace(trace, facing=facing).diameter_se_cm()[trace.breast]

    assert se_cm([trace.breast]) > 2
    assert se_cm(slice(None)) < 1


def test_a_stem_seen_all_round_has_no_far_side_though_one_side_has_most_points():
    wood = Wood(4, noise=0.008)
    wood.stem(2, 2, 25)
    tracing = wood.tracing()
    crowded = replace(tracing.traces[0], facing=tracing.traces[0].facing + 0.7)
    assert crowded.diameter_se_cm()[crowded.breast] < 1


@pytest.mark.parametrize("phase", [0, 1.5, 3, 4.5])
def test_a_crooked_stem_is_followed_round_its_bends(phase):
    def sweep(h):
        return 0.3 * np.sin(2 * np.pi * h / 5 + phase)

    wood = Wood(5)
    wood.stem(2.5, 2.5, 10, 8)
    bark = wood.parts[-1]
    # A level cut through a leaning stem is longer than the stem is wide.
    stretch = np.hypot(1, (sweep(bark[:, 2] + 0.01) - sweep(bark[:, 2])) / 0.01)
    bark[:, 0] = 2.5 + (bark[:, 0] - 2.5) * stretch + sweep(bark[:, 2])
    mapped = wood.mapped()
    assert len(mapped) == 1
    assert mapped.at((2.5 + sweep(1.3), 2.5), 0.02)["dbh_cm"] == pytest.approx(10, abs=0.4)
    assert np.sum(mapped.map.curves.values["height_m"] < 5) >= 9
