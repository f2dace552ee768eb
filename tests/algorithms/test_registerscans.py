"""Joining scans whose true poses are known, and the tilted transforms that come of it."""

import json
import subprocess
import sys
from dataclasses import replace

import laspy
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from scans import columns, save_scan
from stands import Stand, applied, motion
from stemmap.core.align.transform import Transform, read_transform, write_transform
from stemmap.core.engine.area import Area
from stemmap.core.errors import InputError
from stemmap.core.model.frame import Frame
from stemmap.core.model.layers import Raster
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points
from stemmap.core.register import landmarks
from stemmap.core.register.first_poses import Link, chained, contradicted
from stemmap.core.register.network import network_of
from stemmap.core.write.geotiff import write_geotiff
from tree_layers import layer, rows
from woods import Wood

STAND = Stand.random(1)
# Each scanner's way to the stand's coordinates. The first two see opposite sides of every stem.
POSES = {
    "a": motion(0, (-20, 6, 1.5)),
    "b": motion(137, (32, 6, 2.4), (1.2, -1.6)),
    "c": motion(-71, (6, -20, 1.1), (-2, 0)),
}
PROBES = np.array([[0, 0, 0], [12, 0, 0], [12, 12, 10], [0, 12, 0.0]])


def scanned(path, stand, pose, seed=0, **fields):
    xyz = applied(np.linalg.inv(pose), stand.seen_from(pose[:2, 3], seed))
    return save_scan(path, xyz, **{name: np.full(len(xyz), v) for name, v in fields.items()})


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stations")
    for seed, (name, pose) in enumerate(POSES.items()):
        scanned(folder / f"{name}.las", STAND, pose, seed, intensity=100 + seed)
    scanned(folder / "elsewhere.las", Stand.random(2), POSES["a"])
    return folder


@pytest.fixture(scope="module")
def marks(scans):
    return [landmarks.landmarks_of(scans / f"{name}.las", Settings(), Progress()) for name in POSES]


def test_a_tree_with_no_stem_in_sight_is_no_landmark(tmp_path):
    wood = Wood(12)
    wood.conifer(2, 2, 25, 18)
    wood.crown(7, 7, 0.5, 10, 1.2, 8000)
    scan = save_scan(tmp_path / "fir.las", np.concatenate(wood.parts))
    stems = landmarks.landmarks_of(scan, Settings(), Progress()).stems
    assert len(wood.mapped()) == 2 and stems.column("dbh_cm") == pytest.approx([25], abs=1)


def error_m(matrix, name, fixed="a"):
    found = applied(POSES[fixed] @ np.array(matrix) @ np.linalg.inv(POSES[name]), PROBES)
    return np.linalg.norm(found - PROBES, axis=1).max()


def test_scans_are_joined_and_a_stranger_is_named(run_algorithm, feedback, scans, tmp_path):
    files = {"OUTPUT": tmp_path / "joined.las", "REPORT": tmp_path / "report.html"}
    result = run_algorithm(
        "registerscans", feedback, INPUT=[str(scans)], TRANSFORMS=tmp_path / "t", **files
    )
    assert (result["PLACED"], result["UNPLACED"]) == (3, 1)
    assert not any("loosely" in line for line in feedback.warnings)
    assert any("elsewhere.las could not be placed" in line for line in feedback.warnings)
    stored = {path.stem: json.loads(path.read_text()) for path in (tmp_path / "t").iterdir()}
    assert {name: own["version"] for name, own in stored.items()} == {"a": 1, "b": 2, "c": 2}
    joined = laspy.read(files["OUTPUT"])
    for number, name in enumerate(POSES, 1):
        assert error_m(stored[name]["matrix"], name) < 0.003
        own, before = joined.point_source_id == number, laspy.read(scans / f"{name}.las")
        np.testing.assert_allclose(
            joined.xyz[own], applied(stored[name]["matrix"], before.xyz), atol=2e-4
        )
        assert set(joined.intensity[own]) == {99 + number}
    assert set(joined.point_source_id) == {1, 2, 3}
    assert "At breast height" in files["REPORT"].read_text("utf-8")
    given = {"CLOUD": scans / "b.las", "OUTPUT_CLOUD": tmp_path / "b.las"}
    run_algorithm("applytransform", TRANSFORM=tmp_path / "t" / "b.json", **given)
    moved = laspy.read(tmp_path / "b.las").xyz
    np.testing.assert_allclose(moved, joined.xyz[joined.point_source_id == 2], atol=3e-4)


def test_opposite_sides_of_the_stems_are_not_pulled_together(marks):
    network = network_of(marks[:2], [], Progress())
    assert error_m(network.transform(1).matrix, "b") < 0.003


def test_the_surfaces_mend_what_the_stems_centres_get_wrong(marks):
    # As if every centre had been fitted 3 cm too near its scanner, and its ground 5 cm too high.
    off = replace(
        marks[1], stems=replace(marks[1].stems, xyz=marks[1].stems.xyz + np.array([0.03, 0, 0.05]))
    )
    progress = Progress()
    network = network_of([marks[0], off, marks[2]], [1], progress)
    assert error_m(network.transform(0).matrix, "a", "b") < 0.003
    assert "off the others' middle" in progress.warnings[0]


