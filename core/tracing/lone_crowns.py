"""Trees that are known by their crowns alone, as young spruces are: no beam reaches the stem.

Such a crown is an unbroken column of foliage from the shrubs up. Its upper half is upright, stands
in thinner air, and ends in a tip. It gives a place and a height, but no diameter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..geometry.arrays import Array, ComplexXy, Floats, Mask, Points, Xy
from ..geometry.plane import as_complex, as_rows
from ..geometry.runs import run_ends
from ..model.cloud import COLUMN_M, FINE_BITS, Cloud
from ..model.grid import Grid
from .dense_crowns import CLEAR_M, FAINT, dense_crowns
from .standing_foliage import LEAST_TREE_M, LEVEL_M, standing_heights_m, standing_peaks
from .trace import Trace

REACH_M = 3.5  # [physics] of a narrow crown and the air around it
SHRUBS_M, LOW_CROWN_M = 2.0, 6.5  # [physics] between these, its axis is first looked for
LOW_KERNEL_M, TIP_KERNEL_M, ROUNDS = 0.6, 0.4, 8  # [design] of that mean shift
LEADER_M, GAP_M = 0.5, 0.8  # [physics] the top is this near the axis; a year's shoot is shorter
TIP_M = 1.5  # [design] its length
# Its outline has one radius at the tip, and widens down to a share of its height.
TIP_RADIUS_M, RADIUS_M, RADIUS_PER_M, WIDEST_SHARE = 0.35, 0.4, 0.08, 0.4  # [real] a spruce's
WIDTHS = (0.6, 1.0, 1.5)  # [real] times that: from a subalpine fir to an open-grown one
AIR_M = 0.5  # [design] the ring around the outline
FREE_SHARE, FREE_LEVELS = 0.55, 4  # [real] of its height, and at least: lower, crowns touch
CORE_M, FEWEST_CUBES = 0.6, 10  # [physics] in each metre of height: a bare stem fills fewer
MOST_AROUND = 1 / 3  # [real] cubes in the ring for each in the crown: a thicket or a wall has more
TOP_LEVELS, MOST_AROUND_TOP = 2, 0.7  # [real] the same there: it may end in a neighbour's limb
MOST_WOBBLE_M = 0.25  # [real] of each metre's middle: parts of other crowns line up less well
POINTED = 0.8  # [physics] of the fullest metre: a pillar, or what the scan cuts off, ends fuller
APART_M = 1.0  # [real] from a traced stem: nearer, it may be that tree's lopsided crown
LEAST_SE_M, CROWDED_SE_M = 0.3, 1.5  # [real] of a free tip's height, and of one wholly in foliage


@dataclass(frozen=True)
class LoneCrown:
    """`top` is its tip, which is over the stem. `width` is the one of `WIDTHS` that holds it."""

    top: Floats
    height_m: float
    height_se_m: float
    width: float

    @property
    def ground_z_m(self) -> float:
        """At its foot."""
        return float(self.top[2] - self.height_m)

    def holds(self, xyz: Points) -> Mask:
        """Which places lie within its outline."""
        height_m = xyz[:, 2] - self.ground_z_m
        out_m = np.abs(as_complex(xyz) - complex(*self.top[:2]))
        is_within = out_m < _outline_m(height_m, self.height_m, self.width)
        return is_within & (xyz[:, 2] <= self.top[2])


def lone_crowns(cloud: Cloud, terrain: Grid, traces: Sequence[Trace]) -> list[LoneCrown]:
    """Those that no trace runs through or beside."""
    found: list[LoneCrown] = []
    for xy in (*dense_crowns(cloud, terrain, traces, FAINT), *_tips(cloud, terrain, traces)):
        crown = _crown_at(cloud, terrain, xy)
        if crown and (np.hypot(*(places_of(found) - crown.top[:2]).T) > APART_M).all():
            found += [crown] * stands_clear(crown, traces)
    return found


def places_of(crowns: Sequence[LoneCrown]) -> Xy:
    """Where their stems stand."""
    return np.array([crown.top[:2] for crown in crowns]).reshape(-1, 2)


def stands_clear(crown: LoneCrown, traces: Sequence[Trace]) -> bool:
    """Whether every stem's course passes too far off for the crown to be its own."""
    z_m, axis = crown.top[2] - np.arange(0, crown.height_m - 1), complex(*crown.top[:2])
    return all(np.abs(trace.centre_at(z_m) - axis).min() > APART_M for trace in traces)


def _tips(cloud: Cloud, terrain: Grid, traces: Sequence[Trace]) -> Xy:
    """Of what stands on the ground, away from the stems. These find crowns that merge low down."""
    xyz = cloud.xyz[run_ends(cloud.keys, FINE_BITS)]
    height_m = np.maximum(xyz[:, 2] - terrain.at(xyz), 0)
    peaks = standing_peaks(standing_heights_m((xyz[:, :2] / COLUMN_M).astype(np.intp), height_m))
    labels, count = ndimage.label(peaks)
    cells = np.reshape(ndimage.center_of_mass(peaks, labels, range(1, count + 1)), (-1, 2))
    xy, up_m = (cells + 0.5) * COLUMN_M, np.arange(0, height_m.max(), 2 * LEVEL_M)
    courses = np.array([trace.centre_at(trace.ground_z_m + up_m) for trace in traces], complex)
    return xy[cKDTree(as_rows(courses.ravel())).query(xy)[0] > CLEAR_M]


