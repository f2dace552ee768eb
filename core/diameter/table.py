"""From each stem's measurement, by any method, to the stage's records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..plane import as_rows
from ..records import Polygons, Stems

FIELDS = ("dbh_cm", "dbh_se_cm", "lean_deg", "lean_azimuth", "arc_deg", "fit_rmse_cm", "n_points")
# Whether it holds, whether it is grave, and its words.
Doubt = tuple[bool, bool, str]


@dataclass(frozen=True)
class Measurement:
    """One stem at breast height. `numbers` are `FIELDS`, and `outline` is about the `centre`."""

    centre: complex
    ground_z_m: float
    outline: Array
    numbers: Sequence[float]
    doubts: Sequence[Doubt]

    @property
    def notes(self) -> list[str]:
        """Why it is not good."""
        return [words for holds, _, words in self.doubts if holds]

    @property
    def quality(self) -> str:
        """Poor with any grave doubt, and fair with any other."""
        if any(holds and grave for holds, grave, _ in self.doubts):
            return "poor"
        return "fair" if self.notes else "good"


def recorded(
    stems: Stems, measurements: Sequence[Measurement | str], ground_z_m: Array, breast_m: float
) -> tuple[Stems, Polygons]:
    """A text says why a stem has no measurement. It keeps its place, over its `ground_z_m`."""
    xyz, ground_z_m = stems.xyz.copy(), ground_z_m.copy()
    numbers = np.full((len(FIELDS), len(stems)), np.nan)
    quality, notes, found, rings = np.full(len(stems), "poor", object), [], [], []
    for row, own in enumerate(measurements):
        if isinstance(own, str):
            notes.append([own])
            continue
        xyz[row, :2], ground_z_m[row] = (own.centre.real, own.centre.imag), own.ground_z_m
        numbers[:, row], quality[row] = own.numbers, own.quality
        notes.append(own.notes)
        found.append(row)
        rings.append(as_rows(own.centre + own.outline))
    xyz[:, 2] = ground_z_m + breast_m
    values = dict(zip(FIELDS, numbers, strict=True))
    stems = replace(stems, xyz=xyz).with_values(z_ground=ground_z_m, quality=quality, **values)
    outlines = Polygons(stems.tree_id[found], rings, {"dbh_cm": values["dbh_cm"][found]})
    return stems.with_notes(notes), outlines
