"""What a ground method gives, and how every terrain is finished."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.hulls import depth_in_hull_m, hull_edges
from ...model.cloud import COLUMN_M, Cloud
from ...model.grid import Grid
from ...options import Settings
from ...progress import Progress

ModelGround = Callable[[Cloud, Settings, Progress], Grid]

GROUND_M = 0.05  # [physics] how far a ground point may lie off the terrain: litter and noise


def finished(terrain: Grid, cloud: Cloud) -> Grid:
    """Unknown beyond the scan, and in whole millimetres, to come back from a GeoTIFF unchanged."""
    edges = hull_edges(cloud.xyz[cloud.column_starts, :2].astype(float))
    inside = depth_in_hull_m(edges, terrain.centres()) > -COLUMN_M - terrain.cell_m
    values = np.where(inside.reshape(terrain.values.shape), terrain.values, np.nan)
    return terrain.with_values(np.round(values, 3))
