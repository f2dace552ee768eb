"""A scan that can't be mapped as it is gets its cause and remedy, and no invented trees."""

import numpy as np
import pytest

from scan_formats import as_ply
from scans import CORNER, save_scan, slope_points
from stemmap import map_stems
from stemmap.core.align.files import transform_raster
from stemmap.core.align.transform import Transform
from stemmap.core.errors import InputError
from stemmap.core.model.frame import Frame
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import OPTIONS, cloud_from_points, las, read_cloud, thin_scans
from stemmap.core.read.raster import RasterFile
from stemmap.core.read.voxel_collector import Thinner


@pytest.fixture(scope="module")
def xyz(demo_plot):
    return np.round(demo_plot.xyz - demo_plot.xyz.min(axis=0), 3)


def read(path, progress=None, **options):
    return read_cloud([path], None, progress, Settings(OPTIONS, options))


def assert_holds(cloud, xyz):
    np.testing.assert_array_equal(cloud.xyz, cloud_from_points(xyz).xyz)
    np.testing.assert_allclose(cloud.frame.origin, xyz.min(axis=0), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("up", "axes", "signs"), [("y", [0, 2, 1], [1, 1, -1]), ("x", [2, 0, 1], 1)]
)
def test_a_scan_on_its_side_is_told_and_can_be_set_upright(tmp_path, xyz, up, axes, signs):
    path = save_scan(tmp_path / "phone.las", xyz[:, axes] * signs)
    with pytest.raises(InputError, match=rf"phone\.las.*Up axis \(UP_AXIS\) to {up}"):
        read(path)
    assert_holds(read(path, up_axis=up), xyz)
    assert read(path, up_axis="z").point_count == len(xyz)


def test_logs_on_the_ground_are_not_taken_for_a_scan_on_its_side(tmp_path):
    along, around, log = np.random.default_rng(0).random((3, 20_000))
    x, z = 1 + 2 * np.floor(4 * log) + 0.1 * np.cos(7 * around), 3 + 0.1 * np.sin(7 * around)
    logs = np.column_stack([x, 8 * along, z]) + CORNER
    assert read(save_scan(tmp_path / "a.las", np.vstack([slope_points(40_000), logs]))).point_count


@pytest.mark.parametrize(("unit", "per_m"), [("mm", 1000), ("cm", 100)])
def test_small_units_are_told_and_can_be_set(tmp_path, xyz, unit, per_m):
    path = save_scan(tmp_path / "a.las", xyz * per_m)
    with pytest.raises(InputError, match=rf"{unit[0]}\w+metres \([a-z ]*1\d\.\d by .*\(UNITS\)"):
        read(path)
    assert_holds(read(path, units=unit), xyz)


def test_feet_without_a_crs_are_suspected_and_can_be_set(tmp_path, xyz):
    tall, progress = xyz * [1, 1, 30 / xyz[:, 2].max()], Progress()
    read(save_scan(tmp_path / "a.las", tall / 0.3048), progress)
    assert "3.3 times too large" in progress.warnings[-1]
    cloud = read(save_scan(tmp_path / "b.las", xyz / [0.3048, 0.3048, 1]), units="ft", z_units="m")
    np.testing.assert_allclose(cloud.extent_m, xyz.max(axis=0), atol=0.02)


def test_a_mountainside_is_not_taken_for_centimetres(tmp_path):
    steep = (slope_points(20_000) - CORNER) * [35, 35, 120]
    assert read(save_scan(tmp_path / "a.las", steep)).extent_m[2] > 300


def test_degrees_without_a_crs_are_told(tmp_path, xyz):
    (tmp_path / "a.ply").write_bytes(as_ply(xyz / [6e4, 1e5, 1] + [24, 61, 0], "binary_big_endian"))
    with pytest.raises(InputError, match="seem to be degrees"):
        read(tmp_path / "a.ply")


def test_map_coordinates_in_single_precision_are_told(tmp_path, xyz):
    (tmp_path / "a.ply").write_bytes(as_ply(xyz + CORNER, "binary_little_endian", "float"))
    with pytest.raises(InputError, match="rounded to 50 cm"):
        read(tmp_path / "a.ply")


