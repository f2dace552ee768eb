"""Two stems that cross and have grown into each other: each comes out again on its own course."""

from __future__ import annotations

import numpy as np

from ..geometry.arrays import Mask
from .trace import PLAIN_CLARITY
from .track import Track

SECTIONS = 3  # [statistics] on either side: they give a course and a thickness
LONGEST_M = 4.0  # [physics] stems of 35 cm that cross at 10° overlap for this long
TURN_SLOPE = 0.15  # [physics] 9°: a stem's sweep within that length; a limb turns off further
SIZES = (0.7, 1.1)  # [physics] of the radius below: its taper within that length


def comes_out_again(track: Track, shared: Mask, meets: int) -> Mask:
    """The sections above those `shared` with a rival from section `meets` on, if they are its own.

    Otherwise the track has gone on along a limb or a fork of the rival.
    """
    is_own = np.zeros(len(shared), bool)
    leaves = meets + [*shared[meets:], False].index(False)
    ends = leaves + [*shared[leaves:], True].index(True)
    if meets < SECTIONS or ends - leaves < SECTIONS or shared[meets - SECTIONS : meets].any():
        return is_own
    below, above = (track.select(slice(at, at + SECTIONS)) for at in (meets - SECTIONS, leaves))
    rise_m = above.axes.z_m[0] - below.axes.z_m[-1]
    across = (above.axes.xy[0] - below.axes.xy[-1]) / rise_m
    size = np.median(above.axes.radius_m) / np.median(below.axes.radius_m)
    is_own[leaves:ends] = (
        rise_m < LONGEST_M
        and SIZES[0] < size < SIZES[1]
        and all(np.median(part.clarity) > PLAIN_CLARITY for part in (below, above))
        and all(abs(part.axes.slope.mean() - across) < TURN_SLOPE for part in (below, above))
    )
    return is_own
