"""One tree with the points around it: its cross-section at any height, and its side views."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from ..geometry.arrays import Array, ComplexXy, Floats, Mask, Points
from ..geometry.plane import as_complex, as_rows, on_level
from ..geometry.runs import expand_ranges, run_starts
from ..model.canopy import Canopy
from ..model.cloud import Cloud
from ..model.curves import Curves
from ..model.polygons import Polygons
from ..model.stems import Stems
from ..model.voxel_owners import VoxelOwners

SLICES_M, ENOUGH_POINTS = (0.2, 0.5), 120  # in a sparse scan, a section shows all that was fitted
GAP_M = 1.1  # between measured sections, across which the fit is still drawn
LEAST_REACH_M, WIDEST_REACH_M = 3.0, 10.0  # of a side view, each way from the stem
UNKNOWN_RADIUS_M = 0.35  # that a section allows for where nothing was fitted
CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)


class Boxes(Protocol):
    """A scan that gives its voxels between two corners of XY."""

    def box(self, low_m: Floats, high_m: Floats) -> Cloud: ...


class Section(NamedTuple):
    """About the stem's centre, in the plane across it. `fit` is None if nothing was measured."""

    points: ComplexXy
    fit: ComplexXy | None
    diameter_cm: float
    diameter_se_cm: float
    reach_m: float
    thickness_m: float


@dataclass(frozen=True)
class TreeFit:
    """What was measured of a tree. `foot` is in the scan's frame, and all else is about it.

    The foot lies on the ground, under the centre at breast height. The sections are `centres`,
    `diameter_cm` and `diameter_se_cm`. `owner_id` is its id among the `owners`.
    """

    foot: Points
    breast_m: float
    dbh_cm: float = np.nan
    dbh_se_cm: float = np.nan
    slope: complex = 0j
    outline: ComplexXy | None = None
    centres: Points = field(default_factory=lambda: np.zeros((0, 3)))
    diameter_cm: Floats = field(default_factory=lambda: np.zeros(0))
    diameter_se_cm: Floats = field(default_factory=lambda: np.zeros(0))
    top: Points | None = None
    crown_reach_m: float = 0.0
    owners: VoxelOwners | None = None
    owner_id: int = 0

    @property
    def breast_radius_m(self) -> float:
        """The greatest, of a buttress too."""
        radii_m = (
            self.radius_at(np.array([self.breast_m])) if self.outline is None else self.outline
        )
        return float(np.abs(radii_m).max())

    def centre_at(self, height_m: Array) -> ComplexXy:
        """Through the centre at breast height and the sections, and on to the top."""
        rise_m = np.array([-self.breast_m, 0, 2])
        leaning = as_rows(self.slope * rise_m, self.breast_m + rise_m)
        below, above = (
            self.centres[side * (self.centres[:, 2] - self.breast_m) > 0.1] for side in (-1, 1)
        )
        line = np.vstack(
            [below if len(below) else leaning[0], leaning[1], above if len(above) else leaning[2]]
        )
        if self.top is not None and self.top[2] > line[-1, 2]:
            line = np.vstack([line, self.top])
        return np.interp(height_m, line[:, 2], as_complex(line))

    def radius_at(self, height_m: Array) -> Floats:
        """That of the nearest sections, also where none was measured."""
        if len(self.centres):
            return np.interp(height_m, self.centres[:, 2], self.diameter_cm / 200)
        return np.full(np.shape(height_m), np.nan_to_num(self.dbh_cm / 200, nan=UNKNOWN_RADIUS_M))


