"""What the published height methods share: from each stem's top and points to the records."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Array, Floats, Points
from ...geometry.runs import least_per_group
from ...geometry.voxels import voxel_keys
from ...model.canopy import Canopy
from ...model.canopy_surface import surface_model
from ...model.cloud import Cloud
from ...model.doubts import Doubt, Topic
from ...model.grid import Grid
from ...model.stems import Stems
from ...model.voxel_owners import VoxelOwners
from ...progress import Progress
from ...stages.height.crown_outlines import crown_outlines
from ...system.threads import batches

OWNER_VOXEL_M = 0.25
NO_TOP = "no top was found"


def canopy_rasters(
    cloud: Cloud, terrain: Grid, cell_m: float, progress: Progress
) -> tuple[Grid, Grid]:
    """The DSM of each cell's highest point, and the canopy height model."""
    highest = []
    for rows in progress.each(batches(len(cloud), 1_000_000)):
        xyz = cloud.xyz[rows]
        highest.append(xyz[least_per_group(voxel_keys(xyz[:, :2], cell_m), -xyz[:, 2])])
    return surface_model(np.concatenate(highest), terrain, cloud.extent_m, cell_m)


def height_records(
    stems: Stems,
    height_m: Floats,
    tops_xyz: Points,
    notes: Sequence[Sequence[str]],
    rasters: tuple[Grid, Grid],
    owned: tuple[Array, Array],
) -> tuple[Stems, Canopy]:
    """The stage's results. `rasters` are DSM and CHM; `owned` is points and the row of each.

    These methods can't tell whether a top is the tree's own, so `top_seen` is unknown.
    """
    xyz, row = owned
    keys, first = np.unique(VoxelOwners.keys_of(xyz, OWNER_VOXEL_M), return_index=True)
    owners = VoxelOwners(OWNER_VOXEL_M, keys, stems.tree_id[row[first]])
    crowns, sizes = crown_outlines(
        xyz[first, :2], row[first], stems.tree_id, height_m, OWNER_VOXEL_M / 4
    )
    unknown = {
        name: np.full(len(stems), np.nan) for name in ("top_seen", "height_se_m", "crown_base_m")
    }
    stems = stems.with_values(
        height_m=height_m, status=np.full(len(stems), None), **sizes, **unknown
    )
    stems = stems.with_doubts(Topic.HEIGHT, [map(Doubt, own) for own in notes])
    return stems, Canopy(*rasters, crowns, tops_xyz, owners)
