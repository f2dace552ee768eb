"""What surrounds each possible top: its stem, the foliage on its course, and the other trees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from ..geometry.arrays import ComplexXy, Floats, Indices, Points
from ..geometry.plane import as_complex, as_rows
from ..geometry.runs import rows_by_group, sums_between, weighted_median
from ..tracing.standing_foliage import LEAST_TREE_M
from ..tracing.taper_height import STAND_SPREAD, Heights
from ..tracing.trace import Trace
from .ownership import LOGISTIC_PER_SD, crown_radius_m
from .stem_ends import StemEnds
from .top_candidates import Candidates, usual_offset_m
from .vegetation import VOXEL_M, Vegetation
from .way_up import air_below

RINGS_M = {"leader": (0, 0.4), "twigs": (0.4, 1.0), "limbs": (1.0, 2.0)}  # [design] of the course
LAYERS_M = (-3, -1, 0, 1, 3, np.inf)  # [design] from the place, between which voxels are counted
CENTRED_M = 0.8  # [design] the reach of the foliage whose middle is found
BAND_M = 2.0  # [speed] of height, searched at a time
RIVALS = 12  # [speed] the nearest stems
SAME_TOPS_M = (0.7, 1.8)  # [design] another tree's top is this one within the first; or beside it
LIKELY = 0.01  # [speed] a top with a smaller chance is no rival
LEAST_SPREAD_M = 0.5  # [physics] of where a crown ends
LIKE_DBH = 0.35  # [design] in the log: stems that differ by this are still alike
HEIGHT_POWER = 0.5  # [design] within a stand, height goes with about this power of the DBH
UNEVEN = 0.25  # [physics] the spread of log height in an uneven stand
FAR_STEM_M = 4.0  # [design] another stem is no nearer for the purpose


class Courses(NamedTuple):
    """A row a candidate and a column a rival: how far the rival's stem passes from the place."""

    rival: Indices
    apart_m: Floats
    above_last_m: Floats
    height_m: Floats
    dbh_cm: Floats


def stem_context(
    candidates: Candidates, traces: Sequence[Trace], ends: StemEnds
) -> dict[str, Floats]:
    """How each place's stem ends, and the shape that the place would give the tree."""
    names = ("dbh", "last_diameter", "last_share", "last_clarity", "last_arc", "last_seen")
    own = dict(zip(names, np.array([_end_of(trace) for trace in traces]).T, strict=True))
    own["broken"] = np.array([trace.break_m is not None for trace in traces]) * 1.0
    own["lean"] = np.abs([trace.top_slope for trace in traces])
    taper_m, own["taper_spread"] = np.array([trace.taper_height for trace in traces]).T
    tree, log_height = candidates.tree, np.log(np.maximum(candidates.height_m, 1))
    last_m = np.array([trace.height_m[-1] for trace in traces])
    return {name: values[tree] for name, values in (own | ends._asdict()).items()} | {
        "stem_end": (candidates.voxel < 0) * 1.0,
        "rise": np.arcsinh(candidates.height_m - last_m[tree]),
        "slenderness": log_height - own["dbh"][tree],
        "over_taper": log_height - np.log(taper_m[tree]),
    }


def _end_of(trace: Trace) -> tuple[float, ...]:
    last = trace.last_measured
    return (
        np.log(trace.dbh_cm),
        np.log(trace.diameter_cm[-2]),
        min(trace.diameter_cm[last] / trace.dbh_cm, 1),
        trace.clarity[-3:].mean(),
        trace.arc_deg[-3:].mean() / (np.median(trace.arc_deg[trace.seen]) + 15),
        trace.seen[-8:].mean(),
    )