class Measured(NamedTuple):
    """The records of a run that its trees are drawn from."""

    stems: Stems
    outlines: Polygons
    curves: Curves
    canopy: Canopy

    def fit(self, row: int, breast_m: float) -> TreeFit:
        """Of one row of the stems."""
        tree_id, foot = self.stems.tree_id[row], self.stems.xyz[row] - [0, 0, breast_m]
        dbh_cm, se_cm, lean, azimuth = (
            float(self.stems.column(name)[row])
            for name in ("dbh_cm", "dbh_se_cm", "lean_deg", "lean_azimuth")
        )
        lean, azimuth = np.radians(np.nan_to_num([lean, azimuth]))
        outline, crown = (
            next((as_complex(ring - foot[:2]) for ring in some.of_trees([tree_id]).rings), None)
            for some in (self.outlines, self.canopy.crowns)
        )
        rows = np.flatnonzero(self.curves.tree_id == tree_id)
        rows = rows[np.argsort(self.curves.xyz[rows, 2], kind="stable")]
        top = self.canopy.tops_xyz[row] - foot
        return TreeFit(
            foot=foot,
            breast_m=breast_m,
            dbh_cm=dbh_cm,
            dbh_se_cm=se_cm,
            slope=complex(np.tan(lean) * np.exp(1j * (np.pi / 2 - azimuth))),
            outline=outline,
            centres=self.curves.xyz[rows] - foot,
            diameter_cm=self.curves.values["diameter_cm"][rows],
            diameter_se_cm=self.curves.values["diameter_se_cm"][rows],
            top=top if np.isfinite(top).all() else None,
            crown_reach_m=0.0 if crown is None else float(np.abs(crown).max()),
            owners=self.canopy.owners,
            owner_id=int(tree_id),
        )


@dataclass(frozen=True)
class TreeView:
    """`xyz` is an even sample of the points about the foot; `bark` has all those near the stem.

    `off_stem` is each sampled point's level offset from the stem's course.
    """

    fit: TreeFit
    xyz: Points
    off_stem: ComplexXy
    is_own: Mask
    bark: Points

    @classmethod
    def of(
        cls, scan: Boxes, fit: TreeFit, most_points: int, widest_m: float = WIDEST_REACH_M
    ) -> TreeView:
        """Cut a tree out of its scan."""
        lean_m = float(np.abs(fit.centre_at(np.arange(0.0, 130))).max())
        reach_m = max(min(fit.crown_reach_m + 0.5, widest_m), LEAST_REACH_M, lean_m + 1)
        reach_m = max(reach_m, 2 * float(fit.radius_at(np.zeros(1))[0]))
        cloud = scan.box(fit.foot[:2] - reach_m, fit.foot[:2] + reach_m)
        sample = cloud.xyz[_even_sample(cloud, most_points)]
        xyz = sample - fit.foot.astype(np.float32)
        off_stem = (as_complex(xyz) - fit.centre_at(xyz[:, 2])).astype(np.complex64)
        stem_end_m = fit.centres[:, 2].max(initial=2 * fit.breast_m)
        is_own = (np.abs(off_stem) < fit.radius_at(xyz[:, 2]) + 0.05) & (xyz[:, 2] < stem_end_m)
        is_own &= np.isfinite(fit.dbh_cm) & (xyz[:, 2] > 0.05)
        if fit.owners is not None:
            is_own |= fit.owners.at(sample) == fit.owner_id
        return cls(fit, xyz, off_stem, is_own, _near_stem(cloud, fit))

    @classmethod
    def of_breast(cls, scan: Boxes, fit: TreeFit) -> TreeView:
        """Far quicker, and enough for the section at breast height."""
        reach_m = 1.5 * _section_reach_m(fit.breast_radius_m)
        xyz = scan.box(fit.foot[:2] - reach_m, fit.foot[:2] + reach_m).xyz
        none = np.zeros(0, bool)
        return cls(fit, xyz[:0], none.astype(complex), none, xyz - fit.foot.astype(np.float32))

    def section(self, height_m: float) -> Section:
        """A slice of the points at a height, seen along the stem."""
        fit, heights_m = self.fit, height_m + np.array([0, -0.5, 0.5])
        centre, below, above = fit.centre_at(heights_m)
        slope, ring, diameter_cm, se_cm = above - below, None, np.nan, np.nan
        sections_m = fit.centres[:, 2]
        if abs(height_m - fit.breast_m) < 0.01 and np.isfinite(fit.dbh_cm):
            centre, slope, diameter_cm, se_cm = 0j, fit.slope, fit.dbh_cm, fit.dbh_se_cm
            ring = CIRCLE * diameter_cm / 200 if fit.outline is None else fit.outline
        elif _is_measured(sections_m, height_m):
            diameter_cm, se_cm = (
                float(np.interp(height_m, sections_m, values))
                for values in (fit.diameter_cm, fit.diameter_se_cm)
            )
            ring = CIRCLE * diameter_cm / 200
        radius_m = float(fit.radius_at(heights_m)[0] if ring is None else np.abs(ring).max())
        reach_m = _section_reach_m(radius_m)
        rise_m = self.bark[:, 2] - height_m
        near = np.abs(rise_m) < SLICES_M[-1] + 2 * reach_m * abs(slope)
        offset, rise_m = as_complex(self.bark[near]) - centre, rise_m[near]
        heading, lean = np.exp(1j * np.angle(slope)), np.arctan(abs(slope))
        ahead = (offset / heading).real
        across = offset + heading * (ahead * (np.cos(lean) - 1) - rise_m * np.sin(lean))
        along_m = np.abs(ahead * np.sin(lean) + rise_m * np.cos(lean))
        along_m[np.maximum(np.abs(across.real), np.abs(across.imag)) >= reach_m] = np.inf
        thickness_m = SLICES_M[bool(np.sum(along_m <= SLICES_M[0] / 2) < ENOUGH_POINTS)]
        points = across[along_m <= thickness_m / 2]
        return Section(points, ring, diameter_cm, se_cm, float(reach_m), thickness_m)

    def stem_edges(self, axis: int) -> list[Floats]:
        """The bark as seen from the side: lines of the offset along X or Y, and the height."""
        fit, direction = self.fit, (1, 1j)[axis]
        slope = np.zeros(len(fit.centres), complex)
        if len(slope) > 1:
            slope = np.gradient(as_complex(fit.centres)) / np.gradient(fit.centres[:, 2])
        half_m = np.abs(on_level(direction * fit.diameter_cm / 200, slope))
        breaks = np.flatnonzero(np.diff(fit.centres[:, 2]) > GAP_M) + 1
        edges = (fit.centres[:, [axis, 2]] + np.outer(half_m, [side, 0]) for side in (-1, 1))
        return [part for edge in edges for part in np.split(edge, breaks) if len(part)]


