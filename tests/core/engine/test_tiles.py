"""A scan that outgrows the memory budget gives the same map in tiles."""

import shutil
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest
from qgis.core import QgsRasterLayer
from scipy.spatial import cKDTree

import stemmap
from scans import CORNER, columns, save_scan
from stemmap.core import pipeline
from stemmap.core.engine.area import MEMORY, read_area
from stemmap.core.engine.results import Results
from stemmap.core.engine.tile_store import Store
from stemmap.core.engine.workers import Workers
from stemmap.core.errors import InputError
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import read_cloud, thin_scans
from stemmap.core.system import threads
from woods import Wood

SMALL_GB = 0.31


@pytest.fixture(scope="module")
def whole(strip_scan):
    return stemmap.map_stems(strip_scan)


@pytest.fixture(scope="module")
def tiled(strip_scan):
    said = []
    mapped = stemmap.map_stems(strip_scan, memory=SMALL_GB, progress=Progress(info=said.append))
    assert any("tiles" in line for line in said)
    assert said[-1] == "Found 13 stems."
    return mapped


def test_stems_on_the_seams_are_neither_lost_nor_doubled(strip_scan, whole, tiled):
    area = read_area([strip_scan], None, Settings([MEMORY], {"memory": SMALL_GB}), Progress())
    xy = whole.stem_map.stems.xyz[:, :2]
    on_seam = sum(np.abs(tile.outside_m(xy)) < 0.02 for tile in area.tiles) > 1
    assert on_seam.any()
    assert list(tiled.trees["tree_id"]) == list(range(1, 14))
    assert tiled.trees.shapes == pytest.approx(whole.trees.shapes, abs=0.005)
    for name, within in [("dbh_cm", 0.1), ("height_m", 0.02), ("crown_area_m2", 0.1)]:
        assert tiled.trees[name] == pytest.approx(whole.trees[name], abs=within)
    for layer in ("curves", "outlines", "crowns"):
        assert set(getattr(tiled, layer)["tree_id"]) == set(range(1, 14))


def test_each_tile_gets_the_sampled_points_that_lie_in_it(strip_scan):
    area = read_area([strip_scan], None, Settings([MEMORY], {"memory": SMALL_GB}), Progress())
    found = []

    def look(cloud, given, settings, progress):
        found.append((len(cloud.sample.xyz), cKDTree(cloud.xyz).query(cloud.sample.xyz)[0].max()))
        assert found[-1][0] == pytest.approx(cloud.point_count, rel=0.001)
        return pipeline.ground_step(cloud, given, settings, progress)

    area.run(look, Results(), Settings(), Progress())
    assert len(found) == len(area.tiles) > 1
    assert max(apart_m for _, apart_m in found) < 0.1


def test_rasters_are_seamless(whole, tiled):
    np.testing.assert_allclose(tiled.dtm.values, whole.dtm.values, atol=0.005)
    np.testing.assert_allclose(tiled.chm.values, whole.chm.values, atol=0.005)


def test_the_report_shows_the_sections_and_counts_every_point(whole, tiled, tmp_path):
    tiled.write(tmp_path)
    assert tiled.stem_map.cloud.point_count == whole.stem_map.cloud.point_count
    assert (tmp_path / "report.html").read_text("utf-8").count("h0") > 13 * 50


def test_a_published_workflow_in_tiles_with_a_clearing_warns_once(strip_scan, tmp_path):
    xyz = laspy.read(strip_scan).xyz - CORNER
    clearing = xyz[xyz[:, 2] < xyz[:, 0] * np.tan(np.radians(3)) + 0.01]
    clearing = clearing[::4] + 83 * np.array([1, 0, np.tan(np.radians(3))])
    scan = save_scan(tmp_path / "a.las", np.vstack([xyz[::2], clearing]) + CORNER, "EPSG:32633")
    mapped = stemmap.map_stems(scan, memory=SMALL_GB, preset="xi2016")
    assert mapped.trees["dbh_cm"] == pytest.approx(np.arange(24, 11, -1), abs=0.5)
    [warning] = [each for each in mapped.warnings if "takes no diameter" in each]
    assert warning.startswith("In the tiles at (")


