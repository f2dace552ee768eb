"""A tree's crown, from the voxels that it owns; and whether it is a living tree at all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Points
from ..geometry.plane import as_complex
from ..model.fields import OTHER, SNAG, TREE
from ..tracing.trace import Trace

BESIDE_M = 0.3  # [design] voxels further than this from the bark are crown
LEVEL_M = 0.5  # [design]
BASE_SHARE = 0.1  # [tuned] of the fullest level: a level with less has only stubs and shoots
BASE_GAP_M = 1.5  # [literature] branches under a longer gap are not counted with the crown
CROWN_SHARE = 0.15  # [tuned] of its voxels: what lies under so much crown and a gap is undergrowth
CROWN_DEPTH_M = 3.0  # [physics] a living tree has foliage within this of its top
FEWEST_VOXELS = 6  # [tuned] of that
LEAFY_VOXELS = 30  # [real] half a cubic metre: more than the stubs round a break
STUB_SHARE = 0.4  # [physics] of the DBH: a stem that ends thicker than this has lost its top
LEADER_CM = 3.0  # [physics] two voxels: a living leader can read so thick, however thin it is
TRUNK_CM, TRUNK_SHARE = 12.5, 0.6  # [physics] and so thick, even if foliage is all around
BLOB_SCATTERS = 3.5  # [real] a smaller radius in a crown is that of twigs and noise round a leader
POLE_WOBBLE_M = 0.002  # [physics] no tree keeps its radius and centre so near to straight lines
WOBBLE_NOISES = 0.12  # [statistics] or as near as a fit of some 70 points can tell
POLE_SHARE = 0.7  # [physics] of its DBH: a stem that is lost within its own crown is thinner there
VANISHED = 0.5  # [design] a fifth as many points above its end as below: no wood goes on
TUBE_SHARE = 0.85  # [physics] of its diameter: no bole narrows so within a metre, above a cylinder
FEWEST_BARE, BARE_SHARE = 5, 0.8  # [real] of the stems; living stands have a fifth with no crown
NO_CROWNS = (
    "Nearly all stems have no crown. Unless the stand is dead, the crowns were taken out of the "
    "scan, and heights and volumes are far too small. DBH is not affected. Map the whole scan."
)


class Crown(NamedTuple):
    """`base_m` is NaN if there is no crown. A snag that `is_bare` has no foliage near its end."""

    base_m: float
    status: str
    is_bare: bool = False


def crown_of(trace: Trace, xyz: Points, top_m: float, is_top_known: bool) -> Crown:
    """`xyz` are the tree's own voxels."""
    height_m = xyz[:, 2] - trace.ground_z_m
    radius_m = np.interp(xyz[:, 2], trace.axes.z_m, trace.axes.radius_m)
    beside = np.abs(as_complex(xyz) - trace.centre_at(xyz[:, 2])) > radius_m + BESIDE_M
    ends_thick = trace.diameter_cm[-2] > max(STUB_SHARE * trace.dbh_cm, LEADER_CM)
    is_stub = ends_thick and top_m < trace.height_m[-1] + 2 * LEVEL_M
    if is_top_known and is_stub and trace.dbh_cm > 5:
        if is_machined(trace):
            return Crown(np.nan, OTHER)
        foliage = np.sum(beside & (height_m > top_m - CROWN_DEPTH_M))
        if _is_broken(trace, int(foliage)):
            return Crown(np.nan, SNAG, is_bare=bool(foliage < LEAFY_VOXELS))
    counts = np.bincount((np.maximum(height_m[beside], 0) / LEVEL_M).astype(int), minlength=1)
    full = np.flatnonzero(counts > BASE_SHARE * counts.max())
    if not len(full):
        return Crown(np.nan, TREE)
    after_gap = np.diff(full, prepend=-np.inf) * LEVEL_M > BASE_GAP_M
    above = counts[::-1].cumsum()[::-1][full]
    base = full[after_gap & (above >= min(CROWN_SHARE * counts.sum(), above[0]))][-1]
    return Crown(float(height_m[beside & (height_m >= base * LEVEL_M)].min()), TREE)


def are_crowns_missing(crowns: Sequence[Crown]) -> bool:
    """Whether a scan may hold only the points that another program took for stems."""
    is_bare = [np.isnan(crown.base_m) for crown in crowns if crown.status != OTHER]
    return bool(sum(is_bare) >= max(FEWEST_BARE, BARE_SHARE * len(is_bare)))


def _is_broken(trace: Trace, foliage: int) -> bool:
    """Of a stem that seems to end thick, with so many voxels of foliage round its end."""
    if foliage >= LEAFY_VOXELS and trace.axes.radius_m[-2] < BLOB_SCATTERS * trace.scatter_m[-2]:
        return False
    is_trunk = trace.diameter_cm[-2] > max(TRUNK_CM, TRUNK_SHARE * trace.dbh_cm)
    return bool(trace.break_m is not None or foliage < FEWEST_VOXELS or is_trunk)


def may_be_pole(trace: Trace, vanishing: float) -> bool:
    """Whether it is machined and ends at once, as a pole does within a neighbour's crown."""
    ends_thick = trace.diameter_cm[-2] > POLE_SHARE * trace.dbh_cm
    ends_at_once = (ends_thick and vanishing > VANISHED) or trace.break_m is not None
    return bool(ends_at_once and is_machined(trace))


def is_machined(trace: Trace) -> bool:
    """Straight, evenly tapered, and with no swell at its foot: a post, a pipe or a corner."""
    if trace.seen.sum() < 4 or not trace.seen[0]:
        return False
    columns = np.column_stack([trace.xyz[:, :2], trace.axes.radius_m])[trace.seen]
    z_m, radius_m = trace.axes.z_m[trace.seen], columns[:, 2]
    # A lamp post stands in a wider tube, which ends somewhere within one section.
    ratios = radius_m[2:] / radius_m[:-2]
    end = int(ratios.argmin()) + 1
    is_tube = end > 1 and ratios.min() < TUBE_SHARE and np.ptp(radius_m[:end]) < 2 * POLE_WOBBLE_M
    above = slice(end + 1 if is_tube and len(z_m) > end + 4 else 0, None)
    wobble_m = max(_wobble_m(z_m, columns[:, :2]), _wobble_m(z_m[above], columns[above]))
    return wobble_m < max(POLE_WOBBLE_M, WOBBLE_NOISES * trace.noise_m)


def _wobble_m(z_m: Floats, columns: Floats) -> float:
    slope, start = np.polyfit(z_m, columns, 1)
    return float((columns - start - np.outer(z_m, slope)).std(axis=0).max())