def test_a_bent_scan_is_said_to_fit_loosely(marks):
    bark, progress = marks[1].bark, Progress()
    sway = np.random.default_rng(0).normal(0, 0.05, (len(marks[1].stems), 3)) * [1, 1, 0]
    bent = replace(bark, xyz=bark.xyz + sway[bark.stem], axis=bark.axis + sway[bark.stem])
    network_of([marks[0], replace(marks[1], bark=bent), marks[2]], [], progress)
    assert any("b.las fits loosely" in line for line in progress.warnings)


def test_a_loop_that_does_not_close_is_found(marks):
    links = network_of(marks, [], Progress()).links
    motions = chained(marks, links, 0)
    wrong = Link(1, 2, links[-1].first_rows, np.roll(links[-1].second_rows, 1))
    assert [link is wrong for link in contradicted(marks, [*links, wrong], motions)] == [True]


def test_the_far_fringe_of_a_scan_is_left_out():
    fringe = np.random.default_rng(0).uniform([-80, -80, 0], [90, 90, 5], (300, 3))
    cloud = cloud_from_points(np.vstack([STAND.seen_from(), fringe]))
    part = landmarks._well_seen(Area(cloud)).cloud
    assert part.extent_m[:2].max() < 19 and part.point_count >= cloud.point_count - 300
    centre = part.frame.to_local(np.array([*STAND.trees[0, :2], 2.0]))
    found = part.xyz[part.in_boxes(centre[None] - 0.3, centre[None] + 0.3)[1]]
    assert np.sum(np.abs(np.hypot(*(found - centre)[:, :2].T) - STAND.trees[0, 2]) < 0.03) > 300


def test_unrelated_scans_and_bad_choices_are_refused(run_algorithm, scans, tmp_path):
    two, output = [str(scans / "a.las"), str(scans / "elsewhere.las")], tmp_path / "joined.las"
    for given, cause in [
        ({"INPUT": two}, "No scan could be joined.*better than chance"),
        ({"INPUT": two[:1]}, "takes 2 to 60 scans"),
        ({"INPUT": two, "FIXED": "z"}, "No scan is named z"),
        ({"INPUT": two, "OUTPUT": two[0]}, "is an input"),
    ]:
        with pytest.raises(QgsProcessingException, match=cause):
            run_algorithm("registerscans", **{"OUTPUT": output} | given)
    assert not [*tmp_path.iterdir()]


def test_the_command_line_joins_and_knows_its_earlier_result(scans, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.las").write_bytes((scans / f"{name}.las").read_bytes())

    def register(*arguments):
        command = [sys.executable, "-m", "stemmap", "register", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, cwd=scans.parent)

    first = register(tmp_path, "--out", tmp_path / "joined.las", "--transforms", tmp_path / "t")
    assert first.returncode == 0, first.stderr
    assert error_m(read_transform(tmp_path / "t" / "b.json").matrix, "b") < 0.003
    again = register(tmp_path, scans / "elsewhere.las", "--out", tmp_path / "joined.las")
    assert again.returncode == 1  # as one scan was left out
    assert "joined.las is an earlier result" in again.stderr and "Joined 2 of 3" in again.stderr


TILTED = motion(30, (100, 200, 50), (2, -1))


@pytest.fixture
def tilted(tmp_path):
    path = tmp_path / "tilted.json"
    write_transform(path, Transform.of_motion(Frame(), Frame(), TILTED, np.zeros(3)), {})
    return path


def test_a_tilted_transform_comes_back_from_its_file(tilted):
    np.testing.assert_allclose(read_transform(tilted).matrix, TILTED, atol=1e-12)
    stored = json.loads(tilted.read_text())
    tilted.write_text(json.dumps(stored | {"up": [0, 0, -1]}))
    with pytest.raises(InputError, match="unit vector"):
        read_transform(tilted)


def test_a_tilt_moves_layers_and_terrains(run_algorithm, feedback, tilted, tmp_path):
    trees = layer("PointZ", ["POINT Z (10 -8 1.3)"], None, z_ground=[0.0])
    write_geotiff(tmp_path / "dtm.tif", Raster(np.zeros((40, 40)), -20, 20, 1), "")
    given = {"INPUT": trees, "OUTPUT": "memory:", "DTM": tmp_path / "dtm.tif"}
    result = run_algorithm(
        "applytransform", feedback, **given, TRANSFORM=tilted, OUTPUT_DTM=tmp_path / "o.tif"
    )
    np.testing.assert_allclose(columns(result["OUTPUT"])["xyz"], applied(TILTED, [[10, -8, 1.3]]))
    x, y, z = applied(TILTED, [10, -8, 0])
    assert rows(result["OUTPUT"])[0]["z_ground"] == pytest.approx(z, abs=0.003)
    raster = gdal.Open(result["OUTPUT_DTM"])
    west, cell, _, north, *_ = raster.GetGeoTransform()
    assert raster.ReadAsArray()[int((north - y) / cell), int((x - west) / cell)] == pytest.approx(
        z, abs=0.03
    )
    assert "3.9 cm for each metre" in " ".join(feedback.warnings)
