"""Cut points into unbranched segments by growing fronts (Xi, Hopkinson and Chasmer 2016)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Integers, Points
from ...geometry.voxels import group_means, voxel_numbers
from ...progress import Progress

# One front's middle jumps about where points are missing, so headings span a few fronts.
MEMORY = 3


@dataclass(frozen=True)
class Rules:
    """The step and the gap in metres, and how much an end may widen (a share) and turn."""

    step_m: float
    gap_m: float
    max_widening: float
    max_turn_deg: float


@dataclass
class _End:
    """A growing front, with the middles and widths of those behind it."""

    front: set[int]
    middles: list[Array] = field(default_factory=list)
    widths_m: list[float] = field(default_factory=list)


def grow_segments(xyz: Points, hits: Integers, rules: Rules, progress: Progress) -> Array:
    """A segment number from 0 for each point."""
    if not len(xyz):
        return np.zeros(0, np.intp)
    # On voxels as wide as the gap, touching means that no gap lies between.
    voxel = voxel_numbers(xyz, rules.gap_m)
    centres, weight = group_means(voxel, xyz, hits.astype(float))
    index = np.zeros((len(centres), 3))
    index[voxel] = (xyz / rules.gap_m).astype(int)
    search = cKDTree(index)
    steps = max(round(rules.step_m / rules.gap_m), 1)
    grower = _Grower(centres, _neighbours(search, steps), _neighbours(search, 1), rules)
    segment, count = np.zeros(len(centres), np.intp), 0
    # Any point would do. The densest are on bark, and make the order independent of the scan's.
    for seed in np.argsort(-weight, kind="stable").tolist():
        if seed in grower.free:
            progress.check()
            segment[grower.region(seed)] = count
            count += 1
    return segment[voxel]


def _neighbours(search: cKDTree, reach: int) -> list[list[int]]:
    pairs = search.query_pairs(reach + 0.5, p=np.inf, output_type="ndarray")
    first, second = pairs.ravel(), pairs[:, ::-1].ravel()
    others = second[np.argsort(first, kind="stable")].tolist()
    ends = np.cumsum(np.bincount(first, minlength=search.n)).tolist()
    return [others[start:end] for start, end in zip([0, *ends], ends, strict=False)]


class _Grower:
    def __init__(
        self, centres: Points, in_step: list[list[int]], touching: list[list[int]], rules: Rules
    ) -> None:
        self.centres, self.in_step, self.touching, self.rules = centres, in_step, touching, rules
        self.free = set(range(len(centres)))

    def region(self, seed: int) -> list[int]:
        """Take the voxels of the segment that grows from a seed."""
        taken, end = [seed], _End({seed})
        self.free.remove(seed)
        self._advance(end, {seed}, [])
        ends = [end]
        # The front spreads freely until it has closed round the stem: it then parts, or stalls.
        while len(ends) == 1 and (clusters := self._next_clusters(end.front)):
            behind = end.middles[-1]
            self._advance(end, clusters[0], taken)
            if len(clusters) > 1:
                middle, _ = self._shape(clusters[1])
                if (middle - behind) @ (end.middles[-1] - behind) < 0:
                    ends.append(_End(set()))
                    self._advance(ends[1], clusters[1], taken)
            if len(end.widths_m) > MEMORY and end.widths_m[-1] <= end.widths_m[-1 - MEMORY]:
                break
        for end in ends:
            del end.middles[:-1], end.widths_m[:-1]
            while (clusters := self._next_clusters(end.front)) and self._continues(
                end, clusters[0]
            ):
                self._advance(end, clusters[0], taken)
        return taken

    def _advance(self, end: _End, front: set[int], taken: list[int]) -> None:
        middle, width_m = self._shape(front)
        end.front = front
        end.middles.append(middle)
        end.widths_m.append(width_m)
        self.free -= front
        taken += front

    def _shape(self, front: set[int]) -> tuple[Array, float]:
        xyz = self.centres[sorted(front)]
        middle = xyz.sum(axis=0) / len(xyz)
        return middle, 2 * math.sqrt(((xyz - middle) ** 2).sum() / len(xyz)) + self.rules.gap_m

    def _next_clusters(self, front: set[int]) -> list[set[int]]:
        """The free voxels a step away, split at the gaps; the largest cluster first."""
        left = self.free.intersection(set().union(*(self.in_step[voxel] for voxel in front)))
        clusters = []
        while left:
            edge = {min(left)}
            cluster: set[int] = set()
            while edge:
                cluster |= edge
                left -= edge
                edge = left.intersection(set().union(*(self.touching[voxel] for voxel in edge)))
            clusters.append(cluster)
        return sorted(clusters, key=len, reverse=True)

    def _continues(self, end: _End, front: set[int]) -> bool:
        """Whether a front neither widens, as at a fork, nor turns, as into a branch."""
        middle, width_m = self._shape(front)
        if width_m > (1 + self.rules.max_widening) * np.mean(end.widths_m[-MEMORY:]):
            return False
        if len(end.middles) <= MEMORY:
            return True
        before, now = end.middles[-1] - end.middles[-1 - MEMORY], middle - end.middles[-1]
        least = math.cos(math.radians(self.rules.max_turn_deg))
        return bool(before @ now >= least * math.sqrt((before @ before) * (now @ now)))
