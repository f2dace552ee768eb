"""Reading scans: every version alike, a local origin, the CRS, and refusals with their cause."""

import struct

import numpy as np
import pyproj
import pytest

from scans import CORNER, overwrite_bytes, save_scan, slope_points
from stemmap.core.errors import CancelledError, InputError
from stemmap.core.model.cloud import VOXEL_M
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points, las, read_cloud

MINOR_VERSION_AT, LEGACY_COUNT_AT, BOUNDS_AT = 25, 107, 179


def assert_same(cloud, other):
    np.testing.assert_array_equal(cloud.xyz, other.xyz)
    np.testing.assert_array_equal(cloud.hits, other.hits)


@pytest.mark.parametrize("suffix", ["las", "LAZ"])
@pytest.mark.parametrize(
    ("version", "point_format"), [("1.1", 1), ("1.2", 3), ("1.3", 0), ("1.4", 6), ("1.4", 8)]
)
def test_every_version_gives_the_same_cloud(tmp_path, version, point_format, suffix):
    xyz = slope_points()
    path = save_scan(tmp_path / f"mänty 1.{suffix}", xyz, "EPSG:32633", version, point_format)
    cloud = read_cloud([path])
    assert_same(cloud, cloud_from_points(xyz))
    assert cloud.frame.origin == pytest.approx(CORNER, abs=1e-6)
    assert pyproj.CRS(cloud.frame.crs_wkt).to_epsg() == 32633


def test_version_1_0_is_read(tmp_path):
    path = save_scan(tmp_path / "old.las", slope_points(), None, "1.1", 1)
    overwrite_bytes(path, MINOR_VERSION_AT, b"\0")
    assert read_cloud([path]).point_count == 4000


def test_a_voxel_holds_the_mean_and_number_of_its_points():
    cloud = cloud_from_points(np.array([[0, 0, 0], [0.010, 0.004, 0.002], [1, 2, 3]]) + CORNER)
    np.testing.assert_allclose(cloud.xyz, [[0.005, 0.002, 0.001], [1, 2, 3]], atol=1e-6)
    assert cloud.hits.tolist() == [2, 1]


def test_chunks_order_files_and_position_change_nothing(tmp_path, monkeypatch):
    xyz = np.vstack([slope_points(), slope_points() + 0.002])
    whole = read_cloud([save_scan(tmp_path / "whole.las", xyz)])
    monkeypatch.setattr(las, "CHUNK_POINTS", 700)
    moved = np.random.default_rng(1).permutation(xyz) + np.array([-3e6 - 0.123, 2e6 + 0.457, 900.5])
    halves = [save_scan(tmp_path / f"{half}.las", moved[half::2]) for half in (0, 1)]
    assert_same(read_cloud(halves), whole)


@pytest.mark.parametrize("bound", [0.0, 1e7, float("nan")])
def test_wrong_header_bounds_change_nothing(tmp_path, bound):
    path = save_scan(tmp_path / "a.las", slope_points(), "EPSG:32633", "1.2", 0)
    right = read_cloud([path])
    overwrite_bytes(path, BOUNDS_AT, struct.pack("<6d", *[bound] * 6))
    assert_same(read_cloud([path]), right)


def test_noise_and_withheld_points_are_left_out(tmp_path):
    xyz = np.vstack([slope_points(100), CORNER - [[0, 0, 50], [9000, 0, 0], [3, 3, 3]]])
    classes, withheld = np.r_[np.zeros(100, int), 7, 18, 0], np.arange(103) == 102
    path = save_scan(tmp_path / "a.laz", xyz, classification=classes, withheld=withheld)
    assert_same(read_cloud([path]), cloud_from_points(xyz[:100]))


def test_no_crs_is_a_warning_and_a_given_crs_wins(tmp_path):
    bare, stated = Progress(), Progress()
    cloud = read_cloud([save_scan(tmp_path / "bare.las", slope_points())], None, bare)
    assert cloud.frame.crs_wkt is None
    assert "bare.las states no CRS" in bare.warnings[0]
    path = save_scan(tmp_path / "stated.las", slope_points(), "EPSG:32633")
    assert pyproj.CRS(read_cloud([path], "EPSG:3067", stated).frame.crs_wkt).to_epsg() == 3067
    assert not stated.warnings


@pytest.mark.parametrize(
    ("crs", "height_m"), [("EPSG:2263", 3.048), ("EPSG:2263+5703", 10), ("EPSG:2263+6360", 3.048)]
)
def test_feet_are_measured_in_metres(tmp_path, crs, height_m):
    xyz = np.array([[1e6, 2e5, 50], [1e6 + 10, 2e5 + 20, 60]])
    cloud = read_cloud([save_scan(tmp_path / "feet.las", xyz, crs)])
    np.testing.assert_allclose(cloud.extent_m, [3.048, 6.096, height_m], atol=VOXEL_M / 16)


@pytest.mark.parametrize(
    ("crs", "cause"),
    [
        ("EPSG:4326", "does not apply"),
        ("EPSG:2263", "does not apply"),
        ("EPSG:4978", "not a map projection"),
        ("Finland", "not a known CRS"),
    ],
)
def test_a_crs_that_would_give_wrong_sizes_is_refused(tmp_path, crs, cause):
    with pytest.raises(InputError, match=cause):
        read_cloud([save_scan(tmp_path / "a.las", slope_points())], crs)


def test_a_crs_that_is_true_eastwards_only_is_refused(tmp_path):
    xyz = slope_points() - CORNER + [1000, 1000, 0]
    with pytest.raises(InputError, match="distorts lengths"):
        read_cloud(
            [save_scan(tmp_path / "a.las", xyz + np.array([4e6, 5e6, 0]))],
            "+proj=sinu +ellps=WGS84",
        )


def test_files_in_two_crss_are_refused(tmp_path):
    paths = [save_scan(tmp_path / f"{c}.las", slope_points(), f"EPSG:{c}") for c in (32633, 3067)]
    with pytest.raises(InputError, match="Reproject them to one CRS"):
        read_cloud(paths)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("share", [0, 0.002, 0.5, 0.99])
def test_a_truncated_file_is_refused_by_name(tmp_path, suffix, share):
    path = save_scan(tmp_path / f"cut.{suffix}", slope_points())
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"cut\.{suffix}.*again"):
        read_cloud([path])


def test_a_header_that_promises_too_much_is_refused(tmp_path):
    path = save_scan(tmp_path / "liar.las", slope_points(), None, "1.2", 0)
    overwrite_bytes(path, LEGACY_COUNT_AT, struct.pack("<I", 4_000_000_000))
    with pytest.raises(InputError, match="ends after 4,000 of its 4,000,000,000"):
        read_cloud([path])


def test_files_with_nothing_to_map_are_refused(tmp_path):
    far = np.vstack([slope_points(), slope_points() + np.array([5000, 5000, 0])])
    for path, cause in [
        (tmp_path / "missing.las", "There is no file"),
        (save_scan(tmp_path / "none.las", np.zeros((0, 3))), "no points in none.las"),
        (save_scan(tmp_path / "noise.las", slope_points(9), classification=[7] * 9), "noise"),
        (save_scan(tmp_path / "far.las", far), "Clip the scan"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_cloud([path])


def test_reading_can_be_cancelled(demo_scan):
    with pytest.raises(CancelledError):
        read_cloud([demo_scan], None, Progress(is_cancelled=lambda: True))
