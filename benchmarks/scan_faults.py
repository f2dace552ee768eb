"""Spoil scans as the field does, and compare each map with that of the clean scan.

It needs no field data. A `good` tree is wrong if the clean map lacks it, or has a DBH or a plain
top that is over 2 cm and 5 %, or over 2 m, away.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np
from scipy.spatial import cKDTree

from stemmap.core import pipeline
from stemmap.core.geometry.arrays import Array, Floats, Points, Xy
from stemmap.core.geometry.nearest import match_nearest
from stemmap.core.geometry.plane import as_complex, as_rows
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points

MATCH_M, EYE_M, WALKS_APART_M = 0.5, 1.5, 6.0
SLOPES = (0.0, 0.4)  # each scan is also sheared onto a hillside
HEADS = ("Fault", "Warned", "Trees found", "Further trees", "`good`", "Of those, wrong")


def mapped(xyz: Points) -> pipeline.StemMap:
    return pipeline.map_cloud(cloud_from_points(xyz), Settings(), Progress())


def places(stem_map: pipeline.StemMap) -> Xy:
    return stem_map.cloud.frame.to_map(stem_map.stems.xyz[:, :2])


def ground_z_m(stem_map: pipeline.StemMap, xy: Xy) -> Floats:
    frame = stem_map.cloud.frame
    return frame.elevation(stem_map.terrain.at(frame.to_local(xy[:, :2])))


def cuts(
    xyz: Points, clean: pipeline.StemMap, rng: np.random.Generator
) -> Iterator[tuple[str, Points]]:
    """Shares are of the height that a quarter of the trees exceed."""
    height_m, chance = xyz[:, 2] - ground_z_m(clean, xyz), rng.random(len(xyz))
    tall_m = np.nanpercentile(clean.stems.column("height_m"), 75)
    (west, south), (east, north) = xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0)
    walk = np.mgrid[west:east:0.3, south + 2 : north : WALKS_APART_M].reshape(2, -1).T
    range_m = cKDTree(np.column_stack([walk, ground_z_m(clean, walk) + EYE_M])).query(xyz)[0]
    yield "Cropped at 3/4 of the height", xyz[height_m < 0.75 * tall_m]
    yield "The same, fading over 3 m", xyz[height_m < 0.75 * tall_m + 1.5 - 3 * chance]
    eye = np.append([0, 0], ground_z_m(clean, np.zeros((1, 2))) + EYE_M)
    from_eye_m = np.linalg.norm(xyz - eye, axis=1)
    yield "Cropped at that range from the middle", xyz[from_eye_m < 0.75 * tall_m]
    for name, share in (("1/2", 0.5), ("3/4", 0.75)):
        in_range = range_m < share * tall_m * (1.1 - 0.3 * chance)
        yield f"A walk with a range of {name} of the height", xyz[in_range]
    yield "A walk with a phone", xyz[range_m < 5.3 - chance]
    thickest = places(clean)[np.nanargmax(clean.stems.column("dbh_cm"))]
    out_m = np.hypot(*(xyz[:, :2] - thickest).T)
    yield "A phone's scan of one tree", xyz[(out_m < 2) & (height_m < 5.5 - chance)]


def clipped(xyz: Points) -> Iterator[tuple[str, Points]]:
    """To outlines that are not convex, as a stand's boundary is."""
    low, high = xyz[:, :2].min(axis=0), xyz[:, :2].max(axis=0)
    out = np.abs(2 * xyz[:, :2] - low - high) / (high - low)
    yield "Clipped to a cross", xyz[out.min(axis=1) < 1 / 3]
    yield "Clipped to four plots", xyz[out.min(axis=1) > 1 / 4]


def second_passes(xyz: Points, rng: np.random.Generator) -> Iterator[tuple[str, Points]]:
    """Half the points, at random, are moved and come last in the file."""
    is_second, heading = rng.random(len(xyz)) < 0.5, np.exp(2j * np.pi * rng.random())
    xy, z_m = as_complex(xyz[is_second]), xyz[is_second, 2]
    turn = np.exp(1j / np.ptp(xy.real))
    for name, moved, up_m in (
        ("A second pass, 5 cm off", xy + 0.05 * heading, 0),
        ("A second pass, 15 cm off", xy + 0.15 * heading, 0),
        ("A second pass, 0.5 m off and turned", xy * turn + 0.5 * heading, 0.1),
        ("A second pass, 0.8 m higher", xy, 0.8),
    ):
        yield name, np.vstack([xyz[~is_second], as_rows(moved, z_m + up_m)])


