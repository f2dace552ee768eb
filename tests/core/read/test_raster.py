"""Reading a DTM into a cloud's frame."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from osgeo import gdal

from scans import CORNER, slope_points
from stemmap.core.errors import InputError
from stemmap.core.model.frame import Frame
from stemmap.core.model.grid import Grid
from stemmap.core.model.layers import elevation_raster
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points
from stemmap.core.read.raster import read_terrain
from stemmap.core.write.geotiff import write_geotiff

UTM = Frame(tuple(CORNER + 0.123), pyproj.CRS("EPSG:32633").to_wkt())
FEET = Frame(
    (1e6 + 0.37, 2e5 + 0.11, 9000.77), pyproj.CRS("EPSG:2263").to_wkt(), (1200 / 3937,) * 3
)


def cloud_in(frame):
    return replace(cloud_from_points(slope_points()), frame=frame)


def plane(cell_m=0.2, corner_m=(-30.0, -30.0), side_m=70, raised_m=0.0):
    grid = Grid(np.zeros((round(side_m / cell_m),) * 2), cell_m, corner_m)
    return grid.with_values((grid.centres() @ [0.2, 0.1]).reshape(grid.values.shape) + raised_m)


def saved(tmp_path, grid, frame=UTM):
    write_geotiff(tmp_path / "dtm.tif", elevation_raster(grid, frame), "")
    return tmp_path / "dtm.tif"


def assert_is_the_plane(path, crs_wkt=None):
    cloud, progress = cloud_in(UTM), Progress()
    terrain = read_terrain(path, cloud, progress, crs_wkt)
    np.testing.assert_allclose(terrain.at(cloud.xyz), cloud.xyz[:, 2], atol=0.01)
    assert not progress.warnings


@pytest.mark.parametrize("frame", [UTM, FEET, Frame((-3.3, 7.7, 4500.001))])
def test_our_own_geotiff_comes_back_exactly(tmp_path, frame):
    cloud = cloud_in(frame)
    grid = Grid.covering(cloud.extent_m, 0.2)
    values = grid.centres() @ [0.2, 0.1] + np.random.default_rng(0).normal(
        0, 0.02, grid.values.size
    )
    values[0] = np.nan
    grid = grid.with_values(np.round(values, 3).reshape(grid.values.shape))
    back = read_terrain(saved(tmp_path, grid, frame), cloud, Progress())
    assert (back.cell_m, back.corner_m) == (grid.cell_m, grid.corner_m)
    np.testing.assert_array_equal(back.values, grid.values)


@pytest.mark.parametrize("cell_m", [0.5, 5.0])
def test_a_larger_dtm_on_other_cells_is_laid_under_the_scan(tmp_path, cell_m):
    assert_is_the_plane(saved(tmp_path, plane(cell_m, (-30.17, -29.4))))


@pytest.mark.parametrize("crs", ["EPSG:3006", "EPSG:32632", "EPSG:4326"])
def test_a_dtm_in_another_crs_is_reprojected(tmp_path, crs):
    other = tmp_path / "other.tif"
    gdal.Warp(str(other), str(saved(tmp_path, plane())), dstSRS=crs, resampleAlg="bilinear")
    assert_is_the_plane(other)


def test_the_layers_crs_overrides_the_files(tmp_path):
    wrong = replace(UTM, crs_wkt=pyproj.CRS("EPSG:32634").to_wkt())
    assert_is_the_plane(saved(tmp_path, plane(), wrong), UTM.crs_wkt)


def test_scaled_integers_are_elevations(tmp_path):
    packed = str(tmp_path / "packed.tif")
    options = "-ot Int32 -scale 0 1 -100000 -99000 -a_scale 0.001 -a_offset 100 -a_nodata none"
    gdal.Translate(packed, str(saved(tmp_path, plane())), options=options)
    assert_is_the_plane(packed)


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (plane(corner_m=(500.0, 0.0)), "does not overlap"),
        (plane(corner_m=(15.0, 0.0)), "does not overlap"),
        (plane(raised_m=18.0), "lies 18.0 m above"),
        (plane(raised_m=-18.0), "lies 18.0 m below"),
        (plane(raised_m=-1.5), "lies 1.5 m below"),
    ],
)
def test_a_dtm_of_another_place_or_datum_is_refused(tmp_path, grid, cause):
    with pytest.raises(InputError, match=cause):
        read_terrain(saved(tmp_path, grid), cloud_in(UTM), Progress())


@pytest.mark.parametrize(
    ("grid", "doubt"),
    [(plane(corner_m=(5.0, -30.0)), "Elsewhere its nearest"), (plane(raised_m=0.5), "too high")],
)
def test_a_doubtful_dtm_is_a_warning(tmp_path, grid, doubt):
    progress = Progress()
    read_terrain(saved(tmp_path, grid), cloud_in(UTM), progress)
    assert doubt in progress.warnings[0]


def test_a_file_that_is_no_raster_is_refused(tmp_path):
    (tmp_path / "notes.tif").write_text("no raster")
    with pytest.raises(InputError, match=r"notes\.tif can't be read"):
        read_terrain(tmp_path / "notes.tif", cloud_in(UTM), Progress())


def test_a_right_dtm_is_taken_though_reflections_lie_under_most_of_the_scan(tmp_path):
    xyz = slope_points()
    images = xyz[xyz[:, 0] > np.quantile(xyz[:, 0], 0.3)] - [0, 0, 8]
    cloud = replace(cloud_from_points(np.vstack([xyz, images])), frame=UTM)
    ground_m = cloud.xyz[cloud.xyz[:, 0] < 1] @ [-0.2, -0.1, 1]
    grid = plane(raised_m=float(np.median(ground_m)))
    terrain = read_terrain(saved(tmp_path, grid), cloud, Progress())
    assert terrain.at(np.array([[5.0, 5.0]])) == pytest.approx(1.5 + np.median(ground_m), abs=0.01)
