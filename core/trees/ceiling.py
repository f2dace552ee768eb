"""Whether a scan was cut off in height, or made with a scanner that does not see the tops."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..geometry.arrays import Floats, Mask, Points
from ..geometry.plane import as_complex
from ..geometry.runs import least_per_group, run_ends
from ..model.cloud import FINE_BITS, LEVEL_BITS
from ..model.grid import Grid
from ..progress import Progress
from ..tracing.trace import Trace
from .blind_cone import BlindCone, blind_cone
from .crowns import is_machined
from .overlapping_cones import overlapping_cones
from .stand import Stand
from .vegetation import Vegetation

AROUND_M = 4.0  # [physics] a crown's reach: within this, the highest point is the scan's ceiling
FADE_M = 2.0  # [physics] the depth over which a phone's points thin out
THICK_SHARE, THICK_CM = 0.55, 6.0  # [physics] a stem thicker than both is far from its top
CUT_SHARE, FEWEST_CUT = 0.3, 3  # [physics] a stand has fewer snags than this as its tallest things
BLOCK_M = 2.0  # [design] of the highest points, through which a cutting plane is sought
ON_PLANE_M, ON_PLANE_SHARE = 0.1, 0.35  # [physics] no canopy has so many of them so near one plane
UNDER_CONE_M = 1.0  # [physics] a cone's edge is sharp, but a leader may lack points for so long
OVER_CONE_M = 0.5  # [design] a top so far above the cones that were found was seen from elsewhere
FEWEST_BLOCKS = 12  # [statistics] any three points lie on a plane


def blind_cones(vegetation: Vegetation, terrain: Grid, traces: Sequence[Trace]) -> list[BlindCone]:
    """Those that cut the vegetation off, of one scan position or of several."""
    tops = vegetation.top[run_ends(vegetation.keys, LEVEL_BITS - FINE_BITS)]
    return [cone] if (cone := blind_cone(tops, traces)) else overlapping_cones(tops, terrain)


def reach_ceiling(
    stand: Stand, cones: Sequence[BlindCone], tops: Points, spread_m: Floats, progress: Progress
) -> Mask:
    """Which trees may go on above where the scan ends. It warns of why the scan does."""
    reach_z_m, is_cut = tops[:, 2] + 2 * spread_m, np.zeros(len(tops), bool)
    if cones:
        axes = [trace.centre_at(top[2:])[0] for trace, top in zip(stand.traces, tops, strict=True)]
        places = np.array([as_complex(tops), axes])  # the far limbs outlast a leader that is cut
        seen_z_m = np.max([cone.z_at(places) for cone in cones], axis=0)
        is_cut = reach_z_m > seen_z_m.min(axis=0) - UNDER_CONE_M
        is_cut &= tops[:, 2] < seen_z_m[0] + OVER_CONE_M
        limit_deg = 5 * round(np.degrees(cones[0].elevation_rad) / 5)
        progress.warn(
            f"The scanner looked no higher than about {limit_deg}° above the horizon, so the trees "
            "near it are cut off, and get no height and no volume. DBH is not affected. For their "
            "heights, add a scan with the scanner tilted, or one from further away."
        )
    if (ceiling_z_m := ceilings_z_m(stand.vegetation, stand.dsm, stand.traces)) is not None:
        is_cut |= reach_z_m > ceiling_z_m - FADE_M
        progress.warn(
            "The scan ends below the treetops, so the trees that reach its upper edge get no "
            "height and no volume. It was cut off in height, or made with a phone or another "
            "scanner of short range. DBH is not affected. For heights, use the whole scan, or a "
            "scanner that reaches the tops."
        )
    return is_cut


def ceilings_z_m(vegetation: Vegetation, dsm: Grid, traces: Sequence[Trace]) -> Floats | None:
    """Where the scan ends above each stem, if it ends short of the treetops."""
    highest = ndimage.maximum_filter(dsm.filled, int(2 * AROUND_M / dsm.cell_m) + 1)
    ceiling_z_m = highest[dsm.cells(np.array([trace.xyz[-1] for trace in traces]))]
    thick = np.array([trace.dbh_cm > THICK_CM and not is_machined(trace) for trace in traces], bool)
    end_z_m, ground_z_m = np.array([[t.axes.z_m[-1], t.ground_z_m] for t in traces]).T
    cut = thick & _end_thick(traces) & (ceiling_z_m - end_z_m < FADE_M)
    # Snags in the open end so too, but elsewhere the scan then reaches far higher.
    is_cut = cut.sum() >= max(FEWEST_CUT, CUT_SHARE * thick.sum()) and any(
        np.quantile(ceiling_z_m - base_m, 0.9) < np.median((end_z_m - base_m)[cut]) + 2 * FADE_M
        for base_m in (ground_z_m, 0)
    )
    return ceiling_z_m if is_cut or _is_sliced(vegetation, dsm) else None


def _end_thick(traces: Sequence[Trace]) -> Mask:
    return np.array(
        [trace.diameter_cm[-2] > max(THICK_SHARE * trace.dbh_cm, THICK_CM) for trace in traces]
    )


def _is_sliced(vegetation: Vegetation, dsm: Grid) -> bool:
    """Whether many of the highest points lie on one plane, as they do after a crop."""
    blocks = Grid.covering(np.array(dsm.values.shape[::-1]) * dsm.cell_m, BLOCK_M)
    tall = np.flatnonzero(vegetation.height_m > 2)
    block = np.ravel_multi_index(blocks.cells(vegetation.top[tall]), blocks.values.shape)
    xyz = vegetation.top[tall[least_per_group(block, -vegetation.top[tall, 2])]]
    if len(xyz) < FEWEST_BLOCKS:
        return False
    design, weights = np.column_stack([xyz[:, :2], np.ones(len(xyz))]), np.ones(len(xyz))
    for tolerance_m in (2, 1, 0.5, 0.25, 0.12, 0.06, 0.06):  # pressed up against the points
        plane = np.linalg.lstsq(design * weights[:, None], xyz[:, 2] * weights, rcond=None)[0]
        under_m = design @ plane - xyz[:, 2]
        weights = 1 / (1 + (np.maximum(under_m, 0) / tolerance_m) ** 2)
    on_plane = np.sum(np.abs(under_m) < ON_PLANE_M)
    return bool(
        on_plane >= max(ON_PLANE_SHARE * len(xyz), FEWEST_BLOCKS)
        and under_m.min() > -5 * ON_PLANE_M
    )
