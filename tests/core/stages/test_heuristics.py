"""The heuristics of the terrain, detection and DBH, each with a scene that needs it."""

import numpy as np

from heuristics import needs, unless
from stemmap.core import pipeline
from stemmap.core.methods import model_ground
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.stages.detect import auto as detect
from stemmap.core.stages.detect import saplings
from stemmap.core.stages.diameter import auto as diameter
from stemmap.core.stages.ground import auto as ground
from stemmap.core.stages.ground import cones
from stemmap.core.tracing import (
    dense_crowns,
    duplicates,
    false_stems,
    fitted_stems,
    matching,
    seeds,
    stem_model,
    stem_priors,
    taped_girth,
    tracker,
)
from woods import Wood, butt_swell

PLACES = [(x, y) for x in (1, 3, 5) for y in (1, 3, 5)]


def dbh_errors_cm(wood, dbh_cm, places=PLACES):
    mapped = wood.mapped(min_dbh=0)
    nearest = np.hypot(*(mapped.xy[:, None] - places).T).argmin(axis=1)
    return mapped.stems.column("dbh_cm")[nearest] - dbh_cm


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def curve_top_m(wood):
    return wood.mapped().map.curves.values["height_m"].max()


def ground_error_m(wood):
    cloud, xy = (
        wood.cloud(),
        np.mgrid[1 : wood.size - 1 : 0.25, 1 : wood.size - 1 : 0.25].reshape(2, -1).T,
    )
    terrain = model_ground(cloud, Settings(), Progress())
    return np.abs(
        cloud.frame.elevation(terrain.at(cloud.frame.to_local(xy))) - wood.ground(*xy.T)
    ).max()


def tufts(wood, x, y, low_m, high_m, out_m, count, points=12):
    angle, z = wood.rng.uniform(0, 7, count), wood.rng.uniform(low_m, high_m, count)
    out_m = wood.rng.uniform(*out_m, count)
    centres = np.column_stack([x + out_m * np.cos(angle), y + out_m * np.sin(angle), z])
    wood.add(*(centres.repeat(points, axis=0) + wood.rng.normal(0, 0.012, (count * points, 3))).T)


@needs(fitted_stems, "thinner_guess", lambda trace, noise_m: None, seed=2)
def test_leafy_saplings_are_not_widened(seed):
    wood = Wood(6, noise=0.008, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 3, 4.5, arc_deg=160, per_m2=1200)
        tufts(wood, x, y, 0.4, 4, (0.03, 0.2), 120, 5)
    return len(wood.mapped()) + 0.5


@needs(stem_model, "_unbiased_radius_m", lambda sections, _: sections.state[:, 2])
def test_noise_does_not_widen_thin_stems(seed):
    wood = Wood(6, noise=0.015, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 8, 30, seen=(0, 4), per_m2=8000)
    return abs(dbh_errors_cm(wood, 8).mean()) / 0.4


@needs(detect, "_rooted_in_scan", lambda cloud, traces, _: np.ones(len(traces), bool))
def test_a_stem_that_leans_in_over_the_edge_is_left_out(seed):
    wood = Wood(5, seed=seed)
    wood.stem(3, 3, 20)
    wood.stem(-0.45, 1, 20, lean_deg=12)
    wood.parts = [part[part[:, 0] > 0] for part in wood.parts]
    return len(wood.mapped()) - 0.5


@needs(diameter, "CUT_SHARE", -9)
def test_a_stem_on_the_edge_is_noted(seed):
    wood = Wood(5, seed=seed)
    wood.stem(0.06, 2, 30)
    wood.parts = [part[part[:, 0] > 0] for part in wood.parts]
    return 2 * ("cut by the edge" not in str(wood.mapped().at((0.06, 2))["note"]))


@needs(diameter, "FUSED_SHARE", 0)
def test_stems_that_press_into_each_other_are_noted(seed):
    wood = Wood(5, seed=seed)
    centre = wood.stem(2, 2, 30, lean_deg=1, azimuth_deg=270)
    wood.stem(2.22, 2, 30, lean_deg=1)
    return 2 * ("joined" not in str(wood.mapped().at(centre)["note"]))


@needs(saplings, "SAPLING_SES", 0)
def test_a_short_stem_must_clear_the_least_dbh(seed):
    wood = Wood(4, noise=0.006, seed=seed)
    wood.stem(2, 2, 5.3, 20, seen=(0, 3))
    wood.ball(1, 1, 9, 1)
    return len(wood.mapped()) + 0.5


