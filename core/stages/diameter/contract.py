"""What a DBH method gives: the stems moved to their centres, with their DBH, and their outlines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import ComplexXy, Floats
from ...geometry.plane import as_rows
from ...model.doubts import Doubt, Topic
from ...model.polygons import Polygons
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from ..scene import Scene

FitDbh = Callable[[Scene, Stems, Settings, Progress], tuple[Stems, Polygons]]


class DbhFields(NamedTuple):
    """Named as in the trees layer."""

    dbh_cm: float = np.nan
    dbh_se_cm: float = np.nan
    lean_deg: float = np.nan
    lean_azimuth: float = np.nan
    arc_deg: float = np.nan
    fit_rmse_cm: float = np.nan
    n_points: float = np.nan
    pom_m: float = np.nan
    d_pom_cm: float = np.nan


@dataclass(frozen=True)
class Measurement:
    """One stem at breast height. `outline` is about the `centre`."""

    centre: complex
    ground_z_m: float
    outline: ComplexXy
    fields: DbhFields
    doubts: Sequence[Doubt]


def recorded(
    stems: Stems, measurements: Sequence[Measurement | str], ground_z_m: Floats, breast_m: float
) -> tuple[Stems, Polygons]:
    """A text says why a stem has no measurement. It keeps its place, over its `ground_z_m`."""
    xyz, ground_z_m = stems.xyz.copy(), ground_z_m.copy()
    found = {row: own for row, own in enumerate(measurements) if isinstance(own, Measurement)}
    values = {name: np.full(len(stems), np.nan) for name in DbhFields._fields}
    for row, own in found.items():
        xyz[row, :2], ground_z_m[row] = (own.centre.real, own.centre.imag), own.ground_z_m
        for name, value in own.fields._asdict().items():
            values[name][row] = value
    xyz[:, 2] = ground_z_m + breast_m
    doubts = [[Doubt(own, True)] if isinstance(own, str) else own.doubts for own in measurements]
    stems = replace(stems, xyz=xyz).with_values(z_ground=ground_z_m, **values)
    rings = [as_rows(own.centre + own.outline) for own in found.values()]
    outlines = Polygons(stems.tree_id[[*found]], rings, {"dbh_cm": values["dbh_cm"][[*found]]})
    return stems.with_doubts(Topic.DBH, doubts), outlines
