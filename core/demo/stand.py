"""The demo plot's true terrain and trees, in metres from its south-west corner."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, Floats, Xy

BREAST_HEIGHT_M = 1.3
EDGE_M = 1.5
SPACING_M = 2.2


def ground_z(xy: Xy) -> Array:
    """A slope of about 9°, with gentle hummocks."""
    x, y = xy[..., 0], xy[..., 1]
    return 0.14 * x + 0.07 * y + 0.12 * np.sin(x / 1.9) * np.cos(y / 2.6)


@dataclass(frozen=True)
class Tree:
    """A straight, leaning, tapering stem under a conical crown. Heights are vertical."""

    base: Array
    dbh_m: float
    height_m: float
    lean_rad: float
    azimuth_rad: float
    crown_base_m: float
    crown_radius_m: float
    seen_from_rad: float | None  # the side that shows, of a stem scanned from one side

    @property
    def axis(self) -> Array:
        """The unit vector up the stem."""
        east, north = np.sin(self.azimuth_rad), np.cos(self.azimuth_rad)
        sideways = np.sin(self.lean_rad)
        return np.array([sideways * east, sideways * north, np.cos(self.lean_rad)])

    @property
    def volume_m3(self) -> float:
        """From the ground to the top."""
        heights_m = (np.arange(1000) + 0.5) / 1000 * self.height_m
        mean_area_m2 = np.mean(np.pi * self.radius_m(heights_m) ** 2)
        return float(mean_area_m2 * self.height_m / np.cos(self.lean_rad))

    def centre(self, heights_m: Floats) -> Array:
        """The stem's centre at each height."""
        return self.base + np.outer(heights_m, self.axis / self.axis[2])

    def radius_m(self, heights_m: Floats) -> Floats:
        """The stem's radius at each height: a taper, with a swell at the butt."""

        def form(at_m: Floats) -> Array:
            return (1 - at_m / self.height_m) ** 0.7 * (1 + 0.2 * np.exp(-at_m / 0.3))

        return self.dbh_m / 2 * form(heights_m) / form(np.array(BREAST_HEIGHT_M))


def plant(size_m: float, count: int, rng: np.random.Generator) -> list[Tree]:
    """Up to `count` trees, as many as there is room for."""
    places = np.empty((0, 2))
    for xy in rng.uniform(EDGE_M, size_m - EDGE_M, (50 * count, 2)):
        if len(places) < count and (np.hypot(*(places - xy).T) > SPACING_M).all():
            places = np.vstack([places, xy])
    return [_tree(xy, number, rng) for number, xy in enumerate(places)]


def _tree(xy: Xy, number: int, rng: np.random.Generator) -> Tree:
    dbh_m = rng.triangular(0.09, 0.22, 0.48)
    height_m = BREAST_HEIGHT_M + 24 * dbh_m / (dbh_m + 0.13) * rng.uniform(0.92, 1.08)
    lean_deg = rng.uniform(6, 10) if number % 7 == 3 else rng.uniform(0, 3)
    return Tree(
        base=np.append(xy, ground_z(xy)),
        dbh_m=dbh_m,
        height_m=height_m,
        lean_rad=np.radians(lean_deg),
        azimuth_rad=rng.uniform(0, 2 * np.pi),
        crown_base_m=height_m * rng.uniform(0.45, 0.6),
        crown_radius_m=0.7 + 3.5 * dbh_m,
        seen_from_rad=rng.uniform(0, 2 * np.pi) if number % 4 == 1 else None,
    )