@pytest.mark.parametrize(
    "strays",
    [
        CORNER + np.array([[-3000, -20, 0], [5, 5, -900], [900_000, 0, 0]]),
        CORNER + np.random.default_rng(0).uniform(-3000, 3000, (150, 3)) * [1, 1, 0.001],
        np.tile(CORNER - [4e5, 4e5, 200], (15_000, 1)),
    ],
    ids=["few", "scattered", "pulses with no return"],
)
def test_strays_are_left_out_and_counted(tmp_path, monkeypatch, strays):
    monkeypatch.setattr(las, "CHUNK_POINTS", 7000)
    body, progress = slope_points(20_000), Progress()
    mixed = np.random.default_rng(1).permutation(np.vstack([body, strays]))
    assert_holds(read(save_scan(tmp_path / "a.las", mixed), progress), body)
    assert f"Left out {len(strays):,} stray points" in progress.warnings[-1]


def test_two_plots_apart_are_both_kept_and_plain_las_is_read_once(tmp_path):
    both = np.vstack([slope_points(), slope_points(400) + np.array([900, 900, 0])])
    made = []
    path = save_scan(tmp_path / "a.las", both)
    thinner, frame = thin_scans([path], new_thinner=lambda: made.append(Thinner()) or made[-1])
    assert made == [thinner]
    assert thinner.cloud(frame, Progress()).point_count == 4400
    with pytest.raises(InputError, match="limit is 16 ha"):
        read(path)


def test_too_large_a_scan_is_refused_before_it_is_all_read(tmp_path, monkeypatch):
    monkeypatch.setattr(las, "CHUNK_POINTS", 50_000)
    wide, fractions = (slope_points(600_000) - CORNER) * [100, 100, 1], []
    with pytest.raises(InputError, match="Clip the scan"):
        read(save_scan(tmp_path / "a.las", wide), Progress(fractions.append))
    assert max(fractions) < 0.3


def degenerate_clouds():
    u, v = np.random.default_rng(0).uniform(0, 5, (2, 20_000))
    shapes = {
        "one point": ([0], [0], [0]),
        "level line": (u, u, 0 * u),
        "plumb line": (0 * u, 0 * u, u),
        "flat ground": (u, v, 0 * u),
        "wall": (u, 0 * u, v),
    }
    return [pytest.param(np.transpose(axes) + CORNER, id=name) for name, axes in shapes.items()]


@pytest.mark.parametrize("points", degenerate_clouds())
def test_no_trees_is_empty_layers_and_a_warning(tmp_path, points):
    mapped = map_stems(save_scan(tmp_path / "a.las", points, "EPSG:32633"))
    assert len(mapped.trees) == len(mapped.curves) == len(mapped.crowns) == 0
    assert any("No stems" in warning for warning in mapped.warnings)
    assert all(path.stat().st_size for path in mapped.write(tmp_path / "out"))


@pytest.mark.parametrize(("name", "density"), [("ALS_Clip.laz", 48), ("mikro.laz", 99)])
def test_a_sparse_scan_gives_its_density_and_terrain_but_no_stems(shared, name, density):
    mapped = map_stems(shared / "scans" / name)
    assert len(mapped.trees) == 0
    assert any(f"{density} points per m²" in text and "400" in text for text in mapped.warnings)
    assert np.isfinite(mapped.dtm.values).mean() > 0.5


def test_too_large_a_raster_is_refused_before_it_is_turned(tmp_path):
    source = tmp_path / "wide.vrt"
    source.write_text(
        '<VRTDataset rasterXSize="90000" rasterYSize="9"><GeoTransform>0,0.01,0,0,0,-0.01'
        '</GeoTransform><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    )
    turn = Transform(Frame(), Frame(), 45)
    with pytest.raises(InputError, match="limit is 250 million"):
        transform_raster(
            RasterFile(str(source), None), tmp_path / "a.tif", turn, False, "", Progress()
        )
