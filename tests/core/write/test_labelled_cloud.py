"""The labelled copy of a scan keeps all that the scan had."""

import os
import struct
from types import SimpleNamespace

import laspy
import numpy as np
import pyproj
import pytest

from scans import CORNER, overwrite_bytes, save_scan, slope_points
from stemmap.core.errors import CancelledError, OutputError
from stemmap.core.progress import Progress
from stemmap.core.read import las, read_cloud
from stemmap.core.write.drafts import all_or_none
from stemmap.core.write.las import check_cloud_name, write_labelled
from stemmap.core.write.output_checks import check_outputs


def label_by_position(xyz):
    east = xyz[:, 0] > 5.0005
    return SimpleNamespace(height_m=xyz[:, 2], is_ground=~east, is_stem=east, tree_id=70_000 * east)


def labelled(source, target, crs=None, progress=None):
    frame = read_cloud([source], crs).frame
    write_labelled(target, [source], frame, label_by_position, "made so", progress or Progress())
    return laspy.read(target)


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("version", "point_format"), [("1.2", 3), ("1.4", 7)])
def test_points_and_fields_are_kept_and_labels_added(
    tmp_path, monkeypatch, version, point_format, suffix
):
    monkeypatch.setattr(las, "CHUNK_POINTS", 1500)
    rows = np.arange(4000)
    kept = {"intensity": rows, "red": rows, "gps_time": rows / 7, "range": rows / 4}
    source = save_scan(
        tmp_path / "in.laz",
        slope_points(),
        "EPSG:32633",
        version,
        point_format,
        extra=[("tree_id", "f8"), ("range", "f4")],
        classification=np.array([0, 2, 5, 7])[rows % 4],
        tree_id=rows + 0.5,
        **kept,
    )
    scan = labelled(source, tmp_path / f"out.{suffix}")
    np.testing.assert_allclose(scan.xyz, slope_points(), atol=1e-6, rtol=0)
    for name, values in kept.items():
        np.testing.assert_array_equal(scan[name], values)
    assert scan.header.are_points_compressed == (suffix == "laz")
    assert (str(scan.header.version), scan.header.parse_crs().to_epsg()) == (version, 32633)
    assert scan.header.vlrs.get_by_id("StemMap")[0].record_data == b"made so"

    east, noise = scan.xyz[:, 0] - CORNER[0] > 5.0005, rows % 4 == 3
    classes = np.where(east, np.array([0, 1, 5, 7])[rows % 4], np.where(noise, 7, 2))
    np.testing.assert_array_equal(scan.classification, classes)
    np.testing.assert_array_equal(scan.tree_id, 70_000 * (east & ~noise))
    np.testing.assert_array_equal(scan.is_stem, east & ~noise)
    heights = np.where(noise, np.nan, scan.z - CORNER[2])
    np.testing.assert_allclose(scan.height_above_ground, heights, atol=1e-5)


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 0), ("1.4", 6)])
def test_a_given_crs_replaces_the_files(tmp_path, version, point_format):
    source = save_scan(tmp_path / "in.las", slope_points(), "EPSG:32633", version, point_format)
    header = labelled(source, tmp_path / "out.las", "EPSG:3067").header
    assert header.parse_crs().to_epsg() == header.parse_crs(prefer_wkt=False).to_epsg() == 3067


def test_a_labelled_scan_of_version_1_0_can_be_labelled_again(tmp_path):
    source = save_scan(tmp_path / "in.las", slope_points(), None, "1.1", 1)
    overwrite_bytes(source, 25, b"\0")
    once = labelled(source, tmp_path / "once.las")
    twice = labelled(tmp_path / "once.las", tmp_path / "twice.las")
    assert twice.points.array.tobytes() == once.points.array.tobytes()
    assert len(twice.header.vlrs) == len(once.header.vlrs)