def _section_reach_m(radius_m: Floats | float) -> Floats:
    return np.maximum(1.6 * radius_m, radius_m + 0.08)


def _is_measured(sections_m: Floats, height_m: float) -> bool:
    below_m = sections_m[sections_m <= height_m + 0.01].max(initial=-np.inf)
    above_m = sections_m[sections_m >= height_m - 0.01].min(initial=np.inf)
    return bool(above_m - below_m <= GAP_M)


def _even_sample(cloud: Cloud, most: int) -> Array:
    """Rows that thin out only where the points are dense, so that a sparse top keeps them all."""
    starts = run_starts(cloud.keys >> 2)
    counts, limit = np.diff(starts, append=len(cloud)), 64
    while limit > 1 and np.minimum(counts, limit).sum() > most:
        limit //= 2
    stride = -(-counts // limit)
    return expand_ranges(starts, -(-counts // stride), stride)


def _near_stem(cloud: Cloud, fit: TreeFit) -> Points:
    """Every voxel that a section may show."""
    height_m = np.arange(-0.5, float(cloud.xyz[:, 2].max(initial=0)) - fit.foot[2] + 1, 0.5)
    centre = fit.centre_at(height_m)
    is_breast = np.abs(height_m - fit.breast_m) < 1
    radius_m = np.maximum(fit.radius_at(height_m), is_breast * fit.breast_radius_m)
    reach_m = 1.5 * _section_reach_m(radius_m) + np.abs(np.diff(centre, prepend=centre[:1]))
    middle = as_rows(centre, height_m) + fit.foot
    half = np.column_stack([reach_m, reach_m, np.full(len(reach_m), 0.25)])
    wanted = np.zeros(len(cloud), bool)
    wanted[cloud.in_boxes(middle - half, middle + half)[1]] = True
    return cloud.xyz[wanted] - fit.foot.astype(np.float32)
