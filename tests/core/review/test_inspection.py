"""What the inspector shows and measures, against a wood of known trees."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from scans import CORNER, save_scan
from stemmap.core.api import map_stems, settings_for
from stemmap.core.errors import InputError
from stemmap.core.geometry.plane import as_complex
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points, read_cloud
from stemmap.core.review import inspection_cache, tree_view
from stemmap.core.review.inspection_cache import InspectionCache
from stemmap.core.review.run_record import RunRecord, ScanSearch
from stemmap.core.review.tree_view import TreeFit, TreeView
from stemmap.core.review.voxel_file import VoxelFile
from tree_layers import stems
from woods import Wood, diameter_at

# Beyond the first block, so that an added stem's surroundings get an origin of their own.
UPRIGHT, LEANING, UNLISTED = np.array([(13, 13), (9, 13), (13.5, 9.0)])


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    wood = Wood(16)
    wood.conifer(*UPRIGHT, 30, 18)
    wood.stem(*LEANING - [0, 1.3 * np.tan(np.radians(25))], 24, 9, lean_deg=25, azimuth_deg=0)
    wood.conifer(*UNLISTED, 20, 12)
    wood.crown(14.8, 13, 0.5, 6, 0.6)
    wood.crown(13, 4, 0.5, 9, 1)
    return save_scan(tmp_path_factory.mktemp("wood") / "wood.las", np.vstack(wood.parts) + CORNER)


def opened(folder, scan, xy=(UPRIGHT, LEANING), log=None, **settings):
    cache = InspectionCache(folder, [scan], None, settings_for(settings))
    return cache.opened(
        np.add(xy, CORNER[:2]), None, Progress(info=[].append if log is None else log.append)
    )


@pytest.fixture(scope="module")
def inspection(scan):
    return opened(scan.parent / "cache", scan)


def local(inspection, xy):
    return inspection.to_local(xy[None] + CORNER[:2], None)[0]


@pytest.mark.parametrize("height_m", [1.3, 3.05, 6.0])
@pytest.mark.parametrize(("xy", "dbh_cm", "top_m"), [(UPRIGHT, 30, 18), (LEANING, 24, 9)])
def test_a_section_at_any_height_is_a_ring_of_the_true_size(
    inspection, xy, dbh_cm, top_m, height_m
):
    section = inspection.view(local(inspection, xy)).section(height_m)
    true_cm = diameter_at(height_m, dbh_cm, top_m)
    assert section.diameter_cm == pytest.approx(true_cm, abs=0.8)
    assert 200 * np.percentile(np.abs(section.points), [15, 85]) == pytest.approx(true_cm, abs=1.5)


def test_no_fit_is_drawn_where_none_was_measured(inspection):
    section = inspection.view(local(inspection, UPRIGHT)).section(16)
    assert section.fit is None and len(section.points)


def test_a_tree_has_its_own_points_and_not_those_of_the_fir_beside_it(inspection):
    view = inspection.view(local(inspection, UPRIGHT))
    is_fir = (np.abs(as_complex(view.xyz) - 1.8) < 0.6) & (np.abs(view.xyz[:, 2] - 3.5) < 2.5)
    assert is_fir.sum() > 1000 and not view.is_own[is_fir].any()
    assert view.is_own[view.xyz[:, 2] > 9].mean() > 0.99


def test_a_stem_is_added_from_a_click_beside_it(inspection):
    listed = stems([local(inspection, UPRIGHT)])
    stem = inspection.add(local(inspection, UNLISTED) + 0.15, listed, Progress())
    assert stem.xyz[0, :2] == pytest.approx(local(inspection, UNLISTED), abs=0.01)
    assert (stem.column("dbh_cm"), stem.column("height_m")) == pytest.approx((20, 12), abs=0.5)
    assert inspection.view(stem.xyz[0, :2]).fit.top[2] == pytest.approx(12, abs=0.5)
    with pytest.raises(InputError, match="no points there"):
        inspection.add(np.array([-30.0, 4]), listed, Progress())


def test_a_fir_with_no_stem_in_sight_is_added_with_its_height(inspection):
    listed = stems([local(inspection, UPRIGHT)])
    fir = inspection.add(local(inspection, np.array([13, 4.1])), listed, Progress())
    assert np.isnan(fir.column("dbh_cm")) and fir.column("height_m") == pytest.approx([9], abs=0.3)


def test_a_moved_scan_is_not_read_again_but_another_or_a_damaged_cache_is(
    scan, inspection, tmp_path
):
    folder, log = shutil.copytree(scan.parent / "cache", tmp_path / "cache"), []
    moved = Path(shutil.copy(scan, tmp_path / "moved.las"))
    opened(folder, moved, log=log)
    assert not log
    with pytest.raises(InputError, match=r"No tree of the layer lies within moved\.las"):
        opened(folder, moved, [(500, 500)])
    os.truncate(next(folder.glob("*.voxels")), 1000)
    assert opened(folder, moved, log=log).view(local(inspection, UPRIGHT)).is_own.any() and log
    assert opened(folder, moved, breast_height=2).view(local(inspection, UPRIGHT)).fit.dbh_cm < 29.5


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    for age, name in enumerate(["new", "older", "oldest"]):
        for path in (tmp_path / f"{name}.npz", tmp_path / f"{name}.voxels"):
            path.write_bytes(b"0" * 100)
            os.utime(path, (path.stat().st_mtime - age,) * 2)
    for limit, kept in ((450, {"new", "older"}), (10, {"new"})):
        monkeypatch.setattr(inspection_cache, "KEPT_BYTES", limit)
        inspection_cache.tidy(tmp_path)
        assert {path.stem for path in tmp_path.iterdir()} == kept


def test_a_box_of_the_voxel_file_is_that_of_the_cloud(scan, tmp_path):
    cloud = read_cloud([scan])
    west = cloud.keys < cloud.keys[cloud.column_starts[2500]]
    strips = [cloud.select(west), cloud.select(~west)]
    file = VoxelFile.written(tmp_path / "v", cloud.frame, strips, Progress())
    box = file.box(np.array([8.0, 12]), np.array([14.0, 99]))
    true = cloud.select(cloud.in_boxes(np.array([[8.0, 12, 0]]), np.array([[14.0, 99, 99]]))[1])
    np.testing.assert_array_equal([box.keys, box.hits], [true.keys, true.hits])
    np.testing.assert_allclose(box.xyz, true.xyz, atol=0.0006)


def test_a_trees_last_few_points_outlast_the_thinning_of_a_dense_scan(tmp_path):
    wood = Wood(4)
    wood.ball(2, 2, 3, 1.5, 200_000)
    wood.add(np.full(5, 2.0), np.full(5, 2.0), np.arange(6.0, 11))
    cloud = cloud_from_points(np.vstack(wood.parts))
    file = VoxelFile.written(tmp_path / "v", cloud.frame, [cloud], Progress())
    view = TreeView.of(file, TreeFit(np.array([2.0, 2, 0]), 1.3), 20_000)
    assert len(view.xyz) <= 20_000 and np.sum(view.xyz[:, 2] > 5.5) == 5


def test_a_sparse_section_is_cut_thicker(inspection, monkeypatch):
    view = inspection.view(local(inspection, UPRIGHT))
    thin = view.section(1.3)
    monkeypatch.setattr(tree_view, "ENOUGH_POINTS", len(thin.points) + 1)
    assert (thin.thickness_m, view.section(1.3).thickness_m) == (0.2, 0.5)


@pytest.mark.parametrize(
    "text",
    ["", "my trees", "StemMap 0.2.0 {", 'StemMap 9 {"SCAN": 4}', 'StemMap 9 {"LAST_ID": "x"}'],
)
def test_a_description_of_another_kind_is_no_record(text):
    assert RunRecord.parsed(text) is None


def test_a_record_outlasts_the_users_words_and_a_move_from_windows(tmp_path):
    record = RunRecord({"MIN_DBH": 7.0}, [tmp_path / "mänty.laz"], "EPSG:3067", 31)
    assert RunRecord.parsed(f"Plot 4. {record.text} Checked.") == record
    (tmp_path / "a.laz").touch()
    assert ScanSearch([Path("D:\\scans\\a.laz")], None, [tmp_path]).found() == [tmp_path / "a.laz"]
    with pytest.raises(InputError, match="no longer where it was"):
        ScanSearch([Path("a.laz"), Path("b.laz")], None, [tmp_path]).found()


def test_a_stem_whose_curve_starts_high_up_is_cut_at_its_own_centre():
    high = np.array([[1.0, 0, 5], [1.2, 0, 5.5]])
    fit = TreeFit(np.zeros(3), 1.3, 20, centres=high, diameter_cm=np.array([15.0, 14]))
    assert fit.centre_at(np.array([1.3, 5])) == pytest.approx([0, 1])


def test_an_added_stem_measures_as_it_will_in_the_whole_map(shared, tmp_path):
    scan, click = shared / "scans/broadleaf_handheld.laz", []
    whole = map_stems(scan, min_dbh=0).trees
    thin = np.flatnonzero(whole["dbh_cm"] < 5)[:3]
    cache = InspectionCache(tmp_path, [scan], None, settings_for({}))
    listed = np.delete(whole.shapes[:, :2], thin, axis=0)
    inspection = cache.opened(listed, None, Progress())
    for xy_m in inspection.to_local(whole.shapes[thin, :2], None):
        stem = inspection.add(xy_m + 0.03, stems(inspection.to_local(listed, None)), Progress())
        click.append(stem.column("dbh_cm")[0])
    assert len(click) and click == pytest.approx(whole["dbh_cm"][thin], abs=0.01)