def test_a_cancelled_copy_leaves_no_file(tmp_path):
    source = save_scan(tmp_path / "in.las", slope_points())
    with pytest.raises(CancelledError):
        labelled(source, tmp_path / "out.laz", None, Progress(is_cancelled=lambda: True))
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("name", ["out.ply", "out.copc.laz"])
def test_a_name_of_another_format_is_refused(tmp_path, name):
    with pytest.raises(OutputError, match="plain LAS or LAZ"):
        check_cloud_name(tmp_path / name)


def extra_field(path, name):
    """Its options, no-data value, least and greatest, by the specification's byte offsets."""
    content = path.read_bytes()
    at = content.index(name.encode().ljust(32, b"\0")) - 4
    return content[at + 3], *(struct.unpack_from("<d", content, at + o)[0] for o in (40, 64, 88))


def test_extra_fields_state_no_false_range_and_keep_their_no_data_value(tmp_path):
    source = save_scan(tmp_path / "in.las", slope_points(), extra=[("range", "f4")])
    at = source.read_bytes().index(b"range") - 4
    overwrite_bytes(source, at + 3, b"\x01")
    overwrite_bytes(source, at + 40, struct.pack("<d", -99))
    labelled(source, target := tmp_path / "out.las")
    assert extra_field(target, "range")[:2] == (0b1, -99)
    for name in ("height_above_ground", "is_stem", "tree_id"):
        assert extra_field(target, name)[0] == 0


def test_point_format_6_has_the_wkt_bit_and_no_geotiff_keys(tmp_path):
    np.savetxt(tmp_path / "bare.xyz", slope_points())
    assert labelled(tmp_path / "bare.xyz", tmp_path / "a.las").header.global_encoding.wkt
    scan = laspy.read(save_scan(tmp_path / "in.las", slope_points()))
    scan.vlrs.extend(laspy.vlrs.geotiff.create_geotiff_projection_vlrs(pyproj.CRS(32633)))
    scan.write(tmp_path / "keys.las")
    header = labelled(tmp_path / "keys.las", tmp_path / "b.las").header
    assert header.global_encoding.wkt and header.parse_crs().to_epsg() == 32633
    assert [record.record_id for record in header.vlrs.get_by_id("LASF_Projection")] == [2112]


def test_a_new_crs_keeps_the_gps_time_offset_of_las_1_5(tmp_path):
    scan = laspy.read(save_scan(tmp_path / "in.las", slope_points(), version="1.5"))
    scan.header.global_encoding.gps_time_offset, scan.header.gps_time_offset = True, 1400
    scan.write(tmp_path / "in.las")
    header = labelled(tmp_path / "in.las", tmp_path / "out.las", "EPSG:32633").header
    assert (str(header.version), header.gps_time_offset) == ("1.5", 1400)
    assert header.global_encoding.gps_time_offset


def replace_cloud(target):
    said = Progress()
    check_outputs([target], progress=said)
    with all_or_none() as drafts:
        save_scan(drafts.of(target), slope_points(50))
    return sorted(path.name for path in target.parent.iterdir()), " ".join(said.warnings)


def test_qgiss_copies_go_with_the_cloud_that_is_replaced(tmp_path):
    target, index = (save_scan(tmp_path / n, slope_points()) for n in ("a.laz", "a.copc.laz"))
    (tmp_path / "ept_a").mkdir()
    (tmp_path / "ept_a" / "ept.json").write_text("{}")
    with pytest.raises(OutputError, match=r"a\.copc\.laz is an input"):
        check_outputs([target], [index])
    assert replace_cloud(target) == (["a.laz"], "")


@pytest.mark.parametrize("earlier_points", [0, 70, 4000], ids=["none", "others", "made from it"])
def test_a_copc_scan_of_the_users_own_stays_with_a_warning(tmp_path, earlier_points):
    own = save_scan(tmp_path / "a.copc.laz", slope_points(4000))
    if earlier_points:
        save_scan(tmp_path / "a.laz", slope_points(earlier_points))
        os.utime(own if earlier_points == 4000 else tmp_path / "a.laz", (1e9, 1e9))
    names, warning = replace_cloud(tmp_path / "a.laz")
    assert names == ["a.copc.laz", "a.laz"]
    assert "QGIS will draw a.laz from a.copc.laz" in warning
