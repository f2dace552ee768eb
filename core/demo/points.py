"""Points on the demo plot's surfaces. They are sampled, not ray-cast: nothing casts a shadow."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Array
from .stand import Tree, ground_z

GROUND_PER_M2 = 300
BARK_PER_M2 = 3500
FOLIAGE_PER_BRANCH = 60
NOISE_M = 0.003


def ground_points(size_m: float, trees: list[Tree], rng: np.random.Generator) -> Array:
    """Rough ground, with herbs on a tenth of it and none inside the stems."""
    xy = rng.uniform(0, size_m, (int(GROUND_PER_M2 * size_m**2), 2))
    for tree in trees:
        xy = xy[np.hypot(*(xy - tree.base[:2]).T) > 0.6 * tree.dbh_m]
    herbs_m = np.where(rng.random(len(xy)) < 0.1, rng.uniform(0, 0.3, len(xy)), 0)
    return np.column_stack([xy, ground_z(xy) + herbs_m + rng.normal(0, 0.008, len(xy))])


def stem_points(tree: Tree, rng: np.random.Generator) -> Array:
    """Bark, ever sparser with height, as a scanner on the ground sees it."""
    count = int(BARK_PER_M2 * np.pi * tree.dbh_m * tree.height_m)
    heights_m = rng.uniform(-0.1, tree.height_m, count)
    radii_m = tree.radius_m(heights_m)
    shown = rng.random(count) < radii_m / (tree.dbh_m / 2) / (1 + (heights_m / 6) ** 2)
    heights_m, radii_m = heights_m[shown], radii_m[shown]
    angles = rng.uniform(-np.pi, np.pi, len(heights_m))
    if tree.seen_from_rad is not None:
        angles = tree.seen_from_rad + 0.45 * angles
    across = np.array([tree.axis[2], 0, -tree.axis[0]]) / np.hypot(tree.axis[2], tree.axis[0])
    outward = np.outer(np.cos(angles), across) + np.outer(
        np.sin(angles), np.cross(tree.axis, across)
    )
    xyz = tree.centre(heights_m) + outward * rng.normal(radii_m, NOISE_M)[:, None]
    return xyz[xyz[:, 2] > ground_z(xyz)]


def crown_points(tree: Tree, rng: np.random.Generator) -> Array:
    """Foliage along drooping branches, which shorten towards the top."""
    length_m = tree.height_m - tree.crown_base_m
    branches = int(12 * length_m)
    below_top_m = np.repeat(np.linspace(0.1, length_m, branches), FOLIAGE_PER_BRANCH)
    angles = np.repeat(rng.uniform(0, 2 * np.pi, branches), FOLIAGE_PER_BRANCH)
    reach_m = tree.crown_radius_m * below_top_m / length_m * np.sqrt(rng.random(len(angles)))
    offsets = np.column_stack([np.cos(angles), np.sin(angles), np.full(len(angles), -0.2)])
    xyz = tree.centre(tree.height_m - below_top_m) + offsets * reach_m[:, None]
    return xyz + rng.normal(0, 0.05, xyz.shape)


def shrub_points(size_m: float, rng: np.random.Generator) -> Array:
    """A leafy shrub, up to 2 m tall, to every 40 m²."""
    shrubs = []
    for xy in rng.uniform(1, size_m - 1, (max(1, round(size_m**2 / 40)), 2)):
        radii_m = rng.uniform([0.4, 0.4, 0.4], [0.8, 0.8, 1.0])
        directions = rng.normal(size=(1500, 3))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        centre = np.append(xy, ground_z(xy) + radii_m[2])
        shrubs.append(centre + directions * radii_m * rng.random((1500, 1)) ** (1 / 3))
    return np.vstack(shrubs)
