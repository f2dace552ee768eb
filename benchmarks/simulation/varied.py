"""Plots that differ from one another as much as forests do, to fit crowns and tops on.

A `grown` plot is a simulated stand of random character. A `warped` one is planted from real trees
that are first stretched, bent or broken, so that no fit can learn the few trees by heart.
A `forked` one is planted from made-up broadleaves. A `clipped` one is a small square of another,
whose points thin out upwards as those of a real scan from the ground do. It has crowns whose
stems are hidden, and it may have snow.
"""

from __future__ import annotations

import csv
import shutil
import tempfile
from pathlib import Path

import laspy
import numpy as np
from scipy import ndimage

from .branching import broadleaf
from .forest import Stand
from .make_plot import make_plot
from .transplant import KEPT_M, STANDS, transplant

STEPS_DEG = {"single": (0.07, 0.12), "blurred": (0.14, 0.25), "mobile": (0.6, 0.9)}
STEPS_DEG["sparse"] = (1.0, 1.6)
FORKED_TREES = 60
SIDES_M, FADES_M, SHADOW_M = (14, 24), (2.0, 5.0), 0.5
HIDDEN_SHARE, SNOWY_SHARE, SNOW_PER_M3 = 0.15, 0.3, 0.6
BROKEN_SHARE, BOLE_M, LOWEST_BREAK_M = 0.15, 0.6, 3.0


def grown(mode: str, seed: int, folder: Path) -> None:
    rng = np.random.default_rng([seed, 1])
    mean_cm = float(np.exp(rng.uniform(np.log(12), np.log(34))))
    basal_m2 = rng.uniform(18, 45)
    stand = Stand(
        stems_per_ha=min(basal_m2 / (1.25 * np.pi * (mean_cm / 200) ** 2), 2200),
        dbh_cm=(mean_cm, mean_cm * rng.uniform(0.3, 0.55)),
        top_height_m=rng.uniform(15, 34),
        mix=tuple(rng.dirichlet([1, 1, 1])),
        shrubs_per_ha=rng.uniform(0, 900),
        saplings_per_ha=rng.uniform(0, 1200),
        slope_deg=rng.uniform(0, 5.4) ** 2,
        lean_deg=rng.uniform(1.2, 3) ** 2,
        sweep_m=rng.uniform(0.03, 0.15),
        twin_share=rng.uniform(0.01, 0.08),
        wild=bool(rng.random() < 0.8),
    )
    make_plot(stand, mode, seed, folder, rng.uniform(*STEPS_DEG[mode]))


def warped(mode: str, seed: int, folder: Path, library: Path) -> None:
    rng = np.random.default_rng([seed, 2])
    rows = list(csv.DictReader((library / "trees.csv").read_text().splitlines()))
    trees = []
    for row in rows:
        xyz = _stretched(np.array(laspy.read(library / f"{row['name']}.laz").xyz), rng)
        trees.append(_broken(xyz, rng) if rng.random() < BROKEN_SHARE else xyz)
    _plant(rng.choice([*STANDS]), mode, seed, folder, rows, trees)


