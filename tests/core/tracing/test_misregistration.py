"""Scans that lie a few millimetres apart, in one cloud that does not say which point is whose."""

import numpy as np
import pytest

from heuristics import needs, unless
from scans import save_scan
from stemmap import map_stems
from stemmap.core.model.frame import Frame
from stemmap.core.model.ordered_sample import BLOCKS, OrderedSample
from stemmap.core.read import sampler
from stemmap.core.tracing import double_walls, misregistration, scan_shifts, tracer
from woods import Wood

DBH_CM = 20
STEMS = (np.mgrid[2:9:2, 2:9:2].reshape(2, -1).T @ [1, 1j]) * np.exp(0.03j)
CORNERS = 5 + 5j + 5 * 1j ** np.arange(4) * np.exp(0.8j)


def scanned(seed, inwards_m=0.0, grazing_m=0.0):
    """Columns seen from four corners in turn. Each scan is moved towards the middle.

    `grazing_m` moves a point outwards by how obliquely its beam meets the bark.
    """
    wood = Wood(10, noise=0.002, seed=seed)
    for eye in CORNERS:
        shift = inwards_m * (5 + 5j - eye) / 5
        for stem in STEMS[np.argsort(np.angle((STEMS - eye) / (5 + 5j - eye)))]:
            across = np.arcsin(wood.rng.uniform(-1, 1, 2500))
            outwards = np.exp(1j * (np.angle(eye - stem) + across))
            xy = stem + shift + (DBH_CM / 200 + grazing_m * (1 - np.cos(across))) * outwards
            wood.add(xy.real, xy.imag, wood.rng.uniform(0, 5, len(xy)))
    return wood


def mean_dbh_cm(wood):
    traces = wood.tracing().traces
    assert len(traces) == len(STEMS)
    return np.mean([trace.dbh_cm for trace in traces])


def reordered(wood, key):
    xyz = np.vstack(wood.parts)
    wood.parts = [xyz[np.argsort(key(xyz), kind="stable")]]
    return wood


def same(wood):
    return wood


def shuffled(wood):
    return reordered(wood, lambda xyz: wood.rng.random(len(xyz)))


@needs(tracer, "without_misregistration", lambda cloud, traces, spacing_m: (traces, 0))
def test_scans_that_are_too_close_together_do_not_thin_the_stems(seed):
    return abs(mean_dbh_cm(scanned(seed, 0.005)) - DBH_CM) / 0.25


def test_the_size_of_the_shifts_is_told():
    assert scanned(0, -0.006).tracing().shift_m == pytest.approx(0.006, abs=0.001)


@needs(scan_shifts, "_incidence", lambda points: np.zeros(len(points.stem)))
def test_a_beam_that_grazes_the_bark_is_no_shift(seed):
    in_order, unknown = (mean_dbh_cm(order(scanned(seed, 0, 0.006))) for order in (same, shuffled))
    return abs(in_order - unknown) / 0.2


@pytest.mark.parametrize("axis", range(3))
def test_a_file_that_is_sorted_in_space_is_left_as_it_is(axis):
    assert reordered(scanned(0, 0.005), lambda xyz: xyz[:, axis]).tracing().shift_m == 0


