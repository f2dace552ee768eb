"""Write a plot of real scanned trees, planted close together, and its true values.

Bark, forks, crowns and scanner noise are real, and each tree's height and points are known. The
arrangement and the ground are made up.
The folder gets the files of `make_plot`, less curves.csv.

The library is a folder with NAME.laz for each tree, its foot at the origin, and trees.csv with the
columns name, form (broadleaf or conifer), x and y at breast height, dbh_cm and height_m.
"""

from __future__ import annotations

import csv
from pathlib import Path

import laspy
import numpy as np
import pyproj
from scipy.spatial import ConvexHull, cKDTree

from .forest import EPSG, ORIGIN

HALF_M = 15.0
# Stems to try for, the share of broadleaves, the range of scales, and saplings.
STANDS = {"broadleaf": (60, 0.95, (0.6, 1.1), 25), "layered": (90, 0.4, (0.35, 1.1), 50)}
MODES = ("whole", "single", "handheld")
SHARED_SPACE = 0.12  # crowns touch and interlock, but keep most of their space to themselves
KEPT_M = 2.0  # the foot keeps its height, so that DBH scales exactly


def ground_z(xy: np.ndarray) -> np.ndarray:
    x, y = np.moveaxis(xy, -1, 0)
    return 0.08 * x + 0.3 * np.sin(0.23 * x + 0.1 * y) + 0.12 * np.sin(0.5 * y - 0.2 * x)


def cells(xyz: np.ndarray, size_m: float) -> np.ndarray:
    return (np.floor(xyz / size_m).astype(np.int64) + 2**19) @ [2**40, 2**20, 1]


def turned(xy: np.ndarray, turn: complex, mirror: bool) -> np.ndarray:
    plane = (xy @ [1, -1j if mirror else 1j]) * turn
    return np.stack([plane.real, plane.imag], axis=-1)


def plant(
    stand: str, library: Path, rng: np.random.Generator
) -> tuple[list[dict], list[np.ndarray]]:
    count, broadleaf, (least, most), saplings = STANDS[stand]
    rows = list(csv.DictReader((library / "trees.csv").read_text().splitlines()))
    scans = [np.array(laspy.read(library / f"{row['name']}.laz").xyz) for row in rows]
    leafy = np.array([row["form"] == "broadleaf" for row in rows])
    odds = np.where(leafy, broadleaf / leafy.sum(), (1 - broadleaf) / (~leafy).sum())
    picks = []
    for at in rng.choice(len(rows), count, p=odds):
        dbh_cm, height_m = float(rows[at]["dbh_cm"]), float(rows[at]["height_m"])
        floor = 7 / dbh_cm if np.isfinite(dbh_cm) else 0.85 if height_m < 12 else 0.5
        picks.append((rng.uniform(max(least, floor), most), height_m, at))
    trees, clouds, taken = [], [], np.empty(0, np.int64)
    for scale, _, at in sorted(picks, key=lambda pick: -pick[0] * pick[1]):
        xyz, row = scans[at], rows[at]
        z = np.minimum(xyz[:, 2], KEPT_M) + scale * np.maximum(xyz[:, 2] - KEPT_M, 0)
        for _ in range(25):
            foot = rng.uniform(-HALF_M + 1, HALF_M - 1, 2)
            pose = scale * np.exp(1j * rng.uniform(0, 7)), rng.random() < 0.5
            x, y = foot + turned(np.array([float(row["x"]), float(row["y"])]), *pose)
            if any(np.hypot(x - t["x"], y - t["y"]) < 1.2 for t in trees):
                continue
            cloud = np.column_stack([foot + turned(xyz[:, :2], *pose), z + ground_z(foot)])
            space, top = np.unique(cells(cloud, 0.5)), cells(cloud[z > z.max() - 0.5], 0.5)
            if np.isin(space, taken).mean() < SHARED_SPACE and not np.isin(top, taken).any():
                taken = np.union1d(taken, space)
                clouds.append(cloud)
                trees.append(
                    {"tree_id": len(clouds), "x": x, "y": y, "z_ground": ground_z(foot)}
                    | {"dbh_cm": scale * float(row["dbh_cm"]), "height_m": z.max(), "scan": at}
                    | {"crown_area_m2": ConvexHull(cloud[:, :2]).volume}
                )
                break
    thin = [xyz for xyz, row in zip(scans, rows, strict=True) if float(row["height_m"]) < 13]
    for foot in rng.uniform(-HALF_M, HALF_M, (saplings, 2)):
        xyz = thin[rng.integers(len(thin))]
        clouds.append(xyz[::4] * rng.uniform(0.12, 0.2) + [*foot, ground_z(foot)])
    return trees, clouds


def forest_floor(half_m: float, rng: np.random.Generator) -> np.ndarray:
    soil = rng.uniform(-half_m, half_m, (int(1600 * half_m**2), 2))
    herbs = rng.uniform(-half_m, half_m, (150, 1, 2)) + rng.normal(0, 0.5, (150, 600, 2))
    xy = np.vstack([soil, herbs.reshape(-1, 2)])
    rise = np.r_[rng.normal(0, 0.008, len(soil)), rng.uniform(0, 0.35, len(xy) - len(soil))]
    return np.column_stack([xy, ground_z(xy) + rise])


