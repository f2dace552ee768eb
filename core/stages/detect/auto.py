"""Detection `auto`: stems traced over several metres, not found in one slice."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from ...geometry.arrays import Array, Mask
from ...geometry.plane import as_rows
from ...model.cloud import VOXEL_M, Cloud
from ...model.stems import Stems
from ...options import BREAST_HEIGHT, MIN_DBH, Method, Settings
from ...progress import Progress
from ...tracing.lone_crowns import LoneCrown, places_of
from ...tracing.strips import is_too_slender
from ...tracing.trace import Trace
from ..scene import Scene
from .contract import north_to_south
from .saplings import may_be_saplings

SEEN_HIGH_UP = "its stem was seen only far above breast height"
OUTSIDE = "it stands on or beyond the edge of the scan"
NEAR_LIMIT = "it may be a leafy sapling, thinner than the smallest DBH"
THIN = "it is thinner than the smallest DBH"
STRIP = "it seems thinner than the smallest DBH, but is too tall for that: only a strip may be seen"
LONG_HIDDEN_M = 1.1  # [tuned] from breast height to the nearest section that was seen
STRAY_PER_M = 0.03  # [tuned] of a hidden stem from its course, beyond what its seen part suggests
MAX_POSITION_SE_M = 0.11  # [design] twice this is half the distance within which trees are matched
MAX_RADIUS_SE_SHARE = 0.17  # [tuned]
EDGE_NOISES = 6  # [tuned] how far within the scan a stem must stand, if its foot was not seen
SLENDEREST_CROWNED = 125  # [literature] height over DBH, of a tree that keeps its low branches
LEAST_CROWN_M = 6.0  # [real] a lower spire may be a tree's low limb over a shrub


def detect(scene: Scene, settings: Settings, progress: Progress) -> Stems:
    """The stems that are thick enough and stand in the scan, from north to south.

    They are the traced ones, and those that a lone crown hides.
    """
    traces, reasons = scene.traced.traces, reasons_left_out(scene, settings)
    xyz = np.array([trace.xyz[trace.breast] for trace in traces]).reshape(-1, 3)
    if (guessed := reasons == SEEN_HIGH_UP).any():
        places = ", ".join(
            f"({x:.1f}, {y:.1f})" for x, y in scene.cloud.frame.to_map(xyz[guessed, :2])[:10]
        )
        progress.warn(
            f"Stems left out because they were seen only far above breast height: {guessed.sum()}, "
            f"near {places}. Another scan position would show them."
        )
    crowns = [own for own in scene.traced.lone_crowns if is_tall_enough(own, settings)]
    if crowns:
        progress.info(f"Trees whose crowns hide their stems, and which get no DBH: {len(crowns)}.")
    feet_z_m = np.array([own.ground_z_m for own in crowns])
    hidden = np.column_stack([places_of(crowns), feet_z_m + settings[BREAST_HEIGHT]])
    xyz = np.vstack([xyz[reasons == ""], hidden])
    ground_z_m = np.append([own.ground_z_m for own in compress(traces, reasons == "")], feet_z_m)
    rows = north_to_south(xyz)
    return Stems(np.arange(1, len(rows) + 1), xyz[rows], {"z_ground": ground_z_m[rows]})


def is_tall_enough(crown: LoneCrown, settings: Settings) -> bool:
    """Whether its hidden stem can't be thinner than the smallest DBH."""
    return crown.height_m > max(SLENDEREST_CROWNED * settings[MIN_DBH] / 100, LEAST_CROWN_M)


def reasons_left_out(scene: Scene, settings: Settings) -> Array:
    """For each trace, why it is not mapped; empty if it is."""
    traces, least_cm = scene.traced.traces, settings[MIN_DBH]
    reasons = np.full(len(traces), "", object)
    reasons[[_is_guess(trace) for trace in traces]] = SEEN_HIGH_UP
    reasons[~_rooted_in_scan(scene.cloud, traces, scene.traced.noise_m)] = OUTSIDE
    reasons[may_be_saplings(scene, least_cm)] = NEAR_LIMIT
    reasons[[trace.dbh_cm < least_cm for trace in traces]] = THIN
    reasons[(reasons == THIN) & np.array([*map(is_too_slender, traces)], bool)] = STRIP
    return reasons


def _is_guess(trace: Trace) -> bool:
    """Whether a stem is hidden for so long that its place or diameter would be a guess."""
    if trace.hidden_m < LONG_HIDDEN_M:
        return False
    position_se_m = np.hypot(trace.position_se_m, STRAY_PER_M * trace.hidden_m)
    radius_se_share = trace.radius_se_m[trace.breast] / trace.axes.radius_m[trace.breast]
    return bool(position_se_m > MAX_POSITION_SE_M or radius_se_share > MAX_RADIUS_SE_SHARE)


def _rooted_in_scan(cloud: Cloud, traces: Sequence[Trace], noise_m: float) -> Mask:
    """False for stems that lean in over the scan's edge, or of which it holds only a sliver."""
    places = np.array([_places(trace) for trace in traces], complex).ravel()
    depths_m = cloud.depth_inside_m(as_rows(places)).reshape(-1, 3)
    rooted = np.empty(len(traces), bool)
    for row, (trace, (breast_m, seen_m, bark_m)) in enumerate(zip(traces, depths_m, strict=True)):
        if not trace.seen[: trace.breast + 1].any():
            rooted[row] = (
                min(breast_m, seen_m) > trace.axes.radius_m[trace.breast] + EDGE_NOISES * noise_m
            )
        else:
            # Noise on a cut face draws the fit inwards. A lone stem makes the edge itself.
            inside = breast_m > noise_m - VOXEL_M / 4 and bark_m > 2 * noise_m + VOXEL_M / 2
            rooted[row] = inside or len(traces) == 1
    return rooted


def _places(trace: Trace) -> tuple[complex, complex, complex]:
    """The centre at breast height; the centre, and the bark's, in the nearest section seen."""
    seen = np.flatnonzero(trace.seen)
    at, axes = seen[np.abs(seen - trace.breast).argmin()], trace.axes
    return axes.xy[trace.breast], axes.xy[at], axes.xy[at] + axes.radius_m[at] * trace.facing[at]


METHOD = Method("auto", "stems traced over several metres.", detect, needs_tracing=True)