def forked(mode: str, seed: int, folder: Path) -> None:
    rng = np.random.default_rng([seed, 3])
    forms = ["broadleaf", "conifer"] * (FORKED_TREES // 2)  # the planter draws from both
    rows = [
        {"name": at, "form": form, "x": 0, "y": 0, "dbh_cm": np.nan}
        for at, form in enumerate(forms)
    ]
    _plant("layered", mode, seed, folder, rows, [broadleaf(rng) for _ in rows])


def clipped(original: Path, seed: int, folder: Path) -> None:
    """The density falls by e over one of `FADES_M`, and varies from shadow to shadow."""
    rng = np.random.default_rng([seed, len(original.name)])
    cloud, truth = laspy.read(original / "cloud.laz"), np.load(original / "truth.npz")
    xyz = np.array(cloud.xyz) - [*truth["bounds"].reshape(2, 2).mean(axis=0), 0]
    rows = np.flatnonzero(np.abs(xyz[:, :2]).max(axis=1) < rng.uniform(*SIDES_M) / 2)
    cell = ((xyz[rows] - xyz[rows].min(axis=0)) / SHADOW_M).astype(int)
    ground_m = np.full(cell.max(axis=0)[:2] + 1, np.inf)
    np.minimum.at(ground_m, tuple(cell.T[:2]), xyz[rows, 2])
    height_m = xyz[rows, 2] - ndimage.minimum_filter(ground_m, 5)[tuple(cell.T[:2])]
    light = ndimage.gaussian_filter(rng.normal(size=cell.max(axis=0) + 1), 1)
    depth = height_m / rng.uniform(*FADES_M) * (1 + light[tuple(cell.T)] / light.std() / 4)
    is_hidden = _of_hidden_stems(truth["tree"][rows], height_m, rng)
    rows = rows[(rng.random(len(rows)) < np.exp(1 - depth)) & ~is_hidden]
    folder.mkdir(exist_ok=True)
    xyz = np.array(cloud.xyz)[rows]
    snow = _snow(xyz, rng)
    cloud.points = cloud.points[np.append(rows, rows[: len(snow)])]
    cloud.xyz = np.vstack([xyz, snow])
    cloud.write(folder / "cloud.laz")
    shutil.copy(original / "trees.csv", folder)
    tree = np.pad(truth["tree"][rows], (0, len(snow)))
    np.savez_compressed(folder / "truth.npz", bounds=truth["bounds"], tree=tree)


def _of_hidden_stems(
    tree: np.ndarray, height_m: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The points in the lower half or so of some trees, whose crowns then have no stem."""
    tops_m = np.zeros(tree.max() + 1)
    np.maximum.at(tops_m, tree, height_m)
    hidden_m = tops_m * rng.uniform(0.4, 0.7, len(tops_m))
    return (tree > 0) & (height_m < hidden_m[tree]) & (rng.random(len(tops_m)) < HIDDEN_SHARE)[tree]


def _snow(xyz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """In some plots, stray points up to above the tops."""
    low, high = xyz.min(axis=0), np.add(xyz.max(axis=0), [0, 0, 5])
    per_m3 = rng.uniform(0, SNOW_PER_M3) * (rng.random() < SNOWY_SHARE)
    return rng.uniform(low, high, (min(int(per_m3 * np.prod(high - low)), len(xyz)), 3))


def _plant(
    stand: str, mode: str, seed: int, folder: Path, rows: list[dict], trees: list[np.ndarray]
) -> None:
    with tempfile.TemporaryDirectory() as library:
        for row, xyz in zip(rows, trees, strict=True):
            tree = laspy.LasData(laspy.LasHeader(point_format=0))
            tree.header.scales = [0.001] * 3
            tree.xyz, row["height_m"] = xyz, xyz[:, 2].max()
            tree.write(Path(library, f"{row['name']}.laz"))
        with Path(library, "trees.csv").open("w", newline="") as file:
            table = csv.DictWriter(file, rows[0])
            table.writeheader()
            table.writerows(rows)
        transplant(stand, mode, seed, folder, Path(library))


def _stretched(xyz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Taller or shorter, with a wider or narrower crown, and bent. The foot stays as it is."""
    rise_m = np.maximum(xyz[:, 2] - KEPT_M, 0)
    share = rise_m / rise_m.max()
    xy = xyz[:, :2] * (1 + rng.uniform(-0.3, 0.25) * share)[:, None]
    xy += np.outer(rise_m * share, rng.normal(0, 0.035, 2))
    return np.column_stack([xy, xyz[:, 2] + rng.uniform(-0.25, 0.25) * rise_m])


def _broken(xyz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Cut off somewhere on its bare bole, if it has one."""
    level, bare_m = xyz[:, 2].astype(int), 1
    while len(xy := xyz[level == bare_m, :2]):
        if np.quantile(np.hypot(*(xy - np.median(xy, axis=0)).T), 0.9) > BOLE_M:
            break
        bare_m += 1
    if bare_m <= LOWEST_BREAK_M:
        return xyz
    return xyz[xyz[:, 2] < rng.uniform(LOWEST_BREAK_M, bare_m)]
