"""Stems that noise or their own foliage nearly hides."""

from dataclasses import replace

import numpy as np
import pytest

from heuristics import needs, unless
from stemmap.core.methods import model_ground
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.stages.detect import candidates
from stemmap.core.tracing import cores, fitted_stems, tracer
from stemmap.core.tracing.result import TracingSettings
from stemmap.core.tracing.slabs import Axes
from stemmap.core.tracing.stem_model import fit_stems
from stemmap.core.tracing.track import Track
from woods import Wood


@needs(fitted_stems, "core_guess", lambda *_: None)
def test_a_thin_stem_is_not_widened_by_the_ghost_of_a_second_pass(seed):
    wood = Wood(6, noise=0.012, seed=seed)
    wood.conifer(1.5, 1.5, 30, 20, per_m2=9000)
    wood.stem(4, 4, 4, 40, seen=(0, 5), per_m2=15000)
    wood.stem(4, 4, 14, 40, seen=(5, 7), per_m2=1500)  # its twigs
    wood.noise = 0.03
    wood.stem(4.04, 4, 4, 40, seen=(0, 5), per_m2=4500)
    return abs(min(trace.dbh_cm for trace in wood.tracing().traces) - 4) / 1.5


def test_half_a_rough_stem_is_no_core():
    wood = Wood(6, noise=0.016)
    wood.stem(4, 4, 20, 20, seen=(0, 8), arc_deg=170, per_m2=8000)
    (trace,) = wood.tracing().traces
    assert cores.core_guess(wood.cloud(), trace, 0.012) is None
    assert trace.dbh_cm == pytest.approx(20, abs=2)


@needs(cores, "THICK_NOISE_M", 1)
def test_a_wide_circle_through_low_twigs_gives_way_to_the_core_under_them(seed):
    wood = Wood(6, noise=0.016, seed=seed)
    wood.stem(3, 3, 6, 9, seen=(0, 1.6), per_m2=6000)
    wood.stem(3.11, 3, 22, 90, seen=(1.6, 3.6), arc_deg=120, azimuth_deg=270)  # a curved spray
    cloud = wood.cloud()
    terrain = model_ground(cloud, Settings(), Progress())
    centre = cloud.frame.to_local(np.array([3.11, 3, 0]))
    ones, z_m = np.ones(7), centre[2] + np.arange(0.3, 3.5, 0.5)
    axes = Axes(complex(*centre[:2]) * ones, z_m, 0j * ones, 0.11 * ones)
    track = Track(axes, 0.02 * ones, 0.8 * ones, -0.9 * ones + 0j)
    (wide,) = fit_stems(cloud, terrain, [track], TracingSettings.of(terrain, Settings()), 0.016)
    wide = replace(wide, scatter_m=0.017 + 0 * wide.scatter_m)  # as on a real core
    core = cores.core_guess(cloud, wide, 0.016)
    assert wide.dbh_cm > 15
    return unless(core is not None and abs(200 * core.axes.radius_m[2] - 6) < 2)


def young_spruce(seed, bark_per_m2):
    wood = Wood(8, seed=seed)
    wood.conifer(1.5, 1.5, 25, 18)
    wood.crown(5, 5, 0.4, 12, 0.7, 30000)
    wood.keep(lambda x, y, z: np.hypot(x - 5, y - 5) > 0.06)
    wood.stem(5, 5, 11, 12, seen=(0, 6), arc_deg=150, per_m2=bark_per_m2)
    return wood


@needs(tracer, "dense_crowns", lambda *_: [])
def test_a_stem_is_sought_where_a_dense_crown_stands(seed):
    mapped = young_spruce(seed, 400).mapped()
    within = 0.05 if len(mapped.map.traces) == 2 else 0.2  # a crown alone gives a rougher place
    return unless(len(mapped) == 2 and abs(mapped.at((5, 5), within)["dbh_cm"] - 11) < 1.5)


def test_a_dense_crown_with_no_bark_gives_no_diameter():
    mapped = young_spruce(0, 0).mapped()
    assert len(mapped.map.traces) == np.isfinite(mapped.stems.column("dbh_cm")).sum() == 1


@needs(candidates, "dense_crowns", lambda *_: np.zeros((0, 2)))
def test_a_dense_crown_that_grows_into_another_is_a_candidate(seed):
    wood = young_spruce(seed, 0)
    wood.stem(6.2, 5, 30, 20, seen=(0, 14))
    wood.crown(6.2, 5, 7, 20, 3, 30000)
    wood.keep(lambda x, y, z: (np.hypot(x - 5, y - 5) > 0.9) | (np.abs(z - 3) > 0.5) & (z > 1.5))
    return unless("stem is hidden" in wood.mapped().reasons_near((5, 5)))
