"""Every format gives the points that went in, and a broken file is refused by name."""

import json
import struct
import zipfile

import laspy
import numpy as np
import pyproj
import pytest

from scan_formats import as_ply, as_ptx, as_text, save_e57
from scans import CORNER, overwrite_bytes, save_scan, slope_points
from stemmap.core.align.files import transform_cloud
from stemmap.core.align.transform import Transform
from stemmap.core.errors import InputError
from stemmap.core.model.frame import Frame
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points, e57, read_cloud, scan_files, text_lines

XYZ = slope_points(400)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """So that lines and scans run across blocks."""
    monkeypatch.setattr(text_lines, "BLOCK_LETTERS", 10_007)
    monkeypatch.setattr(e57, "CHUNK_POINTS", 150)


def saved(path, content, encoding="utf-8"):
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def assert_reads(*paths, xyz=XYZ):
    cloud, true = read_cloud(paths), cloud_from_points(xyz)
    np.testing.assert_allclose(cloud.frame.origin, true.frame.origin, rtol=0, atol=1e-5)
    np.testing.assert_array_equal(cloud.xyz, true.xyz)
    np.testing.assert_array_equal(cloud.hits, true.hits)
    return cloud


@pytest.mark.parametrize(
    ("line", "head", "decimal"),
    [
        ("  {x}   {y} {z} 255 0 0", "", "."),
        ("{x},{y},{z},", "//X,Y,Z,\n", "."),
        ("{x}, {y}, {z}", "Plot 1, 2024, 5, 6 scans\n\n", "."),
        ("{x};{y};{z};oak", "Koeala 3\nx;y;z;laji\n", ","),
        ("{x}\t{y}\t{z}", "# 1 2 3\n", ","),
        ("{x} {y} {z}", "X [m] Y [m] Z [m]\n", ","),
        ('"{x}","{y}","{z}"', '"x","y","z"\n', ","),
        ("0.5|{y}|{x}|{z}", "time|Northing|Easting|Elevation (m)\n", "."),
        ('"{n}",{x},{y},{z}', '"","X","Y","Z"\n', "."),
        ("{n} {x} {y} {z}", "", "."),
        ("7 {n} {x} {y} {z} 80", "", "."),
        ("P{n},{x},{y},{z}", "", "."),
    ],
)
def test_text_in_its_usual_forms(tmp_path, line, head, decimal):
    assert_reads(saved(tmp_path / "mänty 1.TXT", as_text(XYZ, line, head, decimal)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_text_in_any_encoding(tmp_path, encoding, end):
    text = as_text(XYZ, "{x};{y};{z}", "Mäntymetsä\nx;y;z\n").replace("\n", end).rstrip()
    assert_reads(saved(tmp_path / "a.csv", text, encoding))


def test_points_without_coordinates_and_repeated_headers_are_passed_over(tmp_path):
    gaps = "nan,nan,nan\n1,NA,3\n,,\n\n1,2,inf\n1e38,1e38,1e38\n"
    halves = [as_text(half, "{x},{y},{z}", "x,y,z\n") for half in (XYZ[:200], XYZ[200:])]
    assert_reads(saved(tmp_path / "a.csv", gaps.join(halves)))


def test_pts_of_two_scans(tmp_path):
    text = "".join(
        as_text(part, "{x} {y} {z} -800", f"{len(part)}\n") for part in (XYZ[:9], XYZ[9:])
    )
    assert_reads(saved(tmp_path / "a.pts", text))
    with pytest.raises(InputError, match=r"a\.pts ends after 399 of its 400"):
        read_cloud([saved(tmp_path / "a.pts", text[: text.rindex("\n", 0, -1) + 1])])


@pytest.mark.parametrize("form", ["ascii", "binary_little_endian", "binary_big_endian"])
def test_ply(tmp_path, form):
    assert_reads(saved(tmp_path / "a.PLY", as_ply(np.vstack([XYZ, [np.nan, 0, 0]]), form)))


def test_ptx_scans_are_moved_by_their_poses(tmp_path):
    assert_reads(saved(tmp_path / "a.ptx", as_ptx(XYZ)))


def test_e57_scans_are_moved_by_their_poses(tmp_path):
    pytest.importorskip("pye57")
    path = save_e57(tmp_path / "mänty.E57", XYZ, "EPSG:32633")
    assert pyproj.CRS(assert_reads(path).frame.crs_wkt).to_epsg() == 32633
    with pytest.raises(InputError, match=r"cut\.e57 can't be read"):
        read_cloud([saved(tmp_path / "cut.e57", path.read_bytes()[:-1024])])


BINARY_PLY = as_ply(XYZ, "binary_little_endian")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xyz", "", "is empty"),
        ("a.xyz", as_text(XYZ)[:-3], "middle of line 400"),
        ("a.xyz", as_text(XYZ, "{x} {y} {z} 1 2")[:-3], "middle of line 400"),
        ("a.xyz", as_text(XYZ)[:-12], "Line 400"),
        ("a.xyz", as_text(XYZ) + "\0" * 99, "damaged"),
        ("a.xyz", as_text(XYZ) + "1 2 3x\n" + as_text(XYZ), "Line 401"),
        ("a.xyz", "1 " * 20_000, "over 10,000 letters"),
        ("a.csv", "tree,dbh\n1,25\n", "no lines of X, Y and Z"),
        ("a.csv", as_text(XYZ, "{x},{y},{z}", "x,y,z\n", ","), "both separator and decimal"),
        ("a.txt", "455,000.1\t6,320,000.2\t200.3\t9\t8\n" * 9, "thousands separators"),
        ("a.ply", BINARY_PLY[:-100], "ends after 396 of its 400"),
        ("a.ply", BINARY_PLY.replace(b"x 400", b"x 9000000000"), "of its 9,000,000,000"),
        ("a.ply", BINARY_PLY[:90], "PLY"),
        ("a.ply", as_ply(XYZ, "ascii").replace(b"x 400", b"x 500")[:-8], "400 of its 500"),
        ("a.ptx", as_ptx(XYZ).rsplit("\n", 3)[0] + "\n", "400 of its 402"),
        ("a.ptx", as_text(XYZ), "PTX scan's header"),
        ("a.las", "<html>Not found</html>", "another kind"),
        ("a.laz", b"PK\x03\x04....", "ZIP archive"),
        ("a.rcp", "1 2 3\n", "not of a kind"),
        ("a.vpc", "[]", "not a virtual point cloud"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_a_broken_file_is_refused_with_its_name_and_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_cloud([saved(tmp_path / name, content)])
    assert name in str(refusal.value)


@pytest.mark.parametrize(
    ("suffix", "offset", "number", "cause"),
    [
        ("laz", 247, struct.pack("<Q", 9 * 10**9), "of the 9,000,000,000 points"),
        ("las", 247, struct.pack("<Q", 0), "export was not finished"),
        ("las", 100, struct.pack("<I", 4 * 10**9), "header of .* is damaged"),
        ("las", 235, struct.pack("<QI", 12_370, 9), "ends before its last records"),
        ("las", 131, struct.pack("<d", 0), "no usable scale"),
    ],
    ids=range(5),
)
def test_a_las_header_that_lies_is_refused(tmp_path, suffix, offset, number, cause):
    path = save_scan(tmp_path / f"a.{suffix}", XYZ)
    overwrite_bytes(path, offset, number)
    with pytest.raises(InputError, match=cause):
        read_cloud([path])


def test_a_laz_chunk_that_asks_for_gigabytes_is_refused(tmp_path):
    path = save_scan(tmp_path / "a.laz", XYZ)
    first_layer_at = laspy.read(path).header.offset_to_point_data + 8 + 30 + 4
    overwrite_bytes(path, first_layer_at, struct.pack("<I", 4 * 10**9))
    with pytest.raises(InputError, match=r"compressed data of a\.laz is damaged"):
        read_cloud([path])


@pytest.mark.parametrize("point_format", range(11))
def test_every_point_format_with_a_repeated_extra_field(tmp_path, point_format):
    extra = [("echo_1", "u2"), ("echo_2", "f4")]
    path = save_scan(tmp_path / "a.laz", XYZ, None, "1.4", point_format, extra)
    assert_reads(saved(path, path.read_bytes().replace(b"echo_2", b"echo_1")))


def with_keys(path, keys, doubles=(), wkt=None):
    """A scan of two points, 10 units apart along each axis, with these GeoTIFF keys."""
    scan = laspy.read(save_scan(path, np.array([[5e5, 2e5, 0], [500_010, 200_010, 10]])))
    rows = [(key, 34736 * (value is None), 1, value or 0) for key, value in keys.items()]
    table = np.array([(1, 1, 0, len(rows)), *rows], "<u2")
    records = {34735: table.tobytes(), 34736: np.array(doubles, "<f8").tobytes(), 2112: wkt}
    scan.vlrs += [laspy.VLR("LASF_Projection", n, "", data) for n, data in records.items() if data]
    scan.write(path)
    return path


@pytest.mark.parametrize(
    ("keys", "wkt", "size_m"),
    [
        ({3072: 2263}, b"\0", [3.048, 3.048, 3.048]),
        ({3072: 2263, 4099: 9001}, b"garbled", [3.048, 3.048, 10]),
        ({3072: 26918, 4096: 5703, 4099: 9003}, None, [10, 10, 3.048]),
        ({3072: 26918, 4096: 6360}, None, [10, 10, 3.048]),
        ({3072: 32118, 3076: 9002}, None, [3.048, 3.048, 3.048]),
        ({4099: 9002}, pyproj.CRS(26918).to_wkt().encode(), [10, 10, 3.048]),
        ({1024: 1, 2048: 4269, 3072: 32767, 3076: 9002}, None, [3.048, 3.048, 3.048]),
    ],
    ids=range(7),
)
def test_geotiff_keys_give_each_axis_its_unit(tmp_path, keys, wkt, size_m):
    cloud = read_cloud([with_keys(tmp_path / "a.las", keys, wkt=wkt)])
    np.testing.assert_allclose(cloud.extent_m, size_m, atol=0.001)


def test_a_projection_spelled_out_in_keys(tmp_path):
    keys = {1024: 1, 2048: 4269, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9001, 3080: None}
    crs = pyproj.CRS(read_cloud([with_keys(tmp_path / "a.las", keys, [-75])]).frame.crs_wkt)
    assert crs.coordinate_operation.method_name == "Transverse Mercator"
    assert -75 in [parameter.value for parameter in crs.coordinate_operation.params]


def test_a_layers_horizontal_crs_keeps_the_files_vertical_unit(tmp_path):
    path = with_keys(tmp_path / "a.las", {3072: 2263, 4096: 5703})
    assert read_cloud([path], "EPSG:2263").extent_m[2] == pytest.approx(10)


def test_a_folder_and_a_virtual_point_cloud(tmp_path):
    tiles = tmp_path / "my tiles"
    tiles.mkdir()
    west = save_scan(tiles / "west.LAS", XYZ[:150])
    east = saved(tiles / "east.xyz", as_text(XYZ[150:]))
    save_scan(tiles / "west.copc.laz", XYZ[:150])
    saved(tiles / "field.csv", as_text(CORNER[None] + 3))
    assert_reads(tiles, west)

    def listing(*links):
        features = [{"assets": {"data": {"href": link}}} for link in links]
        return saved(tmp_path / "a.vpc", json.dumps({"features": features}))

    assert_reads(listing("./my tiles/west.LAS", east.as_uri()))
    with zipfile.ZipFile(tmp_path / "a.vpz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "a.vpc", "any name.vpc")
    assert_reads(tmp_path / "a.vpz")
    with pytest.raises(InputError, match="not a virtual point cloud"):
        scan_files([saved(tmp_path / "cut.vpz", (tmp_path / "a.vpz").read_bytes()[:-9])])
    with pytest.raises(InputError, match="not a file on this computer"):
        scan_files([listing("https://example.org/a.copc.laz")])
    with pytest.raises(InputError, match=r"no file .*gone\.las"):
        read_cloud([listing("gone.las")])


def test_every_sample_is_read_or_refused_with_its_cause(shared):
    causes = {"1.2-no-points.las": "ends after 0", "simple-laszip": "early LASzip"}
    causes |= dict.fromkeys(("1.2-with-color", "autzen", "epsg_4326", "extrabytes"), "limit is")
    pytest.importorskip("pye57")
    for path in sorted((shared / "formats").iterdir()):
        if cause := next((causes[key] for key in causes if path.name.startswith(key)), None):
            with pytest.raises(InputError, match=cause):
                read_cloud([path])
        else:
            assert read_cloud([path], None, Progress()).point_count


def test_any_format_can_be_transformed(tmp_path):
    source = saved(tmp_path / "a.ptx", as_ptx(XYZ))
    shift = Transform(Frame(tuple(CORNER)), Frame(), 0)
    transform_cloud(source, tmp_path / "moved.las", shift, None, "", Progress())
    assert_reads(tmp_path / "moved.las", xyz=XYZ - CORNER)
