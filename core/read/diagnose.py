"""Tell a scan that would be measured wrongly: on its side, in other units, or too large."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..geometry.arrays import Array, Floats
from ..progress import Progress
from .options import UNITS, UP_AXIS, named
from .thinning import LIMITS_M, STEP_M

MIN_SAMPLE = 200
TALLEST_TREE_M = 130.0  # the record is 116 m
RARE_TREE_M = 65.0
COARSE_STEP_M, USELESS_STEP_M = 0.021, 0.11
# A pole is a neighbourhood of cubes that is much longer than wide, and lies near an axis.
CUBES_M, NEIGHBOURS, PROBES = (0.25, 0.6), 16, 2000  # for thin stems and for thick ones
MIN_POLES, POLE_MAJORITY = 12, 4


def fits(size_m: Floats, max_area_ha: float) -> bool:
    """Whether a scan of this size can be mapped."""
    return bool((size_m < LIMITS_M - STEP_M).all() and size_m[0] * size_m[1] <= max_area_ha * 1e4)


def check_extent(size_m: Floats, names: str, max_area_ha: float) -> None:
    """Refuse a scan that is too large."""
    if not fits(size_m, max_area_ha):
        area = f"{max_area_ha:g} ha, " if np.isfinite(max_area_ha) else ""
        raise InputError(
            f"The points of {names} span at least {size_m[0]:,.0f} by {size_m[1]:,.0f} m, and "
            f"{size_m[2]:,.0f} m in height. The limit is {area}{LIMITS_M[0]:,.0f} m a side and "
            f"{LIMITS_M[2]:,.0f} m in height. Clip the scan to the plot, and check its CRS and "
            f"{named(UNITS)}."
        )


def check_units(sample_m: Floats, names: str, has_crs: bool, progress: Progress) -> None:
    """Refuse coordinates in which the trees would be impossibly tall, or have no width."""
    if len(sample_m) < MIN_SAMPLE:
        return
    size_m = np.ptp(sample_m, axis=0)
    if size_m[:2].min() > 0 and size_m[:2].max() < 0.01 and size_m[2] > 1:
        raise InputError(
            f"The points of {names} span {size_m[0]:.2g} by {size_m[1]:.2g}, but {size_m[2]:,.0f} "
            "in height: X and Y seem to be degrees. Set the CRS of the scan (CRS), such as "
            "EPSG:4326."
        )
    tall_m = _standing_height_m(sample_m)
    if tall_m > TALLEST_TREE_M and tall_m > size_m[:2].max() / 20:
        as_mm, as_cm = (" by ".join(f"{side:,.1f}" for side in size_m / per) for per in (1e3, 100))
        raise InputError(
            f"The trees of {names} would be {tall_m:,.0f} m tall, so its coordinates seem to be in "
            f"millimetres (the scan would span {as_mm} m) or centimetres ({as_cm} m), or else "
            f"feet. Set {named(UNITS)} to mm, cm or ft; or to m, if metres are right."
        )
    if tall_m > RARE_TREE_M and not has_crs:
        progress.warn(
            f"Taken as metres, the trees of {names} are {tall_m:,.0f} m tall. If its coordinates "
            f"are in feet, every size is 3.3 times too large: set {named(UNITS)} to ft."
        )


def _standing_height_m(sample_m: Floats) -> float:
    """How far the points reach above the lowest near them. Neither slope nor a bird adds much."""
    xy_m = sample_m[:, :2] - sample_m[:, :2].min(axis=0)
    cells = (xy_m / max(xy_m.max() / 16, 1e-6)).astype(int) @ [17, 1]
    # Low noise would lift a whole cell, so the height must be reached in several.
    order = np.lexsort((sample_m[:, 2], cells))
    starts, counts = np.unique(cells[order], return_index=True, return_counts=True)[1:]
    trimmed = counts // 50 + (counts > 10)
    z_m = sample_m[order, 2]
    spans_m = np.sort((z_m[starts + counts - 1 - trimmed] - z_m[starts + trimmed])[counts > 10])
    return float(spans_m[-3:][0]) if len(spans_m) else 0.0


def check_upright(sample_m: Floats, names: str) -> None:
    """Refuse a scan whose stems lie along X or Y."""
    if len(sample_m) < MIN_SAMPLE:
        return
    poles, sheets = np.sum([_poles_and_sheets(sample_m, cube_m) for cube_m in CUBES_M], axis=0)
    axis = int(poles.argmax())
    is_clear = poles[axis] >= max(MIN_POLES, POLE_MAJORITY * np.delete(poles, axis).max())
    # Logs, ruts and scan lines also lie along an axis, but on ground that faces up.
    is_level = sheets[2] > max(sheets[axis], poles[axis])
    if axis < 2 and is_clear and not is_level and np.ptp(sample_m[:, axis]) < TALLEST_TREE_M:
        letter = "xy"[axis]
        raise InputError(
            f"The stems of {names} lie along its {letter.upper()} axis, so {letter.upper()} seems "
            f"to be up, as in the exports of many phone apps. Set {named(UP_AXIS)} to {letter}; "
            "or to z, if Z is up after all."
        )


def _poles_and_sheets(sample_m: Floats, cube_m: float) -> tuple[Array, Array]:
    """For each axis, how many neighbourhoods are poles along it, and flat sheets facing it."""
    sample_m = sample_m - sample_m.min(axis=0)
    keys = (sample_m / cube_m).astype(np.int64) @ [1 << 40, 1 << 20, 1]
    cubes = np.unique(keys, return_inverse=True)[1]
    sums_m = np.column_stack([np.bincount(cubes, axis) for axis in sample_m.T])
    means_m = sums_m / np.bincount(cubes)[:, None]
    if len(means_m) < 2 * NEIGHBOURS:
        return np.zeros(3, int), np.zeros(3, int)
    search = cKDTree(means_m, balanced_tree=False, compact_nodes=False)
    # Probing where the points are, rather than the cubes, favours bark and ground over leaves.
    probed = np.unique(cubes[:: len(cubes) // PROBES + 1])
    near_m = means_m[search.query(means_m[probed], NEIGHBOURS)[1]]
    near_m -= near_m.mean(axis=1, keepdims=True)
    spreads, directions = np.linalg.eigh(near_m.transpose(0, 2, 1) @ near_m)
    is_pole = spreads[:, 2] > 4 * spreads[:, 1]
    is_sheet = ~is_pole & (spreads[:, 0] < spreads[:, 1] / 10)
    along, facing = np.abs(directions[is_pole, :, 2]), np.abs(directions[is_sheet, :, 0])
    return (along > 0.94).sum(axis=0), (facing > 0.75).sum(axis=0)


def check_precision(first_m: Floats, names: str, progress: Progress) -> None:
    """Tell of coordinates (rows of XYZ) that are rounded too far for a diameter."""
    if len(first_m) < 5000:
        return
    steps_m = [np.diff(np.unique(first_m[:, axis])) for axis in (0, 1)]
    step_m = max((steps.min() for steps in steps_m if len(steps) > 3), default=0)
    message = (
        f"The coordinates of {names} are rounded to {100 * step_m:.0f} cm, too coarse for "
        "diameters. Export the scan again to the millimetre; in PLY, with double precision or in "
        "local coordinates."
    )
    # A grid of ground points, one to a position, is coarse by design and has no stems.
    if step_m > USELESS_STEP_M and len(np.unique(first_m[:, :2], axis=0)) < len(first_m):
        raise InputError(message)
    if step_m > COARSE_STEP_M:
        progress.warn(message)
