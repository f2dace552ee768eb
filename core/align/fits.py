"""Refine a guessed pose, and weigh it against chance.

Evidence is counted in digits: 6 means that chance does as well once in a million tries.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import rel_entr

from ..geometry.arrays import Array
from ..geometry.runs import least_per_group
from ..progress import Progress
from .pose import Pose
from .voting import Guess

MIN_PAIRS = 4
ROUNDS = 4
WIDEST_GATE = 1.5  # of the tolerance
RADII = np.array([1, 1 / 2, 1 / 4, 1 / 8])  # of the tolerance
# Scan and tape don't agree better than this, so no pair of diameters is worth more.
MAX_DBH_R2 = 0.98
# These many of a long list tell a right fit from a wrong one as surely as all of them.
MAX_WITNESSES = 2000


@dataclass(frozen=True)
class Fit:
    """A pose, where it puts each moving row, that row's fixed row (or -1), and the evidence.

    Of a long list, the rows are a sample. `search_digits` is what the best of all poses gets by
    chance alone.
    """

    pose: Pose
    placed: Array
    partners: Array
    position_digits: float
    diameter_digits: float
    search_digits: float

    @property
    def digits(self) -> float:
        """All the evidence."""
        return self.position_digits + self.diameter_digits

    @property
    def pairs(self) -> int:
        """How many stems lie on a tree."""
        return int(np.sum(self.partners >= 0))

    def differs_from(self, other: Fit, tolerance_m: float) -> bool:
        """Whether it puts most of its stems elsewhere, and on other trees."""
        paired = self.partners >= 0
        moved = np.hypot(*(self.placed - other.placed)[paired].T) > tolerance_m
        return bool(np.sum(moved & (self.partners != other.partners)[paired]) > self.pairs / 2)


class Fitter:
    """Lays the positions `moving` on `fixed`."""

    def __init__(
        self, moving: Array, fixed: Array, diameters: tuple[Array, Array], tolerance_m: float
    ) -> None:
        self.moving, self.fixed, self.diameters = moving, fixed, diameters
        self.tolerance_m = tolerance_m
        self.fits: list[Fit] = []
        self._index = cKDTree(fixed)
        self._sample = np.sort(np.random.default_rng(0).permutation(len(moving))[:MAX_WITNESSES])
        sixth = self._index.query(fixed, min(7, len(fixed)))[0][:, -1]
        self._around_m = max(float(np.median(sixth)), 4 * tolerance_m)
        # The stems of one stool match or miss together, so they are one witness.
        self._witness = np.ones(len(moving), bool)
        for first, second in sorted(cKDTree(moving).query_pairs(2 * tolerance_m)):
            self._witness[second] &= not self._witness[first]
        radius_m = np.median(np.hypot(*(moving - np.median(moving, axis=0)).T)) + tolerance_m
        area_m2 = len(fixed) * np.pi * self._around_m**2 / 6
        radii_m = RADII * tolerance_m
        self._search_digits = np.log10(area_m2 / radii_m**2 * 2 * np.pi * radius_m / radii_m)

    def try_guesses(self, guesses: Iterable[Guess], reach_m: float) -> None:
        """Add the fits that they lead to."""
        for stem, tree, angle in guesses:
            if not any(self._agrees(fit.pose, stem, tree, angle) for fit in self.fits):
                self.fits += self._refined(stem, tree, angle, reach_m)

    def with_rivals(self, progress: Progress) -> list[Fit]:
        """The fits, and the rivals of the best, strongest first."""
        if self.fits:
            for stem, tree, angle in self._lattice_moves(max(self.fits, key=lambda f: f.digits)):
                progress.check()
                self.fits += self._refined(stem, tree, angle, 2 * self._around_m)
        return sorted(self.fits, key=lambda fit: -fit.digits)

    def polished(self, pose: Pose) -> Pose:
        """Fitted to all the rows until it settles: a fit may win while still on its way."""
        everyone, gate_m = np.arange(len(self.moving)), WIDEST_GATE * self.tolerance_m
        for _ in range(ROUNDS):
            distance_m = self._pairs(pose, everyone, gate_m)[2]
            rows, partners, _ = self._pairs(pose, everyone, self._narrowed(gate_m, distance_m))
            if len(rows) >= MIN_PAIRS:
                pose = Pose.fitted(self.moving[rows], self.fixed[partners])
        return pose

    def _narrowed(self, gate_m: float, distance_m: Array) -> float:
        """Three medians hold all but 0.2 % of normal errors in the plane."""
        return float(np.clip(3 * np.median(distance_m), self.tolerance_m / 4, gate_m))

    def _agrees(self, pose: Pose, stem: int, tree: int, angle_rad: float) -> bool:
        is_on = np.hypot(*(pose(self.moving[stem]) - self.fixed[tree])) < self.tolerance_m
        return bool(is_on and np.cos(pose.angle_rad - angle_rad) > 0.998)

    def _lattice_moves(self, fit: Fit) -> list[tuple[int, int, float]]:
        """The fit moved by a tree and turned: what fits as well if the trees stand in a grid."""
        paired = np.flatnonzero(fit.partners >= 0)
        if not len(paired):
            return []
        middle = paired[
            np.hypot(*(fit.placed[paired] - fit.placed[paired].mean(axis=0)).T).argmin()
        ]
        stem = int(self._sample[middle])
        near = self._index.query(self.fixed[fit.partners[middle]], min(9, len(self.fixed)))[1]
        turns = np.radians([0, 60, 90, 120, 180, 240, 270, 300])
        return [(stem, int(tree), fit.pose.angle_rad + turn) for tree in near for turn in turns]

    def _refined(self, stem: int, tree: int, angle_rad: float, reach_m: float) -> list[Fit]:
        """Fit outwards from the pinned stem, since an error of angle grows with the distance."""
        pose = Pose.through(self.moving[stem], self.fixed[tree], angle_rad)
        range_m = np.hypot(*(self.moving - self.moving[stem]).T)
        gate_m, rounds, farthest_m = WIDEST_GATE * self.tolerance_m, 0, range_m.max()
        while rounds < ROUNDS:
            near = np.flatnonzero(range_m <= reach_m)
            near = near[:: -(-len(near) // MAX_WITNESSES)]
            rows, partners, distance_m = self._pairs(pose, near, gate_m)
            if len(rows) < MIN_PAIRS:
                return []
            pose = Pose.fitted(self.moving[rows], self.fixed[partners])
            if farthest_m <= reach_m:
                rounds += 1
                gate_m = self._narrowed(gate_m, distance_m)
            else:
                reach_m = max(2 * reach_m, range_m[range_m > reach_m].min())
        return [self._weighed(pose)]

    def _pairs(self, pose: Pose, rows: Array, gate_m: float) -> tuple[Array, Array, Array]:
        """Each tree with the closest of the stems that have it as their nearest."""
        distance_m, nearest = self._index.query(
            pose(self.moving[rows]), distance_upper_bound=gate_m
        )
        near = np.flatnonzero(np.isfinite(distance_m))
        near = near[least_per_group(nearest[near], distance_m[near])]
        return rows[near], nearest[near], distance_m[near]

    def _weighed(self, pose: Pose) -> Fit:
        rows, trees, _ = self._pairs(pose, self._sample, self.tolerance_m)
        partners = np.full(len(self._sample), -1)
        partners[np.searchsorted(self._sample, rows)] = trees
        witnesses = self._sample[self._witness[self._sample]]
        rows, trees, distance_m = self._pairs(pose, witnesses, self.tolerance_m)
        # Chance follows the density of the trees around each stem, so a clump proves nothing,
        # and a stem outside the other list counts neither for nor against.
        around = self._index.query_ball_point(
            pose(self.moving[witnesses]), self._around_m, return_length=True
        )
        tries = max(np.count_nonzero(around), 1)
        radii_m = RADII * self.tolerance_m
        chance = np.clip(around.sum() / tries * (radii_m / self._around_m) ** 2, 1e-12, 0.999)
        hit = np.maximum((distance_m[:, None] <= radii_m).sum(axis=0) / tries, chance)
        # Chernoff's bound on the binomial tail
        digits = tries * (rel_entr(hit, chance) + rel_entr(1 - hit, 1 - chance)) / np.log(10)
        best = np.argmax(digits - self._search_digits)
        agreement = _diameter_digits(self.diameters[0][rows], self.diameters[1][trees])
        placed = pose(self.moving[self._sample])
        return Fit(pose, placed, partners, digits[best], agreement, self._search_digits[best])


def _diameter_digits(own: Array, other: Array) -> float:
    """From the correlation of the ranks, which no bias, unit or single giant tree can sway."""
    known = np.isfinite(own) & np.isfinite(other)
    ranks = [np.searchsorted(np.sort(side[known]), side[known]) for side in (own, other)]
    if known.sum() < MIN_PAIRS or not all(np.ptp(rank) for rank in ranks):
        return 0.0
    correlation = max(np.corrcoef(*ranks)[0, 1], 0.0)
    return float(-(known.sum() - 3) / 2 * np.log10(1 - min(correlation**2, MAX_DBH_R2)))
