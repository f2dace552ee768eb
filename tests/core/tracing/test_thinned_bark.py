"""A handheld scan that was thinned to an even spacing before it came here."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from heuristics import needs, unless
from stemmap.core import pipeline
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.tracing import thinned_bark
from woods import Wood

DBH_CM = 15


def handheld(seed, per_m2=12_000, noise=0.018):
    wood = Wood(8, noise=noise, seed=seed)
    for x, y in np.mgrid[1.5:7:2.5, 1.5:7:2.5].reshape(2, -1).T + wood.rng.normal(0, 0.2, (9, 2)):
        wood.stem(x, y, DBH_CM, 20, seen=(0, 4.5), per_m2=per_m2)
    return wood


def dbh_cm(wood):
    traces = wood.tracing().traces
    assert len(traces) == 9
    return np.mean([trace.dbh_cm for trace in traces])


def gain_cm(seed, spacing, means):
    wood = handheld(seed)
    before_cm = dbh_cm(wood)
    wood.thin(spacing, means)
    return abs(dbh_cm(wood) - before_cm)


@needs(thinned_bark, "WIDENINGS", (0, 0))
def test_the_means_of_voxels_do_not_widen_a_stem(seed):
    return gain_cm(seed, 0.03, means=True) / 0.4


@needs(thinned_bark, "WIDENINGS", (0, 0))
def test_one_point_of_each_voxel_does_not_widen_a_stem(seed):
    return gain_cm(seed, 0.05, means=False) / 0.6


@pytest.mark.parametrize("per_m2", [300, 2000, 12_000])
def test_a_scan_that_is_only_sparse_or_dense_is_left_as_it_is(per_m2):
    assert handheld(0, per_m2).tracing().thinned_m == 0


@needs(thinned_bark, "MISSING", 0)
def test_a_thinning_that_took_next_to_nothing_from_the_bark_is_not_undone(seed):
    wood = handheld(seed, 150)
    xyz = np.vstack(wood.parts)
    wood.parts = [np.delete(xyz, cKDTree(xyz).query_pairs(0.02, output_type="ndarray")[:, 1], 0)]
    return unless(wood.tracing().thinned_m == 0)


@needs(thinned_bark, "MISSING_SHARES", 0)
def test_the_raster_of_a_scanners_beams_is_no_thinning(seed):
    wood = Wood(8, noise=0, seed=seed)
    across_m, z_m = np.mgrid[-0.14:0.141:0.02, 0:4.5:0.02].reshape(2, -1)
    for stem in np.mgrid[1.5:7:2.5, 1.5:7:2.5].reshape(2, -1).T @ [1, 1j]:
        for heading in np.exp(2j * np.pi * wood.rng.random() + 2.5j * np.arange(3)):
            depth_m = np.sqrt(0.15**2 - across_m**2) + wood.rng.normal(0, 0.02, len(z_m))
            xy = stem + heading * (depth_m + 1j * across_m)
            wood.add(xy.real, xy.imag, z_m + 0.02 * wood.rng.random())
    return unless(wood.tracing().thinned_m == 0)


def test_the_log_tells_what_was_taken_off_and_the_error_allows_for_it():
    wood, log = handheld(0), []
    wood.thin(0.05, means=True)
    stems = pipeline.map_cloud(wood.cloud(), Settings(), Progress(info=log.append)).stems
    assert any("thinned to an even spacing" in line for line in log)
    assert (np.abs(stems.column("dbh_cm") - DBH_CM) < 1.96 * stems.column("dbh_se_cm")).all()
