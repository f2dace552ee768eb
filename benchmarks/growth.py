"""Scan a simulated stand, grow and thin it, scan it from other stations, and compare the maps."""

from __future__ import annotations

import argparse
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree
from simulation import make_plot
from simulation.forest import DEADWOOD, STEM, Scene, grow
from simulation.score import VISIBLE

import stemmap
from stemmap.core.align.pose import Pose
from stemmap.core.compare import changes as compared
from stemmap.core.compare.fields import GONE, NEW, SIZES, SURVIVOR
from stemmap.core.compare.sides import Side, standing
from stemmap.core.compare.sightings import SecondLook, second_look
from stemmap.core.options import Settings
from stemmap.core.pipeline import StemMap
from stemmap.core.progress import Progress

YEARS, THINNED, INGROWN, STATION_SHIFT_M = 5, 0.2, 0.5, 2.5
RIGID_M = 2.0  # below this, a stem only thickens


def without(scene: Scene, tree_ids: set[int]) -> Scene:
    left = deepcopy(scene)
    left.cones = [cone for cone in left.cones if cone[-1] not in tree_ids]
    left.discs = [discs[~np.isin(discs[:, -1], [*tree_ids])] for discs in left.discs]
    left.trees = [tree for tree in left.trees if tree["tree_id"] not in tree_ids]
    return left


def stem_volume_m3(cones: np.ndarray, ground_z_m: float) -> float:
    stem = cones[(cones[:, -2] == STEM) & (cones[:, 2] > ground_z_m - 0.01)]
    low, high = stem[:, 6], stem[:, 7]
    return float(np.pi / 3 * (stem[:, 5] - stem[:, 2]) @ (low**2 + low * high + high**2))


def grown(scene: Scene, rng: np.random.Generator) -> Scene:
    """Each tree is 2 to 12 % thicker, and 0.3 to 2 m taller."""
    later, cones, discs = deepcopy(scene), np.array(scene.cones), np.vstack(scene.discs)
    for tree in later.trees:
        own, thicker, taller_m = (
            cones[:, -1] == tree["tree_id"],
            *rng.uniform([1.02, 0.3], [1.12, 2]),
        )
        foot_m, stretch = tree["z_ground"] + RIGID_M, taller_m / (tree["height_m"] - RIGID_M)
        before_m3 = stem_volume_m3(cones[own], tree["z_ground"])
        cones[own, 6:8] *= thicker
        for table, column in ((cones, 2), (cones, 5), (discs, 2)):
            rows = table[:, -1] == tree["tree_id"]
            table[rows, column] += stretch * np.maximum(table[rows, column] - foot_m, 0)
        tree["dbh_cm"], tree["height_m"] = tree["dbh_cm"] * thicker, tree["height_m"] + taller_m
        tree["volume_m3"] *= stem_volume_m3(cones[own], tree["z_ground"]) / before_m3
    later.cones, later.discs = cones.tolist(), [discs]
    return later


def two_dates(name: str, mode: str, seed: int, cache: Path) -> list[Path]:
    folders = [cache / f"{name}-{mode}-{when}-{seed}" for when in ("earlier", "later")]
    if not (folders[1] / "truth.npz").exists():
        stand, rng = make_plot.STANDS[name], np.random.default_rng(seed)
        scene = grow(stand, rng)
        young = {t["tree_id"] for t in scene.trees if t["dbh_cm"] < 8 and rng.random() < INGROWN}
        felled = [t for t in scene.trees if t["tree_id"] not in young and rng.random() < THINNED]
        later = without(grown(scene, rng), {tree["tree_id"] for tree in felled})
        for tree in felled:
            foot, radius_m = (
                np.array([tree["x"], tree["y"], tree["z_ground"]]),
                tree["dbh_cm"] / 160,
            )
            later.add_cone(
                foot - [0, 0, 0.3], foot + np.array([0, 0, 0.25]), radius_m, radius_m, DEADWOOD
            )
        make_plot.make_plot(stand, mode, seed, folders[0], scene=without(scene, young))
        make_plot.make_plot(stand, mode, seed + 1, folders[1], scene=later, shift_m=STATION_SHIFT_M)
    return folders


