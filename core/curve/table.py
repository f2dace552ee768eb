"""From each stem's sections, by any method, to the stage's records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..records import Curves, Stems

TREE_FIELDS = ("volume_m3", "sweep_cm", "lean_deg", "lean_azimuth")
SECTION_FIELDS = ("height_m", "diameter_cm", "diameter_se_cm", "arc_deg", "fit_rmse_cm", "n_points")


@dataclass(frozen=True)
class Measurement:
    """`numbers` are `TREE_FIELDS`. `sections` are rows of X, Y, Z and `SECTION_FIELDS`."""

    numbers: Sequence[float]
    sections: Array


def recorded(stems: Stems, by_row: Mapping[int, Measurement]) -> tuple[Stems, Curves]:
    """The stems with their figures, unknown in the other rows, and all their sections."""
    numbers = np.full((len(TREE_FIELDS), len(stems)), np.nan)
    counts = np.zeros(len(stems), int)
    for row, own in by_row.items():
        numbers[:, row], counts[row] = own.numbers, len(own.sections)
    empty = np.empty((0, 3 + len(SECTION_FIELDS)))
    table = np.concatenate([empty, *(by_row[row].sections for row in sorted(by_row))])
    values = dict(zip(SECTION_FIELDS, table[:, 3:].T, strict=True))
    curves = Curves(np.repeat(stems.tree_id, counts), table[:, :3], values)
    return stems.with_values(**dict(zip(TREE_FIELDS, numbers, strict=True))), curves
