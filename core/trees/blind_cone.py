"""The cone above a scanner that does not look straight up. Many see only to 60° of elevation.

In a single scan it cuts the near trees off, as cleanly as if they were broken. Its surface is
fitted to the steepest point in each direction. No canopy has so many of those on one cone.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..geometry.arrays import ComplexXy, Floats, Indices, Points
from ..geometry.plane import as_complex
from ..geometry.runs import least_per_group
from ..tracing.scanner import TRIPOD_M, faced_xy
from ..tracing.trace import Trace
from ..tracing.views import NEIGHBOURS

SECTORS = 90  # [design] of the horizon, each with one steepest point
LOWEST_M = 2.0  # [physics] above the tripod: what is lower may be steep only by being near
TOLERANCES_RAD = np.radians([8, 4, 2, 1, 0.5, 0.25, 0.25])  # [design] of each round of the fit
# How far the first guess may be off: its X, Y and Z, its elevation, and its tilt both ways.
SPREADS = np.array([1.5, 1.5, 0.4, 1.0, 0.04, 0.04])  # [physics]
ON_CONE_RAD = np.radians(0.25)  # [physics] a scan's rows are finer
ON_CONE_SHARE = 0.35  # [real] of the sectors: cut scans have over half, and whole ones a fifth
FEWEST_SECTORS = 15  # [statistics] any six points lie on a cone
STEEPEST_RAD = np.radians(80)  # [design] a narrower cone is as likely a gap between crowns


class BlindCone(NamedTuple):
    """Its apex, its elevation, and how much that rises towards the east and the north."""

    x: float
    y: float
    z: float
    elevation_rad: float
    east_rad: float
    north_rad: float

    def z_at(self, xy: ComplexXy) -> Floats:
        """How high the scanner saw above these places."""
        offset = xy - complex(self.x, self.y)
        return self.z + np.abs(offset) * np.tan(self._limit_rad(offset))

    def excess_rad(self, xyz: Points) -> Floats:
        """How far above the cone each point is seen."""
        offset = as_complex(xyz) - complex(self.x, self.y)
        return np.arctan2(xyz[:, 2] - self.z, np.abs(offset)) - self._limit_rad(offset)

    def steepest(self, xyz: Points) -> Indices:
        """The row with the greatest excess in each sector."""
        return least_per_group(self.sector_of(xyz), -self.excess_rad(xyz))

    def sector_of(self, xyz: Points) -> Indices:
        """Of each point, anticlockwise from the west."""
        turns = np.angle(as_complex(xyz) - complex(self.x, self.y)) / (2 * np.pi) + 0.5
        return (turns * SECTORS).astype(np.intp) % SECTORS

    def drawn_to(self, rim: Points, weights: Floats, first: BlindCone, sds: Floats) -> BlindCone:
        """A step of weighted least squares on the excess, with `first` for the prior."""

        def misfits(values: Floats) -> Floats:
            prior = (values - np.array(first)) / sds
            return np.append(weights * BlindCone(*values).excess_rad(rim), prior)

        return BlindCone(*least_squares(misfits, self, max_nfev=2).x)

    def _limit_rad(self, offset: ComplexXy) -> Floats:
        tilt_rad = self.east_rad * offset.real + self.north_rad * offset.imag
        return self.elevation_rad + tilt_rad / (np.abs(offset) + 1e-9)


def blind_cone(tops: Points, traces: Sequence[Trace]) -> BlindCone | None:
    """That of a single scan, from each column's highest point. The scanner may stand outside."""
    if len(traces) < NEIGHBOURS:
        return None
    xy = faced_xy(traces)
    z_m = min(traces, key=lambda trace: abs(trace.axes.xy[0] - xy)).ground_z_m + TRIPOD_M
    xyz = tops[tops[:, 2] > z_m + LOWEST_M]
    if len(xyz) < FEWEST_SECTORS:
        return None
    cone = _fitted(BlindCone(xy.real, xy.imag, z_m, 0, 0, 0), xyz)
    on_cone = np.abs(cone.excess_rad(xyz[cone.steepest(xyz)])) < ON_CONE_RAD
    is_sharp = on_cone.sum() >= max(ON_CONE_SHARE * len(on_cone), FEWEST_SECTORS)
    return cone if is_sharp and cone.elevation_rad < STEEPEST_RAD else None


def _fitted(level: BlindCone, xyz: Points) -> BlindCone:
    """From a level cone, by Cauchy's loss, ever narrower, so that it presses on the points."""
    steepest_rad = level.excess_rad(xyz[level.steepest(xyz)])
    first = level._replace(elevation_rad=float(np.median(steepest_rad)))
    cone = first
    for tolerance_rad in TOLERANCES_RAD.repeat(2):
        rim = xyz[cone.steepest(xyz)]
        under = np.minimum(cone.excess_rad(rim), 0) / tolerance_rad
        weights = 1 / (1 + under**2) / tolerance_rad
        cone = cone.drawn_to(rim, weights, first, SPREADS)
    return cone