def course_context(
    candidates: Candidates, traces: Sequence[Trace], vegetation: Vegetation, owner: Indices
) -> dict[str, Floats]:
    """The tree as a side view shows it: voxels by ring round its course, and by layer."""
    parts = []
    for tree, rows in enumerate(rows_by_group(candidates.tree, len(traces))):
        places = candidates.xyz[rows]
        voxels, offset = _around_course(vegetation, traces[tree])
        out_m, z_m = np.abs(offset), vegetation.top[voxels, 2]
        kinds = {name: (out_m >= low) & (out_m < high) for name, (low, high) in RINGS_M.items()}
        kinds["own"] = owner[voxels] == tree
        limits_m = places[:, 2] + np.array(LAYERS_M)[:, None]
        part = {
            f"{name}_from_{low}_m": np.log1p(counts)
            for name, is_kind in kinds.items()
            for low, counts in zip(LAYERS_M, sums_between(z_m, is_kind, limits_m), strict=False)
        }
        near, limits_m = np.exp(-((out_m / CENTRED_M) ** 2) / 2), limits_m[::2]
        moment, mass = (sums_between(z_m, each, limits_m) for each in (near * offset, near))
        part["lopsided_below"], part["lopsided_above"] = np.abs(moment) / (mass + 1)
        part |= air_below(z_m[kinds["leader"]], traces[tree].axes.z_m[-1], places[:, 2])
        aside_m = np.abs(as_complex(places) - traces[tree].centre_at(places[:, 2]))
        parts.append(part | {"aside": np.log1p(aside_m / VOXEL_M)})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _around_course(vegetation: Vegetation, trace: Trace) -> tuple[Indices, ComplexXy]:
    """The voxels within the rings, from the lowest up, and their offsets from the course."""
    lowest_m, widest_m = trace.axes.z_m[-1] + LAYERS_M[0], RINGS_M["limbs"][1]
    z_m = np.arange(lowest_m, max(vegetation.search.maxes[2], lowest_m + 1), BAND_M) + BAND_M / 2
    reach_m = np.hypot(widest_m + abs(trace.top_slope) * BAND_M / 2, BAND_M / 2)
    rows = vegetation.near(as_rows(trace.centre_at(z_m), z_m), reach_m)
    rows = rows[np.argsort(vegetation.top[rows, 2], kind="stable")]
    offset = as_complex(vegetation.xyz[rows]) - trace.centre_at(vegetation.xyz[rows, 2])
    return rows[np.abs(offset) < widest_m], offset[np.abs(offset) < widest_m]


