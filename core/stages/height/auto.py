"""Height `auto`: the canopy's summits go to the stems that lead to them; other tops lie below."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...geometry.arrays import Array, Floats
from ...geometry.plane import as_rows
from ...model.canopy import Canopy
from ...model.cloud import Cloud
from ...model.doubts import Doubt, Topic
from ...model.grid import Grid
from ...model.stems import Stems
from ...model.voxel_owners import VoxelOwners
from ...options import Method, Settings
from ...progress import Progress
from ...tracing.taper_height import taper_heights, with_stand_curve
from ...tracing.trace import Trace
from ..scene import Scene
from .canopy_surface import crown_tops, surface_model
from .choice import Tops, choose_tops
from .crowns import crown_outlines
from .tops import find_candidates
from .voxels import VOXEL_M, Vegetation

CELL_M = 0.4  # [tuned]
SEEN_SPREAD = 0.03  # [tuned]
CANOPY_REACH_M = 4.0  # [tuned]
NO_STEM = "no stem was found to follow"
BROKEN = "the stem ends abruptly, as if broken off"
NOT_SEEN = "the top was not clearly seen, so it is estimated from the taper and the neighbours"


def measure(
    scene: Scene, stems: Stems, settings: Settings, progress: Progress
) -> tuple[Stems, Canopy]:
    """Heights, tops and crowns. Stems that aren't listed compete for tops all the same."""
    cloud, terrain = scene.cloud, scene.terrain
    tracing = scene.traced
    vegetation = Vegetation.of(cloud, terrain)
    progress.update(0.3)
    dsm, chm = surface_model(vegetation.xyz[vegetation.attached], terrain, cloud.extent_m, CELL_M)
    tops = _find_tops(tracing.traces, cloud, vegetation, dsm, progress.part(0.3, 0.7))
    owner = _crown_owners(tracing.traces, tops.xyz, vegetation)
    progress.update(0.9)

    # Row -1 of each of these stands for no tree.
    of_row = scene.trace_of_row(stems)
    tops_xyz = np.vstack([tops.xyz, np.full(3, np.nan)])[of_row]
    ground_z_m = np.array([*(trace.ground_z_m for trace in tracing.traces), np.nan])[of_row]
    top_seen = np.append(tops.seen, np.nan)[of_row]
    either_m = np.vstack([tops.either_m, np.full(2, np.nan)])[of_row]
    row_of_trace = np.full(len(tracing.traces) + 1, -1)
    row_of_trace[of_row[of_row >= 0]] = np.flatnonzero(of_row >= 0)
    row = row_of_trace[owner]

    height_m = tops_xyz[:, 2] - ground_z_m
    crowns, area_m2 = crown_outlines(
        vegetation.xyz[:, :2], row, stems.tree_id, height_m, VOXEL_M / 4
    )
    keys = VoxelOwners.keys_of(vegetation.xyz[row >= 0], VOXEL_M)
    owners = VoxelOwners.from_unsorted(VOXEL_M, keys, stems.tree_id[row[row >= 0]])
    traces = [tracing.traces[place] if place >= 0 else None for place in of_row]
    doubts = [map(Doubt, notes) for notes in map(_notes, traces, top_seen, either_m)]
    stems = stems.with_values(height_m=height_m, top_seen=top_seen, crown_area_m2=area_m2)
    progress.update(1)
    return stems.with_doubts(Topic.HEIGHT, doubts), Canopy(dsm, chm, crowns, tops_xyz, owners)


def _notes(trace: Trace | None, top_seen: float, either_m: Floats) -> list[str]:
    if trace is None:
        return [NO_STEM]
    if trace.break_m is not None:
        return [BROKEN]
    if np.isfinite(either_m).all():
        return ["the top may be at {:.1f} or at {:.1f} m, so it is put between".format(*either_m)]
    return [] if top_seen else [NOT_SEEN]


