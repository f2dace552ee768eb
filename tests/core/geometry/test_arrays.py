"""The array operations that stand in for slower ones give the same answers."""

from threading import get_ident

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from stemmap.core.geometry import runs
from stemmap.core.geometry.matrices import inverses
from stemmap.core.geometry.shortest_paths import nearest_sources
from stemmap.core.model.frame import Frame
from stemmap.core.model.grid import Grid
from stemmap.core.model.height_band import rows_between
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points, thinning, voxel_collector
from stemmap.core.system.threads import MAX_THREADS, side_by_side, streamed
from stemmap.core.tracing import seeds


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("size", [0, 1, 200])
def test_ranges_and_repeats(rng, size):
    starts, counts, strides = rng.integers([[-50], [0], [1]], [[50], [4], [9]], (3, size))
    ranges = [
        range(a, a + n * step, step) for a, n, step in zip(starts, counts, strides, strict=True)
    ]
    assert list(runs.expand_ranges(starts, counts, strides)) == [i for r in ranges for i in r]
    assert list(runs.repeated(starts, counts)) == list(np.repeat(starts, counts))


@pytest.mark.parametrize("size", [0, 1, 500])
def test_the_least_of_a_group_is_its_first_and_unknown_comes_last(rng, size):
    groups, values = rng.integers(0, 200, size), rng.choice([1, 2, np.inf, np.nan], size)
    order = np.lexsort((values, groups))
    expected = order[np.unique(groups[order], return_index=True)[1]]
    assert list(runs.least_per_group(groups, values)) == list(expected)


def test_runs_end_also_where_the_pieces_do():
    keys = np.arange(2**17 + 5)
    assert list(runs.run_ends(keys, 4)) == [*range(15, 2**17, 16), 2**17 + 4]


def test_inverses_of_matrices_with_very_unlike_scales(rng):
    roots = rng.normal(size=(50, 5, 8)) * np.geomspace(1e-3, 1e3, 5)[:, None]
    matrices = roots @ roots.transpose(0, 2, 1)
    np.testing.assert_allclose(inverses(matrices), np.linalg.inv(matrices), rtol=1e-7)


@pytest.mark.parametrize("band", [0, 0.3, np.inf])
def test_paths_are_dijkstras(rng, band):
    links = sparse.random(600, 600, 0.002, "csr", random_state=0)
    links, sources = links.maximum(links.T), rng.choice(600, 20, replace=False)
    cost, _, source = dijkstra(links, indices=sources, return_predecessors=True, min_only=True)
    assert np.isinf(cost).any()
    found = nearest_sources(links, sources, np.zeros(20), band)
    np.testing.assert_equal(found, (np.maximum(source, -1), cost))


@pytest.mark.parametrize("shape", [(9, 14), (10, 15)])
def test_lines_are_counted_in_both_halves_of_a_slab(rng, shape):
    slab = (rng.random((seeds.LAYERS, *shape)) < 0.6).astype(np.uint8)
    slab[:, [1, -1], [2, -1]] = 1
    margin = seeds._MARGIN
    padded = np.pad(slab, [(0, 0), (margin, margin), (margin, margin)])
    best, layers = seeds._best_counts(padded), np.arange(seeds.LAYERS)
    for row, column in np.ndindex(shape):
        lines = padded[layers, row + margin + seeds._SHIFT_Y, column + margin + seeds._SHIFT_X]
        assert best[row, column] == lines.sum(axis=1).max()


def test_a_grid_is_read_the_same_in_pieces(rng):
    grid = Grid(np.arange(30.0)[:, None] + 2 * np.arange(20), 0.5, (3.0, 1.0))
    xy = rng.uniform([4, 2], [12, 15], (150_000, 2))
    np.testing.assert_allclose(grid.at(xy), (xy - [3.25, 1.25]) @ [4, 2])


def test_voxel_means_across_merges_crowded_voxels_and_the_whole_range(rng, monkeypatch):
    monkeypatch.setattr(voxel_collector, "LOOSE_BYTES", 20_000)
    monkeypatch.setattr(thinning, "CACHED_POINTS", 64)
    voxels = rng.integers(0, [2**18, 2**18, 2**16], (900, 3))
    voxel = np.r_[np.arange(900), rng.integers(0, 900, 6000), np.zeros(3000, int)]
    steps = 16 * voxels[rng.permutation(voxel)] + rng.integers(0, 16, (len(voxel), 3))
    collector = voxel_collector.Thinner()
    for part in np.array_split(steps * thinning.STEP_M, 9):
        collector.add(thinning.sorted_points(part.T, Frame()), Progress())
    cloud = collector.cloud(Frame(), Progress())
    _, index, hits = np.unique(steps // 16, axis=0, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(index.ravel(), axis) / hits for axis in steps.T])
    means *= thinning.STEP_M
    own, other = np.lexsort(cloud.xyz.T), np.lexsort(means.astype(np.float32).T)
    np.testing.assert_allclose(cloud.xyz[own], means[other], rtol=1e-7)
    assert list(cloud.hits[own]) == list(hits[other])
    assert (np.diff(cloud.keys) >= 0).all()


def test_a_stream_keeps_its_order_and_is_read_only_a_little_ahead():
    items = iter(range(100))
    results = streamed(lambda item: -item, items)
    assert [next(results), next(results)] == [0, -1]
    assert next(items) <= MAX_THREADS + 2


def test_of_two_steps_side_by_side_the_first_stays_in_its_thread_and_either_may_fail():
    here, there = side_by_side(get_ident, get_ident)
    assert here == get_ident() != there
    with pytest.raises(ZeroDivisionError):
        side_by_side(get_ident, lambda: 1 / 0)


@pytest.mark.parametrize("count", [0, 1, 9000])
def test_the_means_of_runs(rng, count):
    ends = np.cumsum(rng.integers(1, 5, count)) - 1
    values = rng.random((ends.max(initial=-1) + 1, 3), np.float32)
    expected = [own.mean(axis=0, dtype=float) for own in np.split(values, ends + 1)[:-1]]
    assert runs.run_means(values, ends) == pytest.approx(np.reshape(expected, (-1, 3)))


@pytest.mark.parametrize("cell_m", [0.05, 0.2, 2.0])
@pytest.mark.parametrize("band_m", [(1.0, 1.2), (-0.1, 0.1), (0.5, np.inf), (40, 50)])
def test_a_band_over_rugged_ground_misses_no_voxel(rng, cell_m, band_m):
    cloud = cloud_from_points(rng.uniform(0, 6, (40_000, 3)))
    side = round(4 / cell_m)
    terrain = Grid(rng.uniform(0, 3, (side, side)), cell_m, (1.0, 0.5))
    height_m = cloud.xyz[:, 2] - terrain.at(cloud.xyz)
    expected = np.flatnonzero((height_m > band_m[0]) & (height_m <= band_m[1]))
    assert list(rows_between(cloud, terrain, *band_m, Progress())) == list(expected)
