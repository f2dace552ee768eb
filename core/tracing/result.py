"""The result of the tracing step, with all that it depends on besides the cloud."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.grid import Grid
from ..options import BREAST_HEIGHT, GROUND_SIDE, Settings
from .lone_crowns import LoneCrown
from .trace import Trace


@dataclass(frozen=True)
class TracingSettings:
    """Equal settings give the same tracing of one cloud."""

    terrain_fingerprint: str
    breast_height_m: float
    from_uphill: bool

    @classmethod
    def of(cls, terrain: Grid, settings: Settings) -> TracingSettings:
        """Those of a tracing over this terrain."""
        return cls(
            terrain.fingerprint(), settings[BREAST_HEIGHT], settings[GROUND_SIDE] == "uphill"
        )


@dataclass(frozen=True)
class Flawed:
    """What was fitted as a stem, and why it is not taken for one."""

    trace: Trace
    reason: str


@dataclass(frozen=True)
class Tracing:
    """Every stem of a cloud, saplings too. `noise_m` is the scatter about the clearest of them.

    `drift_m` and `tilt_deg` are faults of the scan, and 0 if it lacks them. So is `shift_m`, by
    which its scans lie apart; the traces are corrected for that. `scanner_xyz` is where a
    single scan was made from, if that was found. `lone_crowns` are trees with no stem in sight.
    With a `second_ground_m`, or where it `lacks_feet`, heights above the terrain are in doubt.
    """

    settings: TracingSettings
    traces: Sequence[Trace]
    noise_m: float
    flawed: Sequence[Flawed] = ()
    drift_m: float = 0.0
    tilt_deg: float = 0.0
    shift_m: float = 0.0
    scanner_xyz: tuple[float, ...] | None = None
    lone_crowns: Sequence[LoneCrown] = ()
    second_ground_m: float = 0.0
    lacks_feet: bool = False

    @property
    def walls_apart_m(self) -> float:
        """By how much its scans disagree on the bark, if that is too much to mend; or else 0."""
        return max((trace.walls_apart_m for trace in self.traces), default=0.0)

    @property
    def thinned_m(self) -> float:
        """What the scan's thinning added to the usual stem's radius, and was taken off."""
        return float(np.median([np.median(trace.thinned_m) for trace in self.traces] or 0))
