"""Which points near a position are its stem's.

The papers fit the points that their own detector chose. Here a position may come from anywhere,
so a ring of bark is sought near it first. The ring only chooses points: it gives no diameter.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, ComplexXy, Floats
from ...geometry.plane import as_complex, as_rows
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...model.stems import SNAP_M
from .circles import WIDEST_RADIUS_M, Circle, height_at, least_squares_circle, through

TRIALS = 600
MOST_POINTS = 700
FEWEST_ON_RING = 6
FINALISTS = 4
LEAST_CLARITY = 0.45
SECTORS = 24
LEAST_ARC_DEG = 70.0
ECHOED_AT_M = (0.4, -0.3, 0.8)
STEEPEST_LEAN = 0.4
RING_M = 0.015
# Wide enough that foliage, which fills it evenly, fails the papers' RMSE of 2 cm.
BAND_M = 0.05


@dataclass(frozen=True)
class Bark:
    """Finds rings of bark in a cloud, whose voxel means lie `spacing_m` apart on the stems."""

    cloud: Cloud
    terrain: Grid
    spacing_m: float

    def disc(self, centre: complex, radius_m: float, z_m: float, thickness_m: float) -> Array:
        """The rows in a level disc."""
        middle = np.array([[centre.real, centre.imag, z_m]])
        half = np.array([radius_m, radius_m, thickness_m / 2])
        rows = self.cloud.in_boxes(middle - half, middle + half)[1]
        xyz = self.cloud.xyz[rows]
        return rows[
            (np.abs(xyz[:, 2] - z_m) <= half[2]) & (np.abs(as_complex(xyz) - centre) <= radius_m)
        ]

    def ring(
        self, near: complex, z_m: float, snap_m: float = SNAP_M, radius_m: float = WIDEST_RADIUS_M
    ) -> Circle | None:
        """The clearest hollow ring at this level whose bark is within `snap_m` of `near`.

        It is sought among the points that a stem of `radius_m` could have.
        """
        rows = self.disc(near, snap_m + radius_m + BAND_M, z_m, max(0.16, 6 * self.spacing_m))
        if len(rows) < FEWEST_ON_RING:
            return None
        xy = as_complex(self.cloud.xyz[rows])
        # A fresh generator each time: a stem measures the same whichever others are listed.
        rng = np.random.default_rng(0)
        keenness = rng.random(len(xy)) * (0.3 + np.abs(xy - near)) ** 2
        xy = xy[np.argsort(keenness)[:MOST_POINTS]]
        trials = _trial_circles(xy, near, rng)
        # Three points give a rough circle, so the best few are fitted and judged again.
        fits = []
        for trial in self._ranked(xy, *trials, near, snap_m, LEAST_ARC_DEG / 2)[:FINALISTS]:
            on = xy[np.abs(trial.off_m(xy)) < 1.5 * self._width_m(trial.radius_m)]
            if fit := least_squares_circle(on, np.ones(len(on), int), trial):
                fits.append(fit)
        centres, radii_m = np.array([f.centre for f in fits]), np.array([f.radius_m for f in fits])
        return next(iter(self._ranked(xy, centres, radii_m, near, snap_m, LEAST_ARC_DEG)), None)

    def _width_m(self, radius_m: Floats | float) -> Floats:
        """Half the thickness of a ring of bark, which is neither smooth nor quite round."""
        return np.minimum(max(RING_M, self.spacing_m / 3), radius_m / 2) + radius_m / 40

    def _ranked(
        self,
        xy: ComplexXy,
        centres: ComplexXy,
        radii_m: Floats,
        near: complex,
        snap_m: float,
        arc_deg: float,
    ) -> list[Circle]:
        """The circles that are hollow, stand free and show this much arc; clear and near first."""
        within = np.abs(centres - near) < snap_m + radii_m
        centres, radii_m = centres[within], radii_m[within]
        offsets = (xy - near).astype(np.complex64) - (centres - near).astype(np.complex64)[:, None]
        off = (np.abs(offsets) - radii_m[:, None]) / self._width_m(radii_m)[:, None]
        circle, point = np.nonzero(np.abs(off) < 1)
        on, clarity = _clarity(off)
        # A wide circle that grazes a stem has many points, but all in one or two sectors.
        sector = (np.angle(offsets[circle, point]) * SECTORS / (2 * np.pi) % SECTORS).astype(int)
        filled = np.zeros((len(centres), SECTORS + 1))
        np.add.at(filled, (circle, sector), 1)
        seen_deg = filled.sum(axis=1) ** 2 / np.maximum((filled**2).sum(axis=1), 1) * 360 / SECTORS
        clear = (clarity >= np.maximum(FEWEST_ON_RING - 1, LEAST_CLARITY * on)) & (
            seen_deg >= arc_deg
        )
        remoteness = 1 + (np.abs(centres - near) / (0.15 + np.minimum(radii_m, 0.3) / 2)) ** 2
        order = np.argsort(-clarity * np.minimum(seen_deg, 180) / remoteness, kind="stable")
        return [Circle(centres[at], radii_m[at]) for at in order[clear[order]]]

    def rings(self, first: Circle, z_m: float, rises_m: Iterable[float]) -> dict[float, Circle]:
        """The rings that continue one at `z_m`, by their rise above it."""
        found = {}
        for rise_m in rises_m:
            shift_m = 0.05 + STEEPEST_LEAN * abs(rise_m)
            ring = self.ring(first.centre, z_m + rise_m, shift_m, 1.5 * first.radius_m)
            if ring and are_alike(first, ring) and abs(ring.centre - first.centre) < shift_m:
                found[float(rise_m)] = ring
        return found

    def bark_circle(self, ring: Circle, z_m: float, thickness_m: float) -> Circle | None:
        """The least-squares circle of a level slice's points within `BAND_M` of a ring."""
        rows = self.disc(ring.centre, ring.radius_m + BAND_M, z_m, thickness_m)
        xy = as_complex(self.cloud.xyz[rows])
        band = ring.off_m(xy) > -BAND_M
        return least_squares_circle(xy[band], self.cloud.hits[rows[band]], ring)

    def foothold(self, near: complex, heights_m: tuple[float, ...]) -> tuple[Circle, float] | None:
        """The ring at the first of these heights that shows one, and the ground under it.

        Twigs can form a ring by chance, so bark must join it to one a little above or below.
        """
        for height_m in heights_m:
            z_m = height_at(self.terrain, near) + height_m
            if ring := self.ring(near, z_m):
                others = (self.rings(ring, z_m, [rise_m]).items() for rise_m in ECHOED_AT_M)
                if any(
                    self._are_joined(ring, z_m, *other) for other in chain.from_iterable(others)
                ):
                    return ring, height_at(self.terrain, ring.centre)
        return None

    def _are_joined(self, ring: Circle, z_m: float, rise_m: float, other: Circle) -> bool:
        """Whether the tube between two rings is as clear as a ring, over most of its length."""
        shift, growth_m = other.centre - ring.centre, other.radius_m - ring.radius_m
        reach_m = abs(shift) + 1.5 * ring.radius_m + BAND_M
        xyz = self.cloud.xyz[self.disc(ring.centre, reach_m, z_m + rise_m / 2, abs(rise_m))]
        along = (xyz[:, 2] - z_m) / rise_m
        off_m = ring.off_m(as_complex(xyz) - along * shift) - along * growth_m
        off = off_m / self._width_m(ring.radius_m)
        on, clarity = _clarity(off)
        layers = np.bincount((5 * along[np.abs(off) < 1]).clip(0, 4).astype(int), minlength=5)
        return bool(clarity >= LEAST_CLARITY * on and np.sort(layers)[1] > on / 15)


