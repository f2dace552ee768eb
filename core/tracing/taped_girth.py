"""Buttressed and fluted stems, whose girth a circle can't give: measure them as a tape would."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, cKDTree

from ..geometry.arrays import Array, ComplexXy, Floats, Integers, Mask
from ..geometry.plane import as_rows
from ..geometry.runs import expand_ranges
from ..model.cloud import Cloud
from ..progress import Progress
from .blurred_wall import blurred_wall, own_slice
from .outer_wall import Hull, outer_hulls
from .slabs import FAR_M
from .trace import ANGLES, Trace

HALF_M = 0.1  # [design] half the slice's thickness
REACH = 3.5  # [physics] buttresses stand out this many radii of the bole above
THINNEST_M, THINNEST_NOISES = 0.05, 6  # [tuned] on a thinner radius, flutes are lost in the noise
JUTTING_M = 0.12  # [physics] thinner stems have no planks or deep clefts
HULL_SE, UNSEEN_SE = 0.1, 0.5  # [simulated] of what the hull adds; more by the share not seen
HIGHEST_M = 6.0  # [physics] buttresses end below this
PLAIN_CLARITY = 0.8  # [speed] so clear a circle, and the one below it, need no closer look
MIN_DEPARTURE = 0.05  # [physics] of the radius, as a root mean square: more than furrows make
MIN_COVER = 0.4  # [tuned] of the girth, seen
MIN_BARE, BARE_POINTS = (
    0.2,
    0.15,
)  # [tuned] of that, where the circle has under this share of points
WIDEST_GAP = 9  # [physics] sectors: a hollow between two buttresses is easily shaded
ROUNDED = 0.1  # [tuned] a wall's thickness, in radii
STEEPEST_STEP = 0.25  # [tuned] from one sector to the next, of the distance from the axis
MIN_CORRELATION = 0.6  # [tuned] of flutes, from sector to sector and from section to section


def taped(cloud: Cloud, traces: Sequence[Trace], noise_m: float, progress: Progress) -> list[Trace]:
    """The traces, with the true outline of each section that is far from round."""
    centres = np.array([trace.xyz[trace.breast, :2] for trace in traces]).reshape(-1, 2)
    search = cKDTree(centres)
    result = list(traces)
    for index, trace in enumerate(progress.each(traces)):
        at, radius_m = trace.breast, trace.axes.radius_m[trace.breast]
        plain = (
            trace.clarity[max(at - 1, 0) : at + 1].min() > PLAIN_CLARITY
            and trace.scatter_m[at] < 0.6 * MIN_DEPARTURE * radius_m
        )
        if radius_m < max(THINNEST_M, THINNEST_NOISES * noise_m) or plain or trace.irregular:
            continue
        near = search.query_ball_point(centres[index], REACH * radius_m + 1.5)
        others = [traces[other] for other in near if other != index]
        for wall_of in (_wall, blurred_wall):
            if walls := _walls(
                partial(wall_of, cloud, trace, others=others, noise_m=noise_m), trace
            ):
                result[index] = with_walls(trace, walls, noise_m)
                break
        if radius_m > JUTTING_M:
            levels = int((trace.height_m < HIGHEST_M).sum())
            for level, hull in outer_hulls(cloud, result[index], others, noise_m, levels).items():
                result[index] = _with_hull(result[index], level, hull)
    return result


def _walls(wall_at: Callable[[int], Floats | None], trace: Trace) -> dict[int, Floats | None]:
    """By level, from the ground to where the stem is round. None, if it is so at breast height."""
    at = trace.breast
    walls: dict[int, Floats | None] = {}
    for level in range(at, int((trace.height_m < HIGHEST_M).sum())):
        if (wall := wall_at(level)) is None:
            break
        walls[level] = wall
    if (own := walls.get(at)) is None:
        return {}
    walls |= {level: wall_at(level) for level in range(at)}
    return walls if any(_alike(own, walls.get(at + step)) for step in (-1, 1)) else {}


def _wall(
    cloud: Cloud, trace: Trace, level: int, others: Sequence[Trace], noise_m: float
) -> Floats | None:
    """The stem's radius towards each of `ANGLES` (NaN if unseen), if that is not the fitted one.

    It is the innermost surface, where that is thin and unbroken: twigs and leaves lie beyond the
    bark, and are neither.
    """
    radius_m = trace.axes.radius_m[level]
    offset = own_slice(cloud, trace, level, others, HALF_M, REACH)
    # No scanner sees into wood: with points at its heart, this is a bush.
    if (np.abs(offset) < radius_m / 2).sum() > 1 + 0.01 * (np.abs(offset) < 2 * radius_m).sum():
        return None
    sector = np.rint(np.angle(offset) / ANGLES[1]).astype(int) % len(ANGLES)
    thick_m = ROUNDED * radius_m + 3 * noise_m
    wall_m = _innermost_m(sector, np.abs(offset), thick_m)
    wall_m[~_longest_unbroken(wall_m, thick_m + STEEPEST_STEP * np.nan_to_num(wall_m))] = np.nan

    known = np.isfinite(wall_m)
    if known.mean() < MIN_COVER:
        return None
    departure_m = (wall_m - np.abs(trace.outline(level)))[known]
    # Flutes are smooth from sector to sector, and noise is not.
    shared_m2 = np.mean(departure_m[1:] * departure_m[:-1])
    smooth = shared_m2 > MIN_CORRELATION * np.mean(departure_m**2)
    least_m = np.hypot(MIN_DEPARTURE * radius_m, 0.75 * noise_m)
    # Where there is a flute, the fitted circle is bare; behind a twig, it is not.
    on_circle = np.abs(np.abs(offset) - np.abs(trace.outline(level))[sector]) < least_m
    filled, on_circle = (np.bincount(sector, count, len(ANGLES)) for count in (None, on_circle))
    bare = (
        known
        & (on_circle < BARE_POINTS * filled)
        & (on_circle < BARE_POINTS * np.median(filled[known]))
    )
    fluted = smooth and shared_m2 > least_m**2 and bare.sum() > MIN_BARE * known.sum()
    return wall_m if fluted else None


def _innermost_m(sector: Integers, distance_m: Floats, thick_m: float) -> Floats:
    """In each sector, the distance of the innermost run of points, if that holds most of them."""
    counts = np.bincount(sector, minlength=len(ANGLES))
    order = np.lexsort((distance_m, sector))
    table_m = np.full((len(ANGLES), counts.max() + 3), FAR_M, distance_m.dtype)
    table_m[sector[order], expand_ranges(np.zeros_like(counts), counts)] = distance_m[order]
    table_m = table_m[:, 1:]  # the first may be a stray
    length = 1 + np.argmax(np.diff(table_m, axis=1) > thick_m / 2, axis=1)
    # A twig carries the run outwards, so only a wall's thickness of it counts.
    within = np.minimum((table_m < table_m[:, :1] + thick_m).sum(axis=1), length)
    middle_m = np.take_along_axis(table_m, np.column_stack([within - 1, within]) // 2, axis=1)
    return np.where(
        length >= np.maximum(2, counts / 2), middle_m.mean(axis=1).astype(float), np.nan
    )


def _alike(wall_m: Floats, other_m: Floats | None) -> bool:
    """Flutes run on up and down the stem; a chance wall of twigs does not."""
    if other_m is None:
        return False
    both = np.isfinite(wall_m) & np.isfinite(other_m)
    return bool(
        both.mean() > MIN_COVER / 2
        and np.corrcoef(wall_m[both], other_m[both])[0, 1] > MIN_CORRELATION
    )


def _longest_unbroken(wall_m: Floats, step_m: Floats) -> Mask:
    """The sectors of the longest stretch without a jump, or a long gap."""
    known = np.flatnonzero(np.isfinite(wall_m))
    keep = np.zeros(len(wall_m), bool)
    if len(known):
        apart = np.diff(known, prepend=known[-1] - len(wall_m))
        broken = (apart > WIDEST_GAP) | (
            np.abs(wall_m[known] - np.roll(wall_m[known], 1)) > step_m[known]
        )
        stretch = np.cumsum(broken) % max(broken.sum(), 1)
        keep[known[stretch == np.bincount(stretch).argmax()]] = True
    return keep


def with_walls(trace: Trace, walls: Mapping[int, Array | None], noise_m: float) -> Trace:
    """The trace with those outlines, each a radius towards `ANGLES` or NaN, and their tapes."""
    radius_m, se_m = trace.axes.radius_m.copy(), trace.radius_se_m.copy()
    seen, clarity, arc_deg = trace.seen.copy(), trace.clarity.copy(), trace.arc_deg.copy()
    facing, outlines = trace.facing.copy(), {}
    for level, wall_m in walls.items():
        if wall_m is None:
            continue
        known = np.isfinite(wall_m)
        # Short gaps are bridged, and the side that was not seen is taken to be like the rest.
        bridged = ndimage.maximum_filter1d(known, WIDEST_GAP, mode="wrap")
        filled_m = np.interp(ANGLES, ANGLES[known], wall_m[known], period=2 * np.pi)
        filled_m = np.where(bridged, filled_m, np.quantile(wall_m[known], 0.7))
        facing[level] = np.exp(1j * ANGLES[known]).mean()
        outlines[level] = filled_m * np.exp(1j * ANGLES)
        radius_m[level] = np.sqrt(np.mean(filled_m**2))  # of the same area, for the volume
        se_m[level] = np.hypot(
            noise_m / 4, np.std(wall_m[known]) * (0.15 + 2 * (1 - bridged.mean()))
        )
        seen[level], clarity[level], arc_deg[level] = True, 1.0, 360 * known.mean()
    axes = replace(trace.axes, radius_m=radius_m)
    tapes_cm = {level: 100 * taut_girth_m(outline) / np.pi for level, outline in outlines.items()}
    return replace(
        trace,
        axes=axes,
        radius_se_m=se_m,
        seen=seen,
        clarity=clarity,
        facing=facing,
        arc_deg=arc_deg,
        irregular={level: (outlines[level], tapes_cm[level]) for level in outlines},
    )


def _with_hull(trace: Trace, at: int, tape: Hull) -> Trace:
    """The trace with that tape at one level. The volume keeps the fitted core."""
    hull, se_share = tape.corners, HULL_SE + UNSEEN_SE * tape.unseen_share
    tape_cm = 100 * taut_girth_m(hull) / np.pi
    edge = np.roll(hull, -1) - hull
    crossing = (np.exp(-1j * ANGLES)[:, None] * edge).imag
    reach_m = (hull.conj() * edge).imag / np.maximum(crossing, 1e-9)
    outline = np.abs(reach_m).min(axis=1) * np.exp(1j * ANGLES)
    seen, se_m, arc_deg = trace.seen.copy(), trace.radius_se_m.copy(), trace.arc_deg.copy()
    seen[at], arc_deg[at] = True, max(arc_deg[at], 360 * (1 - tape.unseen_share))
    se_m[at] = se_share * (tape_cm / 200 - trace.axes.radius_m[at])
    irregular = {**trace.irregular, at: (outline, tape_cm)}
    return replace(trace, seen=seen, radius_se_m=se_m, arc_deg=arc_deg, irregular=irregular)


def taut_girth_m(outline: ComplexXy) -> float:
    """Of a tape round it."""
    return float(ConvexHull(as_rows(outline)).area)
