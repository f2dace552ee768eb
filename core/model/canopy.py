"""The canopy: its surface, the crowns and the tops."""

from __future__ import annotations

from dataclasses import dataclass

from ..geometry.arrays import Points
from .grid import Grid
from .polygons import Polygons
from .voxel_owners import VoxelOwners


@dataclass(frozen=True)
class Canopy:
    """What the height stage finds besides heights. `tops_xyz` has a row a stem, NaN if unknown."""

    dsm: Grid
    chm: Grid
    crowns: Polygons
    tops_xyz: Points
    owners: VoxelOwners | None = None