def rival_courses(candidates: Candidates, traces: Sequence[Trace]) -> Courses:
    """Where a tree has too few neighbours, it is its own rival, infinitely far off."""
    last = np.array([trace.xyz[-1] for trace in traces])
    nearest = cKDTree(last[:, :2]).query(last[:, :2], range(1, RIVALS + 2))[1]
    nearest = np.where(nearest < len(traces), nearest, np.arange(len(traces))[:, None])
    rival, z_m = nearest[candidates.tree], candidates.xyz[:, 2:]
    centre = np.empty(rival.size, complex)
    for trace, rows in zip(traces, rows_by_group(rival.ravel(), len(traces)), strict=True):
        centre[rows] = trace.centre_at(z_m[rows // rival.shape[1], 0])
    apart_m = np.abs(centre.reshape(rival.shape) - as_complex(candidates.xyz)[:, None])
    apart_m[rival == candidates.tree[:, None]] = np.inf
    ground_z_m, dbh_cm = np.array([(trace.ground_z_m, trace.dbh_cm) for trace in traces]).T
    return Courses(rival, apart_m, z_m - last[rival, 2], z_m - ground_z_m[rival], dbh_cm[rival])


def rival_context(
    candidates: Candidates, courses: Courses, chances: Floats, mean_m: Floats, spread_m: Floats
) -> dict[str, Floats]:
    """How well other trees account for each place, by the first guess at their tops."""
    rival, apart_m = courses.rival, courses.apart_m
    short_m = (mean_m[rival] - courses.height_m) / np.hypot(spread_m, LEAST_SPREAD_M)[rival]
    reaches = expit(LOGISTIC_PER_SD * short_m)
    in_crown = (1 + (apart_m / crown_radius_m(courses.dbh_cm)) ** 2) ** -3
    on_course = (
        1 + (apart_m / usual_offset_m(courses.above_last_m, courses.dbh_cm)) ** 2 / 2
    ) ** -2
    to_stem_m = np.where(courses.above_last_m < VOXEL_M, apart_m, np.inf).min(axis=1)
    return {
        "rival_crown": np.log((in_crown * reaches).sum(axis=1) + 1e-3),
        "rival_course": np.log((on_course * reaches).sum(axis=1) + 1e-3),
        "rival_stem": np.log(np.clip(to_stem_m, VOXEL_M / 2, FAR_STEM_M)),
    } | _rival_tops(candidates.tree, candidates.xyz, chances)


def stand_context(
    candidates: Candidates, courses: Courses, dbh_cm: Floats, mean_m: Floats, spread_m: Floats
) -> dict[str, Floats]:
    """Each height beside those of the neighbours of like DBH, and how alike those are."""
    log_m, rival = np.log(np.maximum(mean_m, 1))[courses.rival], courses.rival
    thicker = np.log(dbh_cm[candidates.tree, None] / courses.dbh_cm)
    weights = np.exp(-((thicker / LIKE_DBH) ** 2) / 2) / (1 + spread_m[rival] ** 2)
    weights *= np.isfinite(courses.apart_m)
    total, alike = weights.sum(axis=1), log_m + HEIGHT_POWER * thicker
    excess = np.log(np.maximum(candidates.height_m, 1))[:, None] - alike
    mean = (weights * excess).sum(axis=1) / (total + 1e-3)
    squares = (weights * (excess - mean[:, None]) ** 2).sum(axis=1)
    spread = np.sqrt((squares + UNEVEN**2 / 2) / (total + 1 / 2))
    return {
        "over_its_like": mean,
        "spread_of_its_like": np.log(spread),
        "taller_than_its_like": np.log1p((np.maximum(mean, 0) / spread) ** 2),
        "shorter_than_its_like": np.log1p((np.minimum(mean, 0) / spread) ** 2),
    }


def taper_context(
    candidates: Candidates, by_taper: Heights, mean_m: Floats, spread_m: Floats
) -> dict[str, Floats]:
    """Each height beside its stem's taper, less what the tapers of the whole scan are off by.

    Where noise and twigs keep the stems thick, those run out at two or three times the height.
    """
    tree, off = candidates.tree, np.log(np.maximum(mean_m, 1) / by_taper.height_m)
    usual = weighted_median(off, (mean_m > LEAST_TREE_M) / (LEAST_SPREAD_M**2 + spread_m**2))
    excess = np.log(np.maximum(candidates.height_m, 1) / by_taper.height_m[tree]) - usual
    excess /= np.hypot(by_taper.spread, STAND_SPREAD)[tree]
    return {
        "usual_over_taper": np.full(len(tree), usual),
        "taller_than_tapers": np.log1p(np.maximum(excess, 0) ** 2),
        "shorter_than_tapers": np.log1p(np.minimum(excess, 0) ** 2),
    }


def _rival_tops(tree: Indices, xyz: Points, chances: Floats) -> dict[str, Floats]:
    likely = np.flatnonzero(chances > LIKELY)
    pairs = cKDTree(xyz[:, :2]).sparse_distance_matrix(
        cKDTree(xyz[likely, :2]), 2 * SAME_TOPS_M[1], output_type="ndarray"
    )
    place, top, apart_m = pairs["i"], likely[pairs["j"]], pairs["v"]
    chance, above_m = chances[top] * (tree[place] != tree[top]), xyz[top, 2] - xyz[place, 2]
    same, beside = (np.hypot(apart_m, above_m) / scale_m for scale_m in SAME_TOPS_M)
    over = np.where(above_m > 1, apart_m / (1 + np.abs(above_m) / 10), np.inf)
    return {
        name: np.log(np.bincount(place, chance * np.exp(-(off**2) / 2), len(tree)) + 2 * LIKELY)
        for name, off in (
            ("rival_top", same),
            ("rival_top_beside", beside),
            ("rival_top_over", over),
        )
    }
