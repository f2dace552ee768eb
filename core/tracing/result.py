"""The result of the tracing step, with all that it depends on besides the cloud."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..model.grid import Grid
from .trace import Trace


@dataclass(frozen=True)
class TracingSettings:
    """Equal settings give the same tracing of one cloud."""

    terrain_fingerprint: str
    breast_height_m: float

    @classmethod
    def of(cls, terrain: Grid, breast_height_m: float) -> TracingSettings:
        """Those of a tracing over this terrain."""
        return cls(terrain.fingerprint(), breast_height_m)


@dataclass(frozen=True)
class Tracing:
    """Every stem of a cloud, saplings too. `noise_m` is the scatter about the clearest of them."""

    settings: TracingSettings
    traces: Sequence[Trace]
    noise_m: float