@needs(misregistration, "is_sorted", lambda _: False)
def test_the_strips_of_a_file_that_is_sorted_by_voxel_are_no_visits(seed):
    wood = Wood(10, noise=0.008, seed=seed)
    for x in (2, 5, 8):
        for y in range(1, 10):
            wood.stem(x, y, 24, 30, seen=(0, 8), per_m2=1500)
    reordered(wood, lambda xyz: xyz[:, 0] // 0.05 * 1000 + xyz[:, 1])
    return unless(wood.tracing().shift_m == 0)


@pytest.mark.parametrize("order", [same, shuffled])
def test_scans_that_fit_are_left_as_they_are(order):
    assert order(scanned(0)).tracing().shift_m == 0


def test_a_folder_with_a_file_for_each_scan(tmp_path):
    ground, *patches = scanned(0, 0.005).parts
    for at in range(4):
        own = patches[at * len(STEMS) : (at + 1) * len(STEMS)]
        save_scan(tmp_path / f"{at}.las", np.vstack([ground[at::4], *own]))
    assert map_stems(tmp_path).trees["dbh_cm"].mean() == pytest.approx(DBH_CM, abs=0.25)


def test_the_sample_is_even_whatever_the_chunks(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_POINTS", 1000)
    xyz, kept = np.tile(np.arange(7001.0), (3, 1)), sampler.Sampler()
    for chunk in np.split(xyz, [3, 1500, 1501, 6000], axis=1):
        kept.add(chunk, Frame())
    sample = kept.sample()
    assert sample.stride == 8
    assert sample.xyz[:, 0].tolist() == list(range(0, 7001, 8))
    assert np.unique(sample.block).tolist() == list(range(BLOCKS))


def test_a_tile_has_its_own_part_of_the_sample():
    sample = OrderedSample(np.float32([[1, 1, 1], [5, 6, 2], [9, 6, 3]]), np.array([0, 1, 2]), 4)
    part = sample.within(np.array([4.0, 4.0]), np.array([8.0, 8.0]))
    assert (part.xyz.tolist(), part.block.tolist(), part.stride) == ([[1, 2, 2]], [1], 4)


def test_a_corrected_stem_is_surer_and_still_within_its_error():
    mended, left = (order(scanned(0, 0.005)).tracing().traces for order in (same, shuffled))
    se_cm, left_se_cm = ([t.diameter_se_cm()[t.breast] for t in each] for each in (mended, left))
    assert np.mean(se_cm) < 0.9 * np.mean(left_se_cm)
    assert (np.abs([trace.dbh_cm - DBH_CM for trace in mended]) < 1.96 * np.array(se_cm)).all()


@needs(misregistration, "walls_apart_m", lambda *_: 0.0)
def test_scans_that_lie_too_far_apart_to_mend_are_told_and_widen_the_errors(seed):
    mapped = scanned(seed, 0.045).mapped()
    stems = mapped.stems
    errors = np.abs(stems.column("dbh_cm") - DBH_CM) / (1.96 * stems.column("dbh_se_cm"))
    is_told = mapped.warns("disagree on the bark") and "misregistered" in stems.fields["note"][0]
    return max(np.median(errors), unless(is_told and "good" not in stems.quality))


@needs(double_walls, "LEAST_M", 0)
def test_scans_that_are_mended_get_no_warning(seed):
    return unless(not scanned(seed, 0.008).tracing().walls_apart_m)


@needs(double_walls, "SPREADS", 0)
def test_noise_makes_no_second_wall(seed):
    wood = scanned(seed)
    wood.parts = [part + wood.rng.normal(0, 0.025, part.shape) for part in wood.parts]
    return unless(not wood.tracing().walls_apart_m)


@needs(double_walls, "FEWEST_PAIRS", 0)
def test_the_twigs_of_a_tree_that_comes_later_in_the_file_make_no_second_wall(seed):
    wood = Wood(6, seed=seed)
    wood.stem(3, 3, 20, seen=(0, 2.5), per_m2=8000)
    wood.stem(1, 1, 20, seen=(0, 2.5), per_m2=8000)
    wood.bush(3.22, 3, 2.5, 0.06, 1500)
    return unless(not wood.tracing().walls_apart_m)


@needs(misregistration, "is_sorted", lambda _: False)
def test_the_means_of_voxels_in_their_order_make_no_second_wall(seed):
    wood = Wood(10, noise=0.005, seed=seed)
    for stem in STEMS * np.exp(0.05j):
        wood.stem(stem.real, stem.imag, 24, 30, seen=(0, 10), per_m2=700)
        wood.bush(stem.real, stem.imag, 10, 0.12, 1500)
    wood.thin(0.05, means=True)
    return unless(not wood.tracing().walls_apart_m)


@needs(double_walls, "THINNED_SHARE", 0)
def test_the_fringes_that_thinning_leaves_of_a_later_pass_make_no_second_wall(seed):
    wood = Wood(10, noise=0.01, seed=seed)
    for drift in 0.0125 * 1j ** np.arange(4):
        for stem in STEMS + drift:
            wood.stem(stem.real, stem.imag, DBH_CM, 30, seen=(0, 5), per_m2=3000)
    wood.thin(0.05)
    return unless(not wood.tracing().walls_apart_m)
