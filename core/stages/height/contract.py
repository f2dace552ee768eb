"""What a height method gives: the stems with `height_m`, and the canopy."""

from __future__ import annotations

from collections.abc import Callable

from ...model.canopy import Canopy
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from ..scene import Scene

MeasureHeights = Callable[[Scene, Stems, Settings, Progress], tuple[Stems, Canopy]]