def filtered(xyz: Points, clean: pipeline.StemMap) -> Iterator[tuple[str, Points]]:
    """As other programs leave a scan."""
    height_m = xyz[:, 2] - ground_z_m(clean, xyz)
    for cut_m in (0.5, 1):
        yield f"The lowest {cut_m} m cut off", xyz[height_m > cut_m]
    yield "The same, normalised", np.column_stack([xyz[:, :2], height_m])[height_m > 1]
    _, voxel, count = np.unique(xyz // 0.05, axis=0, return_inverse=True, return_counts=True)
    sums = np.column_stack([np.bincount(voxel.ravel(), column) for column in xyz.T])
    yield "Thinned to the means of 5 cm voxels", sums / count[:, None]
    apart_m = cKDTree(xyz).query(xyz, range(2, 8))[0].mean(axis=1)
    for sigmas in (1, 2):
        is_kept = apart_m < apart_m.mean() + sigmas * apart_m.std()
        yield f"An outlier filter: 6 neighbours, {sigmas} σ", xyz[is_kept]
    traces, local = clean.traces.values(), clean.cloud.frame.to_local(xyz)
    sections = np.vstack([np.column_stack([own.xyz, own.axes.radius_m]) for own in traces])
    nearest = sections[cKDTree(sections[:, :3]).query(local)[1]]
    offset = local - nearest[:, :3]
    on_stem = (np.hypot(*offset[:, :2].T) < nearest[:, 3] + 0.08) & (np.abs(offset[:, 2]) < 0.3)
    yield "Only the stems and the ground", xyz[on_stem | (height_m < 0.2)]


def with_puddle(xyz: Points, clean: pipeline.StemMap, rng: np.random.Generator) -> Points:
    """One of 2 m, which mirrors a fifth of what a scanner beside it would see in it."""
    middle = rng.uniform(-0.2, 0.2, 2) * np.ptp(xyz[:, :2], axis=0)
    eye = middle + 2.5 * as_rows(np.exp(2j * np.pi * rng.random(1)))
    above_m = xyz[:, 2] - ground_z_m(clean, middle[None])
    on_water = eye + (xyz[:, :2] - eye) * (EYE_M / (EYE_M + np.abs(above_m)))[:, None]
    in_puddle = np.hypot(*(on_water - middle).T) < 1
    is_seen = in_puddle & (above_m > 0.2) & (rng.random(len(xyz)) < 0.2)
    images = xyz[is_seen] - np.outer(2 * above_m[is_seen], [0, 0, 1])
    return np.vstack([xyz[~in_puddle | (above_m > 0.2)], images])


def counts(spoiled: pipeline.StemMap, clean: pipeline.StemMap) -> Array:
    """Runs, warnings, the clean map's trees, those found, further ones, good ones, wrong ones."""
    stems, truth, ones = spoiled.stems, clean.stems, np.ones(len(clean.stems))
    same = match_nearest(places(spoiled), places(clean), MATCH_M * ones, ones)
    dbh_cm = np.append(truth.column("dbh_cm"), np.nan)[same]
    plain_m = np.where(truth.column("top_seen") == 1, truth.column("height_m"), np.nan)
    is_wrong = (same < 0) | (np.abs(stems.column("dbh_cm") - dbh_cm) > np.maximum(2, dbh_cm / 20))
    is_wrong |= np.abs(stems.column("height_m") - np.append(plain_m, np.nan)[same]) > 2
    good, told = stems.quality == "good", _kinds(spoiled) - _kinds(clean)
    found = np.sum(same >= 0)
    figures = bool(told), len(truth), found, len(stems) - found, good.sum(), np.sum(good & is_wrong)
    return np.array([1, *figures])


def _kinds(stem_map: pipeline.StemMap) -> set[str]:
    faults = (words for words in stem_map.warnings if not words.startswith("Stems left out"))
    return {re.sub(r"[\d.,]", "", words) for words in faults}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench faults", description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="LAS or LAZ files, in metres")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    rng, totals = np.random.default_rng(given.seed), dict[str, Array]()
    for scan in given.scans:
        for slope in SLOPES:
            xyz = np.array(laspy.read(scan).xyz)
            xyz -= np.round(np.median(xyz, axis=0))
            xyz[:, 2] += slope * xyz[:, 0]
            clean = mapped(xyz)
            puddle = "A puddle", with_puddle(xyz, clean, rng)
            faults = *cuts(xyz, clean, rng), *second_passes(xyz, rng), *filtered(xyz, clean), puddle
            for name, points in (*faults, *clipped(xyz)):
                totals[name] = totals.get(name, 0) + counts(mapped(points), clean)
    print(f"| {' | '.join(HEADS)} |\n| --- |" + " --: |" * (len(HEADS) - 1))
    for name, (runs, warned, trees, found, further, good, wrong) in totals.items():
        print(
            f"| {name} | {warned} of {runs} | {found} of {trees} | {further} | {good} | {wrong} |"
        )


if __name__ == "__main__":
    main()
