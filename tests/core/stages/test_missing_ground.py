"""Scans whose ground was cut away, or is there twice."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.errors import InputError
from stemmap.core.model import ground_cover
from stemmap.core.model.grid import Grid
from stemmap.core.model.layers import elevation_raster
from stemmap.core.progress import Progress
from stemmap.core.read import raster
from stemmap.core.stages.ground import auto, normalised
from stemmap.core.tracing import scan_faults
from stemmap.core.write.geotiff import write_geotiff
from woods import Wood, butt_swell

PLACES = [(1.5, 1.5), (1.2, 6.3), (4.2, 3.8), (6.5, 1.1), (6.8, 6.6)]
DBH_CM, HEIGHT_M = 20, 9
NO_FEET, SECOND, NORMALISED = "feet seem to be missing", "second ground", "taken for the height"


def stand(seed, cut_m=-1.0, slope_deg=0, shape=butt_swell):
    """Among shrubs, whose lowest leaves pass for the ground once that is gone."""
    wood = Wood(slope_deg=slope_deg, seed=seed)
    for x, y in PLACES:
        wood.conifer(x, y, DBH_CM, HEIGHT_M, shape=shape)
    for x, y in [(4, 1), (1.5, 4), (4, 6.5), (6.8, 3.8)]:
        wood.bush(x, y, 1.8)
    wood.keep(lambda x, y, z: z - wood.ground(x, y) > cut_m)
    return wood


def ground_z_m(mapped):
    return mapped.frame.elevation(mapped.stems.column("z_ground"))


def moved_up(wood, up_m):
    wood.parts = [part + np.array([0, 0, up_m]) for part in wood.parts]
    return wood


@needs(auto, "cut_at_m", lambda *_: 0.0)
def test_a_normalised_scan_that_was_cut_is_measured_from_zero(seed):
    mapped = stand(seed, 0.8).mapped()
    errors = [ground_z_m(mapped), mapped.stems.column("height_m") - HEIGHT_M]
    is_told = len(mapped) == len(PLACES) and mapped.warns(NORMALISED) and not mapped.warns(NO_FEET)
    return max(np.abs(errors).max() / 0.4, unless(is_told))


@needs(normalised, "CUTS_M", (0, np.inf))
def test_a_level_cut_high_above_zero_is_at_an_elevation(seed):
    return unless(not moved_up(stand(seed, 0.3), 3).mapped().warns(NORMALISED))


@needs(normalised, "LEVEL_M", np.inf)
def test_feet_on_a_slope_are_not_normalised(seed):
    return unless(not stand(seed, 0.3, slope_deg=4).mapped().warns(NORMALISED))


@needs(ground_cover, "LAYER_RATIO", np.inf)
def test_a_level_lawn_is_the_ground_at_any_z(seed):
    mapped = moved_up(stand(seed), 0.7).mapped()
    terrain_z_m = mapped.frame.elevation(mapped.map.terrain.at(mapped.stems.xyz))
    return np.abs(np.append(ground_z_m(mapped), terrain_z_m) - 0.7).max() / 0.05


@needs(scan_faults, "LEAST_SWELL", -np.inf)
def test_stems_that_have_lost_their_feet_are_told_and_not_good(seed):
    mapped = stand(seed, 1.0, slope_deg=5).mapped()
    is_noted = all("level of the ground" in (note or "") for note in mapped.stems.fields["note"])
    return unless(mapped.warns(NO_FEET) and is_noted and "good" not in mapped.stems.quality)


@needs(scan_faults, "LEAST_SWELL", np.inf)
def test_stems_that_keep_their_swell_without_the_ground_stay_good(seed):
    mapped = stand(seed, 0.05, slope_deg=5).mapped()
    return unless(not mapped.warns(NO_FEET) and "good" in mapped.stems.quality)


def test_stems_with_no_swell_on_plain_ground_have_their_feet():
    assert not stand(0, slope_deg=5, shape=None).mapped().warns(NO_FEET)


@needs(raster, "HIGHEST_CUT_M", raster.WRONG_LEVEL_M)
def test_a_dtm_is_taken_under_a_scan_that_was_cut_high(seed):
    wood = stand(seed, 1.5)
    for x, y in PLACES:
        wood.crown(x, y, 5, HEIGHT_M, 2.2)
    cloud = wood.cloud()
    level = Grid(np.full((50, 50), cloud.frame.to_local(np.zeros(3))[2]), 0.2)
    with TemporaryDirectory() as folder, suppress(InputError):
        path = Path(folder) / "dtm.tif"
        write_geotiff(path, elevation_raster(level, cloud.frame), "")
        terrain = raster.read_terrain(path, cloud, Progress())
        return np.abs(cloud.frame.elevation(terrain.at(cloud.xyz))).max() / 0.01
    return unless(False)


@pytest.mark.parametrize("slope_deg", [0, 20])
def test_a_slice_is_named_as_the_reason_that_no_stem_was_found(slope_deg):
    wood = stand(0, 1.2, slope_deg)
    wood.keep(lambda x, y, z: z - wood.ground(x, y) < 1.4)
    assert wood.mapped().warns("If it is a slice")


@needs(ground_cover, "SECOND_SHARE", np.inf)
def test_no_tree_is_good_over_a_second_ground(seed):
    wood = stand(seed, slope_deg=5)
    wood.parts += [part[::4] + np.array([0, 0, 0.8]) for part in wood.parts]
    mapped = wood.mapped()
    return unless(mapped.warns("second ground, about 0.8 m") and "good" not in mapped.stems.quality)


@needs(ground_cover, "SECOND_RISE", 0)
def test_bracken_that_thickens_from_below_is_no_second_ground(seed):
    wood = stand(seed)
    x, y = wood.rng.uniform(0, wood.size, (2, 9000))
    wood.add(x, y, 0.8 - 0.4 * wood.rng.random(len(x)) ** 1.5 - 0.3 * (np.arange(len(x)) % 3 == 0))
    wood.parts[0] = wood.parts[0][::40]
    return unless(not wood.mapped().warns(SECOND))
