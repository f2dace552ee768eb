"""Which trees may own each patch of vegetation, and the ways by which each could reach it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats, Indices, Mask
from ..geometry.plane import as_complex, as_rows
from ..geometry.runs import repeated, rows_by_group
from ..tracing.trace import Trace
from .ownership import crown_radius_m
from .patches import PATCH_M, Patches

CLAIMS = 5  # [speed] of trees to one patch. One more is that of what has no traced stem.
NEAREST = 12  # [speed] stems, among which they are chosen
TALLEST, TALLEST_M = 2.0, 5.0  # [physics] no tree passes its expected height by both
USUAL_SPREAD = 0.3  # [design] of the log of a tree's height about that


@dataclass(frozen=True)
class Claims:
    """A row a patch and a column a claim. In the last column, `tree` is the number of traces.

    `offset` leads from a tree's course to the patch. A claim that `is_void` only fills its row.
    The steps join the claims of one tree to neighbouring patches, by their flat indices. They are
    sorted by `start`.
    """

    patches: Patches
    tree: Indices
    is_void: Mask
    offset: ComplexXy
    start: Indices
    end: Indices
    gap_m: Floats
    rise_m: Floats
    length_m: Floats

    @classmethod
    def of(cls, patches: Patches, traces: Sequence[Trace], expected_m: Floats) -> Claims:
        """`expected_m` is each tree's height by its stem alone."""
        level = patches.level
        z_m = (np.arange(level.max() + 2)) * PATCH_M
        courses = np.array([trace.centre_at(z_m) for trace in traces])
        tree, is_void = _claimants(patches, traces, expected_m, courses)
        own, up = tree[:, :-1], (patches.xyz[:, 2] / PATCH_M - level)[:, None]
        centre = courses[own, level[:, None]] * (1 - up) + courses[own, level[:, None] + 1] * up
        offset = np.pad(as_complex(patches.xyz)[:, None] - centre, [(0, 0), (0, 1)])
        steps = _steps(patches, tree, is_void)
        return cls(patches, tree, is_void, offset.astype(np.complex64), *steps)

    def along_steps(self, values: Floats) -> sparse.csr_matrix:
        """A square matrix of the claims, with a value for each step."""
        size = self.tree.size
        starts = np.append(0, np.cumsum(np.bincount(self.start, minlength=size)))
        return sparse.csr_matrix((values, self.end, starts), (size, size))


def _claimants(
    patches: Patches, traces: Sequence[Trace], expected_m: Floats, courses: ComplexXy
) -> tuple[Indices, Mask]:
    """The paths' owner, and the trees in whose usual crowns a patch lies deepest."""
    ground_z_m, dbh_cm = np.array([(trace.ground_z_m, trace.dbh_cm) for trace in traces]).T
    highest_z_m = ground_z_m + np.maximum(TALLEST * expected_m, expected_m + TALLEST_M)
    near, apart_m = np.zeros((len(patches), NEAREST), np.intp), np.empty((len(patches), NEAREST))
    for at, rows in enumerate(rows_by_group(patches.level, patches.level.max() + 1)):
        reaching = np.flatnonzero(highest_z_m > at * PATCH_M)
        search = cKDTree(as_rows(courses[reaching, at : at + 2].mean(axis=1)))
        apart_m[rows], found = search.query(patches.xyz[rows, :2], NEAREST)
        near[rows] = np.append(reaching, 0)[found]
    height_m = np.maximum(patches.xyz[:, 2:] - ground_z_m[near], 0.1)
    excess = np.maximum(np.log(height_m / expected_m[near]), 0) / USUAL_SPREAD
    misfit = 3 * np.log1p((apart_m / crown_radius_m(dbh_cm)[near]) ** 2) + excess**2 / 2
    misfit[near == patches.owner[:, None]] = np.inf
    near = np.column_stack([np.maximum(patches.owner, 0), near])
    misfit = np.column_stack([np.where(patches.owner >= 0, -1, np.inf), misfit])
    best = np.argsort(misfit, axis=1, kind="stable")[:, :CLAIMS]
    tree, misfit = (np.take_along_axis(each, best, axis=1) for each in (near, misfit))
    last = [(0, 0), (0, 1)]
    return np.pad(tree, last, constant_values=len(traces)), np.pad(np.isinf(misfit), last)


def _steps(
    patches: Patches, tree: Indices, is_void: Mask
) -> tuple[Indices, Indices, Floats, Floats, Floats]:
    gaps, width = patches.gaps_m, tree.shape[1]
    here, there = repeated(np.arange(len(patches)), np.diff(gaps.indptr)), gaps.indices
    step = (patches.xyz[there] - patches.xyz[here]).astype(np.float32)
    # A sparse product would find each tree's claim at the other end too, but slower.
    ends = np.where(is_void, -1, tree).astype(np.int32).T.take(there, axis=1)
    starts = np.where(is_void, -2, tree).astype(np.int32).T.take(here, axis=1)
    found = np.zeros(starts.shape, np.uint8)
    for place, claimant in enumerate(ends, 1):
        found += (starts == claimant) * np.uint8(place)
    column, pair = np.nonzero(found)
    claims = here[pair] * width + column, there[pair] * width + found[column, pair] - 1
    order = sparse.csr_matrix((pair, claims), (tree.size, tree.size))
    start, pair = repeated(np.arange(tree.size), np.diff(order.indptr)), order.data
    length_m = np.sqrt(np.einsum("ni,ni->n", step, step)) + np.float32(1e-3)
    return start, order.indices, gaps.data[pair], step[:, 2][pair], length_m[pair]
