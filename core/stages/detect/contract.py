"""What a detection method gives: stems numbered from 1, north to south, with `z_ground`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...geometry.arrays import Indices, Xy
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from ..scene import Scene

DetectStems = Callable[[Scene, Settings, Progress], Stems]


def north_to_south(xy: Xy) -> Indices:
    """The order in which stems are numbered."""
    return np.lexsort((xy[:, 0], -xy[:, 1]))