def look(stem_map: StemMap, pose: Pose, xy: np.ndarray, dbh_cm: np.ndarray) -> SecondLook:
    return second_look(stem_map.area, pose(xy), dbh_cm, Settings(), Progress())


def row(name: str, mode: str, seed: int, cache: Path) -> list[str]:
    folders = two_dates(name, mode, seed, cache)
    earlier, later = (stemmap.map_stems(folder / "cloud.laz").stem_map for folder in folders)
    rng = np.random.default_rng(seed)
    pose = Pose(rng.uniform(0, 7), rng.uniform(-50, 50, 2))
    turned = replace(later.stems, xyz=np.c_[pose(later.stems.xyz[:, :2]), later.stems.xyz[:, 2]])
    changes = compared.compare(
        Side(standing(earlier.stems), partial(look, earlier, Pose(0.0, np.zeros(2)))),
        Side(standing(turned), partial(look, later, pose.inverse())),
        None,
        Settings(compared.OPTIONS, {"years": YEARS}),
        Progress(),
    )
    then, now = (
        {int(t["tree_id"]): t for t in np.genfromtxt(f / "trees.csv", delimiter=",", names=True)}
        for f in folders
    )
    values, search = changes.values, cKDTree(earlier.cloud.frame.to_map(changes.xy))
    right, visible, flagged, silent, scores = 0, 0, 0, 0, []
    for tree_id, tree in (then | now).items():
        dates = [date[tree_id] for date in (then, now) if tree_id in date]
        fate = SURVIVOR if len(dates) == 2 else NEW if tree_id in now else GONE
        apart_m, at = search.query([tree["x"], tree["y"]])
        said = values["change"][at] if apart_m < 0.15 else None
        if min(date["low_stem_points"] for date in dates) >= VISIBLE:
            visible, right = visible + 1, right + (said == fate)
        if said not in (None, fate):
            flagged, silent = flagged + values["doubtful"][at], silent + 1 - values["doubtful"][at]
        if said == fate == SURVIVOR:
            true = [dates[1][size.now.name] - dates[0][size.now.name] for size in SIZES]
            scores.append(
                [
                    (values[s.change.name][at] - t, values[s.change_se.name][at])
                    for s, t in zip(SIZES, true, strict=True)
                ]
            )
    cells = [f"{name} {mode} {seed}", f"{right} of {visible}", f"{flagged} / {silent}"]
    is_gone = values["change"] == GONE
    cells.append(f"{np.sum(is_gone & (values['doubtful'] == 0))} of {is_gone.sum()}")
    for errors, ses in np.transpose(scores, (1, 2, 0)):
        known = np.isfinite(errors + ses)
        within = np.mean(np.abs(errors[known]) <= compared.SURE_SES * ses[known])
        spread = np.sqrt(np.mean((errors / ses)[known] ** 2))
        cells.append(f"{np.sqrt(np.mean(errors[known] ** 2)):.3f}, {within:.0%}, {spread:.2f}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench growth", description=__doc__)
    parser.add_argument("stands", nargs="+", choices=make_plot.STANDS, metavar="STAND")
    parser.add_argument("--mode", default="blurred", choices=make_plot.MODES)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, default=Path("build/plots"), help="keeps the plots")
    given = parser.parse_args()
    print("Growth: its RMSE, the share within 1.96 standard errors, and the RMS error over them.\n")
    print(
        "| Stand | Visible trees' fates right | Wrong fates, flagged / not | Gone for sure ", end=""
    )
    print("| DBH, cm | Height, m | Volume, m³ |\n" + "| --- " * 7 + "|")
    for name in given.stands:
        print(f"| {' | '.join(row(name, given.mode, given.seed, given.cache))} |", flush=True)


if __name__ == "__main__":
    main()