@needs(saplings, "SAPLING_M", 0)
def test_a_stem_that_grows_out_of_a_low_scan_is_no_sapling(seed):
    wood = Wood(4, noise=0.006, seed=seed)
    wood.stem(2, 2, 5.3, 20, seen=(0, 3))
    wood.stem(3, 3, 5.3, 20, seen=(0, 1.9))
    wood.stem(1, 1, 30, 20, seen=(0, 3.3), shape=butt_swell)
    mapped = wood.mapped()
    return unless(len(mapped) == 2 and np.hypot(*(mapped.xy - 2).T).min() < 0.05)


@needs(saplings, "FADING_M", np.inf)
def test_a_stem_that_ends_well_within_a_low_scan_may_be_a_sapling(seed):
    wood = Wood(4, noise=0.006, seed=seed)
    wood.stem(2, 2, 5.3, 20, seen=(0, 2.5))
    wood.ball(2, 2, 4, 0.5, 300)
    wood.stem(1, 1, 30, 20, seen=(0, 4.5), shape=butt_swell)
    mapped = wood.mapped()
    return unless(len(mapped) == 1 and "sapling" in mapped.reasons_near((2, 2)))


@needs(dense_crowns, "_levels_seen", lambda *_: dense_crowns.LEVELS)
def test_a_fir_whose_stem_is_hidden_is_a_candidate_in_a_low_scan_too(seed):
    wood = Wood(8, seed=seed)
    wood.stem(2, 2, 30, 20, shape=butt_swell)
    wood.crown(5, 5, 1.2, 12, 0.8, 20_000)
    wood.keep(lambda x, y, z: z < 4.5)
    return unless("stem is hidden" in wood.mapped().reasons_near((5, 5)))


@needs(matching, "SAPLING_PENALTY", 1.0)
def test_a_click_means_the_tree_and_not_the_sapling_beside_it(seed):
    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 20)
    wood.stem(2.4, 2, 3.5, 6)
    mapped = wood.mapped()
    click = Stems(np.array([1]), mapped.frame.to_local(np.array([[2.24, 2, 1.3]])))
    return abs(mapped.again(pipeline.dbh_step, click).stems.column("dbh_cm")[0] - 20)


@needs(tracker, "LONGEST_GAP_STEPS", 1)
def test_a_stem_is_followed_across_a_gap(seed):
    wood = Wood(4, seed=seed)
    for seen in [(0, 10), (13, 18)]:
        wood.stem(2, 2, 30, 24, seen=seen, per_m2=800)
    return 18 - curve_top_m(wood)


@needs(tracker, "TRIAL_SIZES", np.ones(36), seed=2)
def test_a_stem_is_followed_where_it_narrows_at_once(seed):
    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 50, 40, seen=(0, 10), per_m2=800)
    wood.stem(2.06, 2, 34, 40, seen=(10, 14), per_m2=800)
    return 14 - curve_top_m(wood)


@needs(tracker, "TAPER_GAIN", 0)
def test_a_quick_taper_is_learnt_and_carried_across_a_gap(seed):
    wood = Wood(6, noise=0.03, seed=seed)
    for x, y in PLACES:
        for seen in [(0, 8), (11, 14)]:
            wood.stem(x, y, 50, 900, seen=seen, per_m2=60, shape=lambda _, h: 1.1 - h / 18)
        wood.add(*wood.rng.uniform([x - 0.5, y - 0.5, 8], [x + 0.5, y + 0.5, 14], (1500, 3)).T)
    return np.mean([13.8 - trace.height_m[-1] for trace in wood.tracing().traces]) / 1.3


@needs(tracker, "_well_supported", lambda track, _: track)
def test_a_scrap_beyond_a_long_gap_is_not_the_stem(seed):
    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 20, 24, seen=(0, 10), arc_deg=180, per_m2=800)
    wood.stem(2, 2, 20, 24, seen=(13.8, 14.2), arc_deg=180, per_m2=800)
    return abs(wood.tracing().traces[0].height_m[-1] - 10)