def test_a_folder_of_files_is_one_site(strip_scan, tiled, tmp_path):
    xyz = laspy.read(strip_scan).xyz
    for index, part in enumerate([xyz[:, 0] < CORNER[0] + 20, xyz[:, 0] >= CORNER[0] + 20]):
        save_scan(tmp_path / f"{index}.las", xyz[part], "EPSG:32633")
    np.testing.assert_equal(
        stemmap.map_stems(tmp_path, memory=SMALL_GB).trees["dbh_cm"], tiled.trees["dbh_cm"]
    )


def test_the_stages_tile_too_and_keep_the_users_rows(strip_scan, tiled, run_algorithm, tmp_path):
    scan = {"INPUT": strip_scan, "MEMORY": SMALL_GB}
    dtm = run_algorithm("ground", **scan, OUTPUT=tmp_path / "dtm.tif")["OUTPUT"]
    assert QgsRasterLayer(dtm).width() == tiled.dtm.values.shape[1]
    files = {"OUTPUT_CLOUD": tmp_path / "labelled.las", "SLICE": tmp_path / "slice.tif"}
    stems = run_algorithm("detectstems", **scan, DTM=dtm, OUTPUT="memory:", **files)["OUTPUT"]
    assert QgsRasterLayer(str(files["SLICE"])).extent().width() > 75
    stems.dataProvider().deleteFeatures([3])
    for name in ("fitdbh", "stemcurves", "treeheights"):
        stems = run_algorithm(name, **scan, DTM=dtm, STEMS=stems, OUTPUT="memory:")["OUTPUT"]
    table, kept = columns(stems), tiled.trees["tree_id"] != 3
    assert list(table["tree_id"]) == list(tiled.trees["tree_id"][kept])
    assert table["dbh_cm"] == pytest.approx(tiled.trees["dbh_cm"][kept], abs=0.1)
    assert table["height_m"] == pytest.approx(tiled.trees["height_m"][kept], abs=0.02)
    labelled = laspy.read(tmp_path / "labelled.las")
    for tree_id, (x, y, _) in zip(tiled.trees["tree_id"], tiled.trees.shapes, strict=True):
        own = labelled.xyz[(labelled.tree_id == tree_id) & (labelled.is_stem > 0)]
        assert np.median(own[:, :2], axis=0) == pytest.approx([x, y], abs=0.05)


def test_what_went_to_disk_comes_back_the_same_and_is_cleared(strip_scan, tmp_path):
    twin = shutil.copy(strip_scan, tmp_path)
    store, frame = thin_scans([strip_scan, twin], new_thinner=lambda: Store(1e5))
    assert store.on_disk
    store.settle(frame, Progress())
    back, direct = store.box(np.zeros(2, int), np.full(2, 999), frame), read_cloud([strip_scan])
    np.testing.assert_equal((back.xyz, back.hits), (direct.xyz, 2 * direct.hits))
    folder = store.folder
    assert any(folder.iterdir())
    del store
    assert not folder.exists()


def test_a_budget_too_small_for_one_tile_names_what_is_needed(tmp_path):
    wood = Wood(32)
    scan = save_scan(tmp_path / "wide.las", wood.parts[0] + CORNER)
    with pytest.raises(InputError, match=r"Raise MEMORY to at least 0\.4 GB"):
        stemmap.map_stems(scan, memory=0.3)


def test_the_number_of_threads_changes_nothing(strip_scan, whole, monkeypatch):
    monkeypatch.setattr(threads, "MAX_THREADS", 1)
    assert list(stemmap.map_stems(strip_scan).trees.rows()) == list(whole.trees.rows())


def test_jobs_are_loaded_one_at_a_time():
    events = []

    def job():
        events.append("load")
        return lambda progress: events.append("work")

    list(Workers().run([job, job], Progress()))
    assert events == ["load", "work", "load", "work"]


def test_the_benchmark_mirrors_a_plot_and_compares_tiles_with_one_piece(strip_scan):
    script = Path(stemmap.__file__).parent / "benchmarks" / "speed.py"
    flags = ["--mosaic", "1x2", "--repeat", "1", "--memory", "0.33", "--untiled"]
    run = subprocess.run(
        [sys.executable, script, strip_scan, *flags], capture_output=True, text=True
    )
    assert "26 trees in tiles, 26 in one piece, 26 in both,\n0 doubled" in run.stdout, run.stderr
