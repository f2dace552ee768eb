"""The part of a cloud between two heights above the terrain."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Indices
from ..progress import Progress
from ..system.threads import batches, in_threads
from .cloud import Cloud
from .grid import POSITIONS, Grid


def rows_between(
    cloud: Cloud, terrain: Grid, low_m: float, high_m: float, progress: Progress
) -> Indices:
    """The cloud's rows, in order. It polls for Cancel, and moves no bar."""

    def within(rows: slice) -> Indices:
        height_m = cloud.xyz[rows, 2] - terrain.at(cloud.xyz[rows])
        return rows.start + np.flatnonzero((height_m > low_m) & (height_m <= high_m))

    return np.concatenate(in_threads(within, batches(len(cloud), POSITIONS), progress.hidden()))
