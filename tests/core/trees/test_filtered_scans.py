"""Scans from which another program has taken the sparse points, or all but the stems."""

import numpy as np
from scipy.spatial import cKDTree

from heuristics import needs, unless
from stemmap.core.trees import crowns, outlier_filter, whole_trees
from woods import Wood, butt_swell

PLACES = [(2, 2), (2.2, 7.5), (5, 4.8), (7.8, 2.1), (7.6, 7.9)]
HEIGHT_M, FILTERED, NO_CROWNS = 14, "outlier or noise filter", "Nearly all stems have no crown"


def stand(seed):
    """Crowns of sprays, which hide ever more of what is above them."""
    wood = Wood(10, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 22, HEIGHT_M, seen=(0, 9), shape=butt_swell)
        wood.crown(x, y, 6, HEIGHT_M, 2, 1500)
        sprays = wood.parts.pop()
        in_view = np.exp((6 - sprays[:, 2]) / 2.5 + wood.rng.normal(0, 0.8, len(sprays)))
        points = np.repeat(sprays, wood.rng.poisson(20 * in_view), axis=0)
        wood.parts.append(points + wood.rng.normal(0, 0.05, points.shape))
    return wood


def filtered(wood):
    xyz = np.vstack(wood.parts)
    apart_m = cKDTree(xyz).query(xyz, range(2, 8))[0].mean(axis=1)
    wood.parts = [xyz[apart_m < apart_m.mean() + apart_m.std()]]
    return wood


@needs(whole_trees, "was_filtered", lambda *_: False)
def test_tops_that_an_outlier_filter_took_are_told_and_within_their_errors(seed):
    mapped = filtered(stand(seed)).mapped()
    lost_m, se_m = HEIGHT_M - mapped.stems.column("height_m"), mapped.stems.column("height_se_m")
    return max(np.median(lost_m / se_m) / 1.96, unless(mapped.warns(FILTERED)))


@needs(outlier_filter, "CLUMPED_SHARE", 0)
def test_snow_is_no_sign_of_a_filter(seed):
    wood = stand(seed)
    wood.add(*wood.rng.uniform([0, 0, 2], [10, 10, 18], (400, 3)).T)
    return unless(not wood.mapped().warns(FILTERED))


@needs(outlier_filter, "KINK", 0)
def test_leaves_in_pairs_are_no_sign_of_a_filter(seed):
    wood = Wood(10, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 22, HEIGHT_M, seen=(0, 9), shape=butt_swell, per_m2=700)
        leaves = wood.rng.normal([x, y, 10], [0.5, 0.5, 1.2], (6000, 3))
        wood.parts += [leaves, leaves + wood.rng.normal(0, 0.02, leaves.shape)]
    return unless(not wood.mapped().warns(FILTERED))


def with_bare_stems(seed, living):
    wood = Wood(14, seed=seed)
    for at, (x, y) in enumerate(np.mgrid[2:13:5, 2:13:5].reshape(2, -1).T):
        x, y = wood.rng.normal([x, y], 0.3)
        if at < living:
            wood.conifer(x, y, 25, 18)
        else:
            wood.stem(x, y, 25, 18, seen=(0, 7 + at), shape=butt_swell, per_m2=1000)
    return wood.mapped()


@needs(whole_trees, "are_crowns_missing", lambda _: False)
def test_stems_without_their_crowns_are_told_and_not_good(seed):
    mapped = with_bare_stems(seed, 0)
    return unless(mapped.warns(NO_CROWNS) and "good" not in mapped.stems.quality)


@needs(crowns, "BARE_SHARE", 0)
def test_snags_among_living_trees_keep_their_heights(seed):
    mapped = with_bare_stems(seed, 3)
    return unless(not mapped.warns(NO_CROWNS) and mapped.stems.column("top_seen").sum() > 6)
