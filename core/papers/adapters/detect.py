"""From a published detector's positions to the stage's rows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.arrays import Array
from ...geometry.plane import as_rows
from ...model.cloud import Cloud
from ...model.grid import Grid
from ...model.stems import Stems
from ...options import BREAST_HEIGHT, Settings
from ...stages.detect.contract import north_to_south
from ..common.stem_points import stem_points


def detection_records(
    cloud: Cloud,
    terrain: Grid,
    centres: Array | Sequence[complex],
    settings: Settings,
    rows: Sequence[Array] | None = None,
) -> Stems:
    """Stems at complex positions, from north to south. `rows` are the cloud's rows of each."""
    at = np.asarray(centres, complex)
    order = north_to_south(as_rows(at))
    xy = as_rows(at)[order]
    tree_id, ground_z_m = np.arange(1, len(xy) + 1), terrain.at(xy)
    points = None
    if rows is not None:
        own = [rows[stem] for stem in order]
        owner = np.repeat(tree_id, [len(part) for part in own]) if own else tree_id
        points = stem_points(cloud, np.concatenate([np.zeros(0, np.intp), *own]), owner)
    xyz = np.column_stack([xy, ground_z_m + settings[BREAST_HEIGHT]])
    return Stems(tree_id, xyz, {"z_ground": ground_z_m}, points=points)
