"""Points under the ground. A puddle mirrors the trees, whose images then hang metres below it.

They are too many to pass for low noise, and draw the terrain down to them. But the ground is still
a wide, even sheet with empty air right under it, and the images are not.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...geometry.arrays import Mask
from ...model.cloud import Cloud
from ...model.grid import Grid
from .cones import under_cones
from .sheets import GAP_M, Sheets
from .thin_plate import ThinPlate

SUNK_M, FEWEST_SUNK = 0.5, 3  # [design] a terrain so far under so many of the sheets' voxels
NEAR_M, NEAR_SHARE = 2.0, 0.5  # [design] so much of a scan is so near its ground, but not a roof
PLATE_M, STIFFNESS = 3.2, 0.15  # [design] of the surface through the sheets
LAYER_M = 0.1  # [physics] under it: a stem's image joins its foot, and must be cut off close
DROP = 0.2  # [physics] more, for each metre from a sheet: unseen ground may dip so


def under_ground(cloud: Cloud, sheets: Sheets, terrain: Grid) -> Mask | None:
    """Which voxels lie under the ground, if they have drawn this terrain down."""
    xyz = sheets.xyz
    is_over = sheets.is_undermined & (xyz[:, 2] > terrain.at(xyz) + SUNK_M)
    if is_over.sum() < FEWEST_SUNK:
        return None
    is_ground = under_cones(xyz, xyz, cloud.extent_m)  # and no roof
    xyz, columns = xyz[is_ground], cloud.xyz[cloud.column_starts].astype(float)
    counts = np.diff(cloud.column_starts, append=len(cloud))
    apart_m, nearest = cKDTree(xyz[:, :2]).query(columns[:, :2])
    is_widespread = counts[apart_m < NEAR_M].sum() > NEAR_SHARE * len(cloud)
    if is_over[is_ground].sum() < FEWEST_SUNK or not is_widespread:
        return None
    plate = ThinPlate(cloud.extent_m, PLATE_M, STIFFNESS).fit(xyz, np.ones(len(xyz)))
    ground_z_m = plate.at(columns) + (xyz[:, 2] - plate.at(xyz))[nearest]
    has_images = columns[:, 2] < ground_z_m - GAP_M - DROP * apart_m
    floor_z_m = np.where(has_images, ground_z_m - LAYER_M, -np.inf)
    return cloud.xyz[:, 2] < np.repeat(floor_z_m.astype(np.float32), counts)