def _stem_owners(
    traces: Sequence[Trace], tops_z_m: Sequence[float], vegetation: Vegetation
) -> tuple[Array, Array]:
    lines = []
    for trace, top_z_m in zip(traces, tops_z_m, strict=True):
        z_m = np.arange(trace.ground_z_m, top_z_m, VOXEL_M)
        centre = trace.centre_at(z_m)
        lines.append(as_rows(centre, z_m))
    return vegetation.owners(lines, np.array([t.dbh_cm / 200 + 0.6 * VOXEL_M for t in traces]))


def _find_tops(
    traces: Sequence[Trace], cloud: Cloud, vegetation: Vegetation, dsm: Grid, progress: Progress
) -> Tops:
    """A top for every tree, measured or else estimated."""
    if not traces:
        return Tops(np.empty((0, 3)), np.empty(0, bool), np.empty((0, 2)))
    attached = np.flatnonzero(vegetation.attached)
    summit_rows = attached[crown_tops(dsm, vegetation.xyz[attached])]
    summits = cKDTree(vegetation.xyz[summit_rows, :2])
    traced_z_m = np.array([trace.axes.z_m[-1] for trace in traces])
    connected_to, _ = _stem_owners(traces, list(traced_z_m), vegetation)
    candidates = [
        find_candidates(trace, tree, vegetation, connected_to, summits, summit_rows)
        for tree, trace in enumerate(progress.part(0.5, 1).each(traces))
    ]
    ground_z_m = np.array([trace.ground_z_m for trace in traces])
    dbh_cm, by_taper = np.array([trace.dbh_cm for trace in traces]), taper_heights(traces)
    expected = with_stand_curve(dbh_cm, by_taper, by_taper)
    tops = choose_tops(candidates, ground_z_m, expected)

    # The heights just measured give a truer stand curve, with which the choice is made again.
    whole = tops.seen & np.array([trace.break_m is None for trace in traces])
    measured = (
        np.where(whole, tops.xyz[:, 2] - ground_z_m, by_taper[0]),
        np.where(whole, SEEN_SPREAD, 2 * by_taper[1]),
    )
    expected = with_stand_curve(dbh_cm, by_taper, measured)
    tops = choose_tops(candidates, ground_z_m, expected)

    # Where a tree leans out of the scan, the highest point is merely the last one within it.
    cut = cloud.depth_inside_m(tops.xyz) < VOXEL_M
    cut &= tops.xyz[:, 2] - ground_z_m < expected[0] * np.exp(-expected[1])
    tops.xyz[cut], tops.seen[cut], tops.either_m[cut] = np.nan, False, np.nan

    # An unseen top is not taken to stand over everything around it.
    canopy_z_m = ndimage.maximum_filter(dsm.filled, int(2 * CANOPY_REACH_M / dsm.cell_m) + 1)
    for tree in np.flatnonzero(np.isnan(tops.xyz[:, 2])):
        z_m = min(
            ground_z_m[tree] + expected[0][tree], canopy_z_m[dsm.cells(traces[tree].xyz[-1:])][0]
        )
        z_m = max(z_m, traced_z_m[tree] + VOXEL_M)
        xy = traces[tree].centre_at(np.array([z_m]))[0]
        tops.xyz[tree] = xy.real, xy.imag, z_m
    return tops


def _crown_owners(traces: Sequence[Trace], tops: Array, vegetation: Vegetation) -> Array:
    """Each voxel's tree: the one it hangs from, if that is tall and stout enough to carry it."""
    owner, path_m = _stem_owners(traces, list(tops[:, 2]), vegetation)
    top_z_m = np.append(tops[:, 2], -np.inf)[owner]
    # Open-grown crowns reach about fifteen stem diameters out.
    reach_m = np.array([*(1.0 + 0.15 * trace.dbh_cm for trace in traces), 0])[owner]
    return np.where((vegetation.xyz[:, 2] <= top_z_m) & (path_m < reach_m), owner, -1)


METHOD = Method(
    "auto",
    "each stem followed to its own top, also under other trees.",
    measure,
    needs_tracing=True,
)
