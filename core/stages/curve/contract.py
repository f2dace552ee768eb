"""What a curve method gives: the stems with volume, lean and sweep, and their sections."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Floats, Points
from ...model.curves import Curves
from ...model.doubts import Doubt, Topic
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from ..scene import Scene

MeasureCurves = Callable[[Scene, Stems, Settings, Progress], tuple[Stems, Curves]]


class CurveFields(NamedTuple):
    """Named as in the trees layer."""

    volume_m3: float
    volume_se_m3: float
    sweep_cm: float
    lean_deg: float
    lean_azimuth: float


class SectionFields(NamedTuple):
    """Named as in the layer of stem curves. Each has a row a section."""

    height_m: Floats
    diameter_cm: Floats
    diameter_se_cm: Floats
    arc_deg: Floats
    fit_rmse_cm: Floats
    n_points: Floats


@dataclass(frozen=True)
class Measurement:
    """One stem's figures, and its measured sections with their centres."""

    fields: CurveFields
    centres: Points
    sections: SectionFields
    doubts: Sequence[Doubt] = ()


def recorded(stems: Stems, by_row: Mapping[int, Measurement | str]) -> tuple[Stems, Curves]:
    """The stems with their figures, and all their sections. A text says why a row has none."""
    found = {row: own for row, own in sorted(by_row.items()) if isinstance(own, Measurement)}
    values = {name: np.full(len(stems), np.nan) for name in CurveFields._fields}
    for row, own in found.items():
        for name, value in own.fields._asdict().items():
            values[name][row] = value
    curves = Curves(
        np.repeat(stems.tree_id[[*found]], [len(own.centres) for own in found.values()]),
        np.concatenate([np.empty((0, 3)), *(own.centres for own in found.values())]),
        {
            name: np.concatenate([[], *(getattr(own.sections, name) for own in found.values())])
            for name in SectionFields._fields
        },
    )
    said = {
        row: [Doubt(own)] if isinstance(own, str) else own.doubts for row, own in by_row.items()
    }
    doubts = [said.get(row, ()) for row in range(len(stems))]
    return stems.with_values(**values).with_doubts(Topic.CURVE, doubts), curves