def _clarity(off: Array) -> tuple[Array, Array]:
    """The points on a ring, and those less the ones within and around. `off` is in ring widths."""
    on = np.maximum(1 - off**2, 0).sum(axis=-1)
    return on, on - (off < -1.5).sum(axis=-1) - 0.5 * ((off > 1.5) & (off < 3.5)).sum(axis=-1)


def are_alike(first: Circle, second: Circle) -> bool:
    """Whether two circles are of a size to be the same part of a stem."""
    thinner_m, thicker_m = sorted([first.radius_m, second.radius_m])
    return thicker_m < 1.25 * thinner_m + 0.01


def _trial_circles(xy: ComplexXy, near: complex, rng: np.random.Generator) -> tuple[Array, Array]:
    """Circles through a point near the position and two of its neighbours, at every scale."""
    odds = (0.15 + np.abs(xy - near)) ** -2.0
    first = rng.choice(len(xy), TRIALS // 4, p=odds / odds.sum())
    by_distance = np.argsort(np.abs(xy - xy[first, None]), axis=1)
    reach = FEWEST_ON_RING * (len(xy) / FEWEST_ON_RING) ** rng.random((len(first), 4))
    second, third = (
        np.take_along_axis(by_distance, (reach * rng.random(reach.shape)).astype(int), 1).ravel()
        for _ in range(2)
    )
    return through(xy[np.repeat(first, 4)], xy[second], xy[third])


def are_repeats(centres: ComplexXy, radii_m: Floats, priority: Array) -> Array:
    """Which circles are the same stem as one of lower `priority`. NaN centres are none."""
    repeat = np.zeros(len(centres), bool)
    known = np.flatnonzero(np.isfinite(centres))
    if len(known):
        xy = as_rows(centres)[known]
        search = cKDTree(xy)
        for at in np.argsort(priority[known], kind="stable"):
            if not repeat[known[at]]:
                row, near = known[at], known[search.query_ball_point(xy[at], WIDEST_RADIUS_M)]
                same = np.abs(centres[near] - centres[row]) < np.maximum(
                    radii_m[near], radii_m[row]
                )
                repeat[near[same & (near != row)]] = True
    return repeat