@needs(duplicates, "_stands", lambda *_: True)
def test_a_leaning_limb_in_the_air_is_not_a_stem(seed):
    wood = Wood(6, seed=seed)
    wood.parts[0] = wood.parts[0][np.abs(wood.parts[0][:, 0] - 2) > 0.6]  # in a shadow
    wood.stem(2, 3, 10, 20, seen=(3, 5.5), arc_deg=180, lean_deg=25)
    return len(wood.tracing().traces) + 0.5


@needs(seeds, "LEAN_COST", 0)
def test_foliage_gives_few_seeds(seed):
    wood = Wood(6, seed=seed)
    tufts(wood, 3, 3, 0.5, 8, (0, 2.5), 20_000, 4)
    cloud = wood.cloud()
    return (
        len(seeds.find_seeds(cloud, model_ground(cloud, Settings(), Progress()), Progress())) / 100
    )


@needs(false_stems, "FLAT_ARC_DEG", 0)
def test_a_rough_face_is_not_a_stem(seed):
    wood = Wood(6, seed=seed)
    for x in (1, 3, 5):
        wood.stem(x, 1, 12, seen=(0, 8))
    wood.noise = 0.016
    wood.stem(3, 4, 90, 40, seen=(0, 6), arc_deg=55)
    return len(wood.mapped()) - 2.5


@needs(stem_model, "FAINT_SHARE", 0)
def test_stray_points_beyond_a_short_arc_do_not_set_the_radius(seed):
    wood = Wood(6, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 20, 20, seen=(0, 4), arc_deg=100, per_m2=8000)
        wood.stem(x - 0.015, y, 23, 20, seen=(0, 4), arc_deg=230, per_m2=100)
    return rms(dbh_errors_cm(wood, 20))


@needs(stem_priors, "WIDENING_M", 9)
def test_a_stem_is_not_believed_to_widen_on_faint_bark(seed):
    wood = Wood(6, noise=0.006, seed=seed)
    for x, y in PLACES:
        wood.stem(x, y, 14, 30, seen=(0, 4), per_m2=1200)
        wood.stem(x - 0.015, y, 18, 30, seen=(4, 6), arc_deg=110, per_m2=600)
    traces = wood.tracing().traces
    return 1 + np.mean([trace.diameter_cm[-2] - trace.dbh_cm for trace in traces])


@needs(taped_girth, "_alike", lambda *_: True)
def test_a_ragged_collar_is_no_flute(seed):
    def collar(angle, h):
        return 1 + 0.4 * (np.abs(h - 1.3) < 0.12) * np.cos(2.5 * angle) ** 2

    wood = Wood(4, seed=seed)
    wood.stem(2, 2, 40, 30, seen=(0, 6), shape=collar, per_m2=4000)
    return abs(dbh_errors_cm(wood, 40, [(2, 2)])[0]) / 4


@needs(cones, "STEEPEST_SLOPE", 1e3)
def test_a_flat_crown_over_unseen_ground_is_not_the_ground(seed):
    wood = Wood(20, seed=seed)
    wood.parts[0][np.abs(wood.parts[0][:, :2] - 10).max(axis=1) < 3, 2] += 8
    return ground_error_m(wood) / 0.1


@needs(ground, "BARE_AROUND_SHARE", 9)
def test_a_bare_steep_ridge_is_climbed(seed):
    wood = Wood(20, ground=False, seed=seed)
    wood.ground = lambda x, y: 0.9 * np.maximum(5 - np.abs(x - 10), 0)
    x, y = wood.rng.uniform(0, 20, (2, 60_000))
    wood.add(x, y, wood.ground(x, y))
    return ground_error_m(wood) / 0.5


@needs(ground, "WELL_SEEN_SHARE", 9)
def test_a_patch_of_low_noise_digs_no_pit(seed):
    wood = Wood(12, seed=seed)
    x, y = wood.rng.uniform(5.7, 6.3, (2, 40))
    wood.add(x, y, np.full(40, -0.4))
    return ground_error_m(wood) / 0.05


@needs(ground, "LEVEL_NEIGHBOURS", -1)
def test_lone_points_under_sparse_ground_are_passed_over(seed):
    wood = Wood(8, ground=False, seed=seed)  # too small to be known as a wide sheet
    x, y = wood.rng.uniform(0, 8, (2, 500))
    wood.add(x, y, np.where(np.arange(500) < 10, -wood.rng.uniform(2, 6, 500), 0))
    return ground_error_m(wood) / 0.1