def _crown_at(cloud: Cloud, terrain: Grid, near: Floats) -> LoneCrown | None:
    low, high = np.append(near - REACH_M, 0), np.append(near + REACH_M, cloud.extent_m[2])
    rows = cloud.in_boxes(low[None], high[None])[1]
    cubes = cloud.xyz[rows[run_ends(cloud.keys[rows], FINE_BITS)]].astype(float)
    axis = _axis(as_complex(cubes), cubes[:, 2] - terrain.at(near[None]), complex(*near))
    place, offset = as_rows(np.array([axis])), as_complex(cubes) - axis
    ground_z_m = float(terrain.at(place)[0])
    height_m, out_m = cubes[:, 2] - ground_z_m, np.abs(offset)
    top_m = _top_m(height_m[out_m < LEADER_M])
    if top_m < LEAST_TREE_M or _is_on_edge(cloud, place, top_m):
        return None
    is_beside = (height_m > SHRUBS_M) & (height_m <= top_m)
    fitting = (w for w in WIDTHS if _is_spire(offset[is_beside], height_m[is_beside], top_m, w))
    if (width := next(fitting, None)) is None:
        return None
    round_tip = (out_m < 2.5 * LEADER_M) & (np.abs(height_m - top_m) < TIP_M)
    is_foreign = (out_m > 1.5 * LEADER_M) | (height_m > top_m)
    se_m = np.hypot(LEAST_SE_M, CROWDED_SE_M * is_foreign[round_tip].mean())
    return LoneCrown(np.append(place, ground_z_m + top_m), top_m, float(se_m), width)


def _is_on_edge(cloud: Cloud, place: Xy, top_m: float) -> bool:
    """There, the rim of any crown looks like a spire."""
    return bool(cloud.depth_inside_m(place)[0] < _outline_m(0.0, top_m, 1))


def _axis(xy: ComplexXy, height_m: Floats, near: complex) -> complex:
    """Under the tip: one scanner sees only the near side of the lower crown."""
    axis = _densest(xy[(height_m > SHRUBS_M) & (height_m < LOW_CROWN_M)], near, LOW_KERNEL_M)
    below_m = _top_m(height_m[np.abs(xy - axis) < LEADER_M]) - height_m
    return _densest(xy[(below_m >= 0) & (below_m < TIP_M)], axis, TIP_KERNEL_M)


def _densest(xy: ComplexXy, start: complex, kernel_m: float) -> complex:
    for _ in range(ROUNDS):
        weights = np.exp(-(np.abs((xy - start) / kernel_m) ** 2) / 2)
        start += complex(weights @ (xy - start) / (weights.sum() + 1e-9))
    return start


def _top_m(height_m: Floats) -> float:
    """The highest that is reached from the shrubs without a gap."""
    height_m = np.sort(np.append(height_m[height_m > SHRUBS_M], SHRUBS_M))
    return float(height_m[np.argmax(np.diff(height_m, append=np.inf) > GAP_M)])


def _outline_m(height_m: Floats | float, top_m: float, width: float) -> Floats:
    share = np.interp(height_m / top_m, (WIDEST_SHARE, 1), (1, 0))
    return TIP_RADIUS_M + share * width * (RADIUS_M + RADIUS_PER_M * top_m)


def _is_spire(offset: ComplexXy, height_m: Floats, top_m: float, width: float) -> bool:
    """Whether these cubes make a full, free, upright and pointed crown round the axis."""
    beyond_m = np.abs(offset) - _outline_m(height_m, top_m, width)
    level, is_own = (top_m - height_m).astype(int), beyond_m < 0
    count = int(top_m - SHRUBS_M)  # of whole metres, from the top

    def sums(weights: Array) -> Array:
        return np.bincount(level, weights, count)[:count]

    if sums(np.abs(offset) < CORE_M)[1:].min() < FEWEST_CUBES:
        return False
    free = slice(max(int(FREE_SHARE * top_m), FREE_LEVELS))
    own, around = np.maximum(sums(is_own)[free], 1), sums(~is_own & (beyond_m < AIR_M))[free]
    middles_m = np.hypot(sums(offset.real * is_own), sums(offset.imag * is_own))[free] / own
    return bool(
        np.median(around / own) < MOST_AROUND
        and around[:TOP_LEVELS].sum() < MOST_AROUND_TOP * own[:TOP_LEVELS].sum()
        and np.sqrt(np.mean(middles_m**2)) < MOST_WOBBLE_M
        and own[0] + around[0] < POINTED * own.max()
    )
