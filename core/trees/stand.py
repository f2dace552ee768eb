"""The traced stems and the vegetation round them: all that crowns and tops are found from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry.arrays import Floats, Indices, Points
from ..model.cloud import Cloud
from ..model.footprint import Footprint
from ..model.grid import Grid
from ..system.threads import side_by_side
from ..tracing.taper_height import STAND_SPREAD, Heights, taper_heights, with_stand_curve
from ..tracing.trace import Trace
from .last_bark import last_bark
from .ownership import Owners, path_owners
from .stem_ends import StemEnds, stem_ends
from .vegetation import Vegetation


@dataclass(frozen=True)
class Stand:
    """`owners` are by the cheapest paths."""

    vegetation: Vegetation
    dsm: Grid
    footprint: Footprint
    traces: Sequence[Trace]
    owners: Owners
    ends: StemEnds
    last_bark: dict[str, Floats]

    @classmethod
    def of(
        cls,
        cloud: Cloud,
        vegetation: Vegetation,
        dsm: Grid,
        traces: Sequence[Trace],
        hidden: Indices,
    ) -> Stand:
        """`hidden` are the tips of the trees whose stems are hidden."""
        owners, ends_and_bark = side_by_side(
            lambda: path_owners(vegetation, traces, hidden),
            lambda: (stem_ends(cloud, traces), last_bark(cloud, traces)),
        )
        return cls(vegetation, dsm, cloud.footprint, traces, owners, *ends_and_bark)

    @property
    def dbh_cm(self) -> Floats:
        """Of each trace."""
        return np.array([trace.dbh_cm for trace in self.traces])

    @cached_property
    def by_taper(self) -> Heights:
        """Where each stem's own taper runs out."""
        return taper_heights(self.traces)

    @cached_property
    def expected(self) -> Heights:
        """By the stems alone: their tapers, and the stand's curve through those."""
        height_m, spread = with_stand_curve(self.dbh_cm, self.by_taper, self.by_taper)
        traced_m = [trace.height_m[-1] for trace in self.traces]
        return Heights(np.maximum(height_m, traced_m), np.maximum(spread, STAND_SPREAD))

    def under_canopy_m(self, xyz: Points) -> Floats:
        """How far below the canopy's surface each place lies."""
        return np.maximum(self.dsm.filled[self.dsm.cells(xyz)] - xyz[:, 2], 0)
