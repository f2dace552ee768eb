"""Which trees grow out of the view of scanners that do not look straight up."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Floats, Mask, Points
from ..geometry.plane import as_complex
from ..model.grid import Grid
from ..progress import Progress
from ..tracing.trace import Trace
from .blind_cone import BlindCone, blind_cone
from .overlapping_cones import overlapping_cones
from .stand import Stand
from .vegetation import Vegetation

UNDER_CONE_M = 1.0  # [physics] a cone's edge is sharp, but a leader may lack points for so long
OVER_CONE_M = 0.5  # [design] a top so far above the cones that were found was seen from elsewhere


def blind_cones(vegetation: Vegetation, terrain: Grid, traces: Sequence[Trace]) -> list[BlindCone]:
    """Those that cut the vegetation off, of one scan position or of several."""
    tops = vegetation.top[vegetation.column_tops]
    return [cone] if (cone := blind_cone(tops, traces)) else overlapping_cones(tops, terrain)


def reach_cones(
    stand: Stand, cones: Sequence[BlindCone], tops: Points, spread_m: Floats, progress: Progress
) -> Mask:
    """Which trees may go on above the scanner's view. It warns if any do."""
    if not cones:
        return np.zeros(len(tops), bool)
    axes = [trace.centre_at(top[2:])[0] for trace, top in zip(stand.traces, tops, strict=True)]
    places = np.array([as_complex(tops), axes])  # the far limbs outlast a leader that is cut
    seen_z_m = np.max([cone.z_at(places) for cone in cones], axis=0)
    is_cut = tops[:, 2] + 2 * spread_m > seen_z_m.min(axis=0) - UNDER_CONE_M
    is_cut &= tops[:, 2] < seen_z_m[0] + OVER_CONE_M
    if is_cut.any():  # the edge of a roof can pass for a cone
        limit_deg = 5 * round(np.degrees(cones[0].elevation_rad) / 5)
        progress.warn(
            f"The scanner looked no higher than about {limit_deg}° above the horizon, so the trees "
            "near it are cut off, and get no height and no volume. DBH is not affected. For their "
            "heights, add a scan with the scanner tilted, or one from further away."
        )
    return is_cut
