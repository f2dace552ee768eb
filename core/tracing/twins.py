"""Stems that the scan holds twice, since a pass or a scan position is shifted and turned.

A stem and its copy are equally thick and run parallel. So do some neighbours, but only copies lie
apart by steps that one shift and one small turn explain for the pairs all around.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats
from ..geometry.plane import as_rows
from .trace import Trace

FURTHEST_M = 2.0  # [physics] a worse registration does not pass for one
HEIGHTS_M = np.array([1.0, 2.0, 3.0])  # [design] where a pair is compared
PARALLEL_M = 0.06  # [physics] over those: a copy's tilt, and the errors of two centres
ALIKE_CM, ALIKE_SHARE = 3.0, 0.25  # [real] DBHs of one stem, as two sides of it give them
ROW_SHARE = 0.3  # [physics] of a step: trees are planted no further off their row's spacing
AROUND_M = 10.0  # [physics] within this, a pass that drifts is still rigid
TURNS_RAD = np.linspace(-0.2, 0.2, 81)  # [design] in steps of half the next at that distance
SAME_STEP_M = 0.05  # [real] the error of a step
FEWEST_PAIRS = 3  # [statistics] any two of equal steps give a shift and a turn
TWIN_SHARE = 0.25  # [statistics] of the stems around: among many, some pairs fit by chance


def twin_step_m(traces: Sequence[Trace]) -> float:
    """How far the copies lie from their stems, where they are plainest; 0 if there are none."""
    if len(traces) < 2 * FEWEST_PAIRS:
        return 0.0
    axes = np.array([trace.centre_at(trace.ground_z_m + HEIGHTS_M) for trace in traces])
    middles, steps = _pairs(axes, np.array([trace.dbh_cm for trace in traces]))
    best, centres = np.zeros(0, complex), axes.mean(axis=1)
    for middle, step in zip(middles, steps, strict=True):
        near = np.abs(middles - middle) < AROUND_M
        expected = step + 1j * np.outer(TURNS_RAD, middles[near] - middle)
        off_m = np.minimum(np.abs(steps[near] - expected), np.abs(steps[near] + expected))
        fitting = steps[near][max(off_m < SAME_STEP_M, key=np.sum)]
        stems = np.sum(np.abs(centres - middle) < AROUND_M)
        if len(fitting) >= max(FEWEST_PAIRS, TWIN_SHARE * stems / 2, len(best)):
            best = fitting
    return float(np.median(np.abs(best))) if len(best) else 0.0


def _pairs(axes: ComplexXy, dbh_cm: Floats) -> tuple[ComplexXy, ComplexXy]:
    """The middle of each two stems that are alike, and the step between them."""
    centres = axes.mean(axis=1)
    search = cKDTree(as_rows(centres))
    a, b = search.query_pairs(FURTHEST_M, output_type="ndarray").T
    steps, apart = centres[b] - centres[a], axes[b] - axes[a]
    is_parallel = np.abs(apart - steps[:, None]).max(axis=1, initial=0) < PARALLEL_M
    allowed_cm = np.maximum(ALIKE_CM, ALIKE_SHARE * np.maximum(dbh_cm[a], dbh_cm[b]))
    beyond_m = np.minimum(
        *(search.query(as_rows(xy))[0] for xy in (centres[a] - steps, centres[b] + steps))
    )
    is_pair = is_parallel & (np.abs(dbh_cm[a] - dbh_cm[b]) < allowed_cm)
    is_pair &= beyond_m > ROW_SHARE * np.abs(steps)
    return (centres[a] + steps / 2)[is_pair], steps[is_pair]