def quick_search(xyz: np.ndarray) -> cKDTree:
    return cKDTree(xyz, balanced_tree=False, compact_nodes=False)


def in_sight(xyz: np.ndarray, standing: np.ndarray, eye: np.ndarray) -> np.ndarray:
    """Which points one scanner sees, each standing point being as wide as the gaps around it."""
    step = np.radians(0.06)
    ray = xyz - eye
    depth = np.linalg.norm(ray, axis=1)
    columns = round(2 * np.pi / step)
    i = (np.arctan2(ray[:, 1], ray[:, 0]) % (2 * np.pi) / step).astype(int) % columns
    j = (np.arccos(ray[:, 2] / depth) / step).astype(int)
    gap_m = quick_search(xyz[standing]).query(xyz[standing], 3, workers=-1)[0][:, -1]
    reach = (
        np.minimum(np.minimum(gap_m, 0.025) * 0.8 / depth[standing] / step, 12).round().astype(int)
    )
    nearest = np.full((columns, round(np.pi / step) + 14), np.inf)
    for size in np.unique(reach):
        rows = np.flatnonzero(standing)[reach == size]
        for di, dj in (
            np.argwhere(np.hypot(*np.ogrid[-size : size + 1, -size : size + 1]) <= size) - size
        ):
            np.minimum.at(
                nearest, ((i[rows] + di) % columns, np.maximum(j[rows] + dj, 0)), depth[rows]
            )
    return (depth < nearest[i, j] + 0.04) & (depth > 0.6)


def near_side(xyz: np.ndarray, asked: np.ndarray, eye: np.ndarray) -> np.ndarray:
    """Drops the bark that faces away, which shows through the gaps of a thinned scan."""
    _, near = quick_search(xyz).query(asked, 12, workers=-1)
    local = xyz[near] - xyz[near].mean(axis=1, keepdims=True)
    spread, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", local, local))
    _, wide = cKDTree(xyz[::12]).query(asked, 24, workers=-1)
    normal = axes[:, :, 0]
    normal *= np.sign(np.einsum("ni,ni->n", normal, asked - xyz[::12][wide].mean(axis=1)))[:, None]
    on_bark = (spread[:, 0] < 0.35 * spread[:, 1]) & (np.abs(normal[:, 2]) < 0.5)
    return ~on_bark | (np.einsum("ni,ni->n", normal, eye - asked) > 0)


def transplant(stand: str, mode: str, seed: int, folder: Path, library: Path) -> int:
    rng = np.random.default_rng(seed)
    trees, clouds = plant(stand, library, rng)
    half_m = max(np.abs(cloud[:, :2]).max() for cloud in clouds)
    floor = forest_floor(half_m, rng)
    xyz = np.vstack([*clouds, floor])
    owner = np.repeat(np.arange(1, len(clouds) + 2), [*map(len, clouds), len(floor)])
    standing, keep = owner <= len(clouds), np.ones(len(xyz), bool)
    if mode == "single":
        stems = cKDTree([[t["x"], t["y"]] for t in trees])
        spot = next(xy for xy in rng.normal(0, 2, (99, 2)) if stems.query(xy)[0] > 1.8)
        eye = np.array([*spot, ground_z(spot) + 1.5])
        keep = in_sight(xyz, standing, eye)
        for number in range(1, len(trees) + 1):
            own = owner == number
            if (asked := own & keep).any():
                keep[asked] = near_side(xyz[own], xyz[asked], eye)
    elif mode == "handheld":
        order = rng.permutation(len(xyz))
        keep[:] = False
        keep[order[np.unique(cells(xyz[order], 0.03), return_index=True)[1]]] = True
        xyz = xyz + rng.normal(0, 0.015, xyz.shape)
    xyz, owner = xyz[keep], np.where(owner <= len(trees), owner, 0)[keep]

    folder.mkdir(parents=True, exist_ok=True)
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [0.001] * 3, ORIGIN
    header.add_crs(pyproj.CRS.from_epsg(EPSG))
    cloud = laspy.LasData(header)
    cloud.xyz = xyz + ORIGIN
    cloud.write(folder / "cloud.laz")
    with (folder / "trees.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow([*trees[0], "top_in_scan_m", "low_stem_points"])
        for tree in trees:
            own = xyz[owner == tree["tree_id"]] - [tree["x"], tree["y"], tree["z_ground"]]
            low = (np.abs(own[:, 2] - 2.25) < 1.75) & (np.hypot(*own[:, :2].T) < 0.45)
            shift = dict(zip(("x", "y", "z_ground"), ORIGIN, strict=True))
            values = [round(float(value + shift.get(key, 0)), 3) for key, value in tree.items()]
            table.writerow([*values, round(own[:, 2].max(initial=0), 2), low.sum()])
    bounds = np.r_[ORIGIN[:2] - half_m, ORIGIN[:2] + half_m]
    np.savez_compressed(folder / "truth.npz", bounds=bounds, tree=owner.astype(np.uint16))
    return len(xyz)
