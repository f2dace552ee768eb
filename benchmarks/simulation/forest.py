"""Grow a forest stand as cones (wood) and discs (leaves), with every true value known."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

GROUND, STEM, BRANCH, FOLIAGE, UNDERSTORY, DEADWOOD, NOISE = range(7)
BREAST_HEIGHT = 1.3
BUFFER = 6.0  # trees this far outside the plot still shade it and overhang it
ORIGIN = np.array([398_000.0, 6_785_000.0, 140.0])
EPSG = 3067
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Stand:
    stems_per_ha: float
    dbh_cm: tuple[float, float]  # mean, standard deviation
    top_height_m: float
    mix: tuple[float, float, float]  # shares of pine, spruce, broadleaf
    shrubs_per_ha: float
    saplings_per_ha: float  # under 4 cm DBH: not trees
    slope_deg: float = 3.0
    lean_deg: float = 2.0
    sweep_m: float = 0.05
    twin_share: float = 0.02  # stems that share a stool with a neighbour
    size_m: float = 32.0
    wild: bool = False  # each tree has its own taper, slenderness and ovality; some are snags


@dataclass
class Scene:
    terrain: np.ndarray  # plane (2 values), then rows of amplitude, kx, ky, phase
    cones: list[list[float]] = field(default_factory=list)
    discs: list[np.ndarray] = field(default_factory=list)
    trees: list[dict[str, float]] = field(default_factory=list)
    curves: list[tuple[int, float, float, float, float]] = field(default_factory=list)

    def ground(self, x, y):
        z = self.terrain[0] * x + self.terrain[1] * y
        for amplitude, kx, ky, phase in self.terrain[2:].reshape(-1, 4):
            z = z + amplitude * np.sin(kx * x + ky * y + phase)
        return z

    def add_cone(self, a, b, ra, rb, kind, tree=0, oval=1.0, turn=0.0, furrow=0.0) -> None:
        self.cones.append([*a, *b, ra, rb, oval, turn, furrow, kind, tree])

    def add_leaves(self, centres: np.ndarray, radius: float, kind: int, tree: int = 0) -> None:
        extra = np.broadcast_to([radius, kind, tree], (len(centres), 3))
        self.discs.append(np.hstack([centres, extra]).astype(np.float32))


def grow(stand: Stand, rng: np.random.Generator) -> Scene:
    scene = Scene(_terrain(stand, rng))
    half = stand.size_m / 2 + BUFFER
    hectares = (2 * half) ** 2 / 1e4
    mean, sd = stand.dbh_cm
    placed = np.empty((0, 3))
    while len(placed) < stand.stems_per_ha * hectares:
        dbh = min(5.0 + rng.gamma(((mean - 5) / sd) ** 2, sd**2 / (mean - 5)), 140.0) / 100
        xy, gap, away = rng.uniform(-half, half, 2), 0.5, None
        if len(placed) and rng.random() < stand.twin_share:
            mate, away, gap = placed[rng.integers(len(placed))], rng.uniform(0, 2 * np.pi), 0.04
            xy = mate[:2] + ((mate[2] + dbh) / 2 + rng.uniform(0.05, 0.25)) * _heading(away)[:2]
        if np.all(np.hypot(*(placed[:, :2] - xy).T) > (placed[:, 2] + dbh) / 2 + gap):
            placed = np.vstack([placed, [*xy, dbh]])
            _tree(scene, stand, rng, len(placed), xy, dbh, away)
    for xy in rng.uniform(-half, half, (int(stand.saplings_per_ha * hectares), 2)):
        _sapling(scene, rng, xy)
    for xy in rng.uniform(-half, half, (int(stand.shrubs_per_ha * hectares), 2)):
        _shrub(scene, rng, xy)
    _forest_floor(scene, rng, half)
    return scene


def _heading(azimuth: float, rise: float = 0.0) -> np.ndarray:
    return np.array([np.cos(azimuth) * np.cos(rise), np.sin(azimuth) * np.cos(rise), np.sin(rise)])


def _terrain(stand: Stand, rng: np.random.Generator) -> np.ndarray:
    plane = np.tan(np.radians(stand.slope_deg)) * _heading(rng.uniform(0, 2 * np.pi))[:2]
    waves = [
        [amplitude, *(2 * np.pi / length * _heading(rng.uniform(0, 7))[:2]), rng.uniform(0, 7)]
        for amplitude, length in [(0.35, 27), (0.15, 11), (0.06, 4.3), (0.03, 1.9), (0.015, 0.8)]
    ]
    return np.concatenate([plane, np.ravel(waves)])


def _tree(scene: Scene, stand: Stand, rng, tree: int, xy, dbh: float, away: float | None) -> None:
    species = rng.choice(3, p=stand.mix)
    height = 1.3 + stand.top_height_m * (1 - np.exp(-6.0 * dbh)) ** 1.15 * rng.normal(1, 0.08)
    lean = np.radians(min(abs(rng.normal(0, stand.lean_deg)) + (0 if away is None else 4), 30))
    tilt = np.tan(lean) * _heading(rng.uniform(0, 2 * np.pi) if away is None else away)
    sweep = rng.normal(0, stand.sweep_m) * _heading(rng.uniform(0, 2 * np.pi))
    wavelength, form = rng.uniform(6, 14), rng.uniform(0.55, 0.85)
    base = np.array([*xy, scene.ground(*xy)])
    knee, crown_form, swell, swell_m, ovality, top = 1.0, form, 0.35, 0.3, 0.03, height
    if stand.wild:
        top = height = 1.3 + (height - 1.3) * rng.lognormal(-0.1, 0.2)
        form, knee, crown_form = rng.uniform([0.3, 0.3, 0.8], [0.9, 0.75, 1.7])
        swell, swell_m, ovality = rng.uniform(0.1, 0.6), rng.uniform(0.2, 0.7), 0.06
        if rng.random() < 0.1:
            top = max(height * rng.uniform(0.2, 0.6), 3.0)

    def centre(h):
        bend = np.sin(2 * np.pi * h / wavelength)
        return base + UP * h + tilt * h * (1 - 0.3 * h / height) + sweep * bend

    def profile(h):
        left = max(1 - h / height, 0.0)
        in_crown = (left / (1 - knee)) ** (crown_form - form) if 0 < left < 1 - knee else 1
        return left**form * in_crown * (1 + swell * np.exp(-max(h, 0) / swell_m))

    def diameter(h):
        return dbh * profile(h) / profile(BREAST_HEIGHT)

    oval, turn = 1 + abs(rng.normal(0, ovality)), rng.uniform(0, np.pi)
    furrow = min(dbh * (0.018, 0.006, 0.012)[species], 0.012)
    levels = np.r_[-0.5, 0, 0.15, 0.3, 0.65, 1.0, 1.3, np.arange(2, top - 0.3, 0.5), top]
    for low, high in itertools.pairwise(levels):
        radii = diameter(low) / 2, diameter(high) / 2
        scene.add_cone(centre(low), centre(high), *radii, STEM, tree, oval, turn, furrow)
    crown_base = np.nan
    if top == height:
        crown_base = _crown(scene, rng, tree, species, height, dbh, centre, diameter)

    fine = np.linspace(0, top, 400)
    volume = sum(np.pi / 4 * diameter(h) ** 2 for h in (fine[1:] + fine[:-1]) / 2) * fine[1]
    rise = centre(2.0) - centre(0.65)
    x, y, _ = centre(BREAST_HEIGHT)
    scene.trees.append(
        {"tree_id": tree, "x": x, "y": y, "z_ground": base[2], "dbh_cm": dbh * 100, "height_m": top}
        | {"lean_deg": np.degrees(np.arctan2(np.hypot(*rise[:2]), rise[2])), "volume_m3": volume}
        | {"crown_base_m": crown_base}
    )
    for h in [0.65, 1.3, *np.arange(2, top)]:
        if diameter(h) >= 0.05:
            scene.curves.append((tree, h, *centre(h)[:2], diameter(h) * 100))


def _crown(scene: Scene, rng, tree, species, height, dbh, centre, diameter) -> float:
    """Pine: high crown over dead stubs. Spruce: skirts near the ground. Broadleaf: rising limbs.

    Gives the height from which the living branches start.
    """
    crown_base = height * rng.uniform(*[(0.5, 0.68), (0.04, 0.35), (0.35, 0.55)][species])
    reach = (0.6 + dbh * (5.5, 4.5, 8.0)[species]) * rng.uniform(0.8, 1.2)
    for h in rng.uniform(0.5, max(crown_base, 0.6), int(crown_base * (1.5, 12, 0.6)[species])):
        twig = _heading(rng.uniform(0, 7), rng.normal(-0.1, 0.2)) * rng.uniform(0.3, 1.1)
        scene.add_cone(centre(h), centre(h) + twig * (1 + dbh), 0.009, 0.003, BRANCH, tree)
    for h in rng.uniform(crown_base, height, int((height - crown_base) * (8, 11, 5)[species])):
        up = (h - crown_base) / (height - crown_base)
        length = 0.12 + reach * (1 - up if species == 1 else np.sqrt(1 - up) * (0.6 + 0.8 * up))
        limb = _heading(rng.uniform(0, 7), rng.normal((0.2, -0.25, 0.7)[species], 0.18)) * length
        limb[2] = min(limb[2], height - h)
        radius = max(min(diameter(h) * (0.12, 0.06, 0.22)[species], 0.08), 0.005)
        scene.add_cone(centre(h), centre(h) + limb, radius, 0.003, BRANCH, tree)
        count = int(12 + length * (60, 55, 110)[species])
        along = rng.uniform(0.25, 1, (count, 1))
        leaves = centre(h) + along * limb + rng.normal(0, 0.04 + 0.07 * length, (count, 3))
        leaves = leaves[leaves[:, 2] <= centre(height)[2]]
        scene.add_leaves(leaves, (0.028, 0.03, 0.033)[species], FOLIAGE, tree)
    return crown_base


def _sapling(scene: Scene, rng, xy) -> None:
    height = rng.uniform(1.0, 4.5)
    base = np.array([*xy, scene.ground(*xy)])
    axis = (UP + rng.normal(0, 0.08, 3)) * height
    scene.add_cone(base, base + axis, 0.0055 * height, 0.003, UNDERSTORY)
    along = rng.uniform(0.15, 1, (int(260 * height), 1))
    spread = rng.normal(0, 1, (len(along), 3)) * (1.05 - along) * 0.13 * height * [1, 1, 0.3]
    scene.add_leaves(base + along * axis + spread, 0.025, UNDERSTORY)


def _shrub(scene: Scene, rng, xy) -> None:
    height = rng.uniform(0.4, 2.0)
    base = np.array([*xy, scene.ground(*xy)])
    for _ in range(6):
        shoot = _heading(rng.uniform(0, 7), rng.uniform(0.9, 1.5)) * height
        scene.add_cone(base, base + shoot, 0.008, 0.003, UNDERSTORY)
        along = rng.uniform(0.4, 1, (int(110 * height), 1))
        leaves = base + along * shoot + rng.normal(0, 0.13, (len(along), 3))
        scene.add_leaves(leaves, 0.022, UNDERSTORY)


def _forest_floor(scene: Scene, rng, half: float) -> None:
    """Herbs in patches, fallen logs, and stumps too short to count as trees."""
    area = (2 * half) ** 2
    patches = rng.uniform(-half, half, (int(area / 12), 2))
    herbs = np.repeat(patches, 500, axis=0) + rng.normal(0, 0.6, (len(patches) * 500, 2))
    heights = scene.ground(*herbs.T) + rng.uniform(0.02, 0.35, len(herbs))
    scene.add_leaves(np.column_stack([herbs, heights]), 0.018, UNDERSTORY)
    for xy in rng.uniform(-half, half, (int(area / 200), 2)):
        radius, end = rng.uniform(0.06, 0.2), xy + rng.normal(0, 3, 2)
        ends = [[*p, scene.ground(*p) + radius] for p in (xy, end)]
        scene.add_cone(*ends, radius, radius * 0.7, DEADWOOD)
    for xy in rng.uniform(-half, half, (int(area / 200), 2)):
        radius, z = rng.uniform(0.1, 0.25), scene.ground(*xy)
        top = z + rng.uniform(0.2, 0.9)
        scene.add_cone([*xy, z - 0.3], [*xy, top], radius * 1.2, radius, DEADWOOD)
