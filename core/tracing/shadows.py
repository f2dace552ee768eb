"""In a single scan, the stems that end only because something stands in front of them.

Under a low crown near the scanner, bark ends as cleanly as at a break, with nothing above it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.depth_image import DepthImage
from ..geometry.plane import as_complex
from ..model.cloud import VOXEL_M, Cloud
from ..progress import Progress
from .trace import Trace

POINT_M = 2 * VOXEL_M  # [design] so wide, the points of a thinned scan still cast a whole shadow
IN_FRONT_M = 0.3  # [physics] of the bark: nearer, it is the stem's own bend, splinter or twig
ACROSS = np.array([-0.6, 0, 0.6])  # [design] of the radius, where the lines of sight pass
BELOW_M, ABOVE_M = (-2.0, 0.0), (0.25, 1.25)  # [design] from the last section
DARK_SHARE = 0.7  # [real] of the lines above an end: hidden stems have more
DARKER_SHARE = 0.3  # [real] than of those below it: thin foliage seems to stop all, yet hides none


def with_shadows(
    cloud: Cloud, traces: Sequence[Trace], scanner_xyz: Sequence[float] | None, progress: Progress
) -> list[Trace]:
    """The traces, marked where one `ends_in_shadow`. Such a stem is not known to be broken."""
    if scanner_xyz is None or not traces:
        return list(traces)
    sight = DepthImage.of(cloud.xyz, POINT_M, np.array(scanner_xyz), progress)
    return [
        replace(trace, break_m=None, ends_in_shadow=True) if _darkens(sight, trace) else trace
        for trace in traces
    ]


def _darkens(sight: DepthImage, trace: Trace) -> bool:
    """Whether a shadow begins just where the stem is lost."""
    below, above = (
        _shaded_share(sight, trace, trace.axes.z_m[-1] + np.linspace(*rise_m)[:, None])
        for rise_m in (BELOW_M, ABOVE_M)
    )
    return above > max(DARK_SHARE, below + DARKER_SHARE)


def _shaded_share(sight: DepthImage, trace: Trace, z_m: Floats) -> float:
    centre, radius_m = trace.centre_at(z_m), trace.axes.radius_m[-1]
    to_scanner = np.exp(1j * np.angle(as_complex(sight.scanner_xyz) - centre))
    xy = centre + 1j * to_scanner * ACROSS * radius_m
    xyz = np.stack(np.broadcast_arrays(xy.real, xy.imag, z_m), axis=-1)
    return float(np.mean(sight.behind_m(xyz) > radius_m + IN_FRONT_M))
