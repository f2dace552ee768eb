"""Move results between a tile's frame and the whole area's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry.arrays import Floats
from ..model.canopy import Canopy
from ..model.curves import Curves
from ..model.grid import Grid
from ..model.polygons import Polygons
from ..model.stems import Stems
from ..model.voxel_owners import VoxelOwners
from ..tracing.lone_crowns import LoneCrown
from ..tracing.slabs import Axes
from ..tracing.trace import Trace
from .results import Results


def moved(record: Any, by_m: Floats) -> Any:
    """Any record, or None, shifted in X and Y."""
    by_xyz = np.append(by_m, 0)
    match record:
        case None:
            return None
        case Results():
            return Results(  # without the tracing, which holds only for its own tile
                terrain=moved(record.terrain, by_m),
                stems=moved(record.stems, by_m),
                outlines=moved(record.outlines, by_m),
                curves=moved(record.curves, by_m),
                canopy=moved(record.canopy, by_m),
                candidates=moved(record.candidates, by_m),
                traces={tree: moved(trace, by_m) for tree, trace in record.traces.items()},
            )
        case Grid():
            x, y = (record.corner_m + by_m).tolist()
            return Grid(record.values, record.cell_m, (x, y))
        case Stems():
            return replace(record, xyz=record.xyz + by_xyz, points=moved(record.points, by_m))
        case Trace():
            return replace(record, axes=moved(record.axes, by_m))
        case LoneCrown():
            return replace(record, top=record.top + by_xyz)
        case Axes():
            return replace(record, xy=record.xy + complex(*by_m))
        case Curves():
            return replace(record, xyz=record.xyz + by_xyz)
        case Polygons():
            return replace(record, rings=[ring + by_m for ring in record.rings])
        case VoxelOwners():
            middle = (by_xyz + record.voxel_m / 2)[None]
            return replace(record, keys=record.keys + record.keys_of(middle, record.voxel_m))
        case Canopy():
            return Canopy(
                dsm=moved(record.dsm, by_m),
                chm=moved(record.chm, by_m),
                crowns=moved(record.crowns, by_m),
                tops_xyz=record.tops_xyz + by_xyz,
                owners=moved(record.owners, by_m),
            )
    raise TypeError(f"A {type(record).__name__} can't be moved.")


def window(grid: Grid, low_m: Floats, high_m: Floats) -> Grid:
    """The cells of a grid that a box touches, and one more all round."""
    (first_row, last_row), (first_column, last_column) = grid.cells(
        np.array([low_m - grid.cell_m, high_m + grid.cell_m])
    )
    cells = slice(first_row, last_row + 1), slice(first_column, last_column + 1)
    x, y = (grid.corner_m + grid.cell_m * np.array([first_column, first_row])).tolist()
    # A window with no known cell could not be filled from within.
    values = grid.values[cells] if np.isfinite(grid.values[cells]).any() else grid.filled[cells]
    return Grid(values, grid.cell_m, (x, y))
