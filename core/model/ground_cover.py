"""How much of a scan has points at each level near its terrain.

The ground is a thin layer with a sharp underside. Herbs and shrubs thicken slowly from below.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Floats
from ..progress import Progress
from .cloud import LEVEL_BITS, Cloud
from .grid import Grid
from .height_band import rows_between

LEVEL_M = 0.05  # [physics] about what litter and noise add to the ground
LEVELS = 43  # [physics] from one under the terrain to 2 m: a roof is higher
GROUND, HERBS = slice(0, 2), slice(4, 9)  # [physics] of those: ±5 cm, and 15 to 40 cm
LAYER_RATIO = 2.5  # [real] of their covers: a cut through stems and shrubs gives 0.8 to 2.1
RISE_LEVELS = 2  # [real] within which a ground's underside ends, in a handheld scan too
LOWEST_SECOND = 9  # [real] of the levels: below 40 cm, herbs may begin as sharply
SECOND_SHARE, SECOND_RISE = 0.25, 1.8  # [real] of the first ground's cover, and of that under it
LEAST_COVER = 0.05  # [real] a scan that includes its ground shows it in more of its columns
GIVE_TERRAIN = (
    "map the scan with its ground, or give a terrain (DTM) to Detect stems and the steps after it."
)


@dataclass(frozen=True)
class GroundCover:
    """For each level, the share of the cloud's columns that have a point in it."""

    shares: Floats

    @classmethod
    def of(cls, cloud: Cloud, terrain: Grid, progress: Progress) -> GroundCover:
        """It polls for Cancel, and moves no bar."""
        rows = rows_between(cloud, terrain, -LEVEL_M, (LEVELS - 1) * LEVEL_M, progress)
        xyz = cloud.xyz.take(rows, axis=0)
        level = np.clip((xyz[:, 2] - terrain.at(xyz)) / LEVEL_M + 1, 0, LEVELS - 1).astype(int)
        column = np.cumsum(np.diff(cloud.keys[rows] >> LEVEL_BITS, prepend=-1) != 0) - 1
        is_filled = np.zeros((len(cloud.column_starts), LEVELS), bool)
        is_filled[column, level] = True
        return cls(is_filled.mean(axis=0))

    @property
    def is_layer(self) -> bool:
        """Whether far more points lie at the terrain than just above it, as on open ground."""
        return bool(self.shares[GROUND].max() > LAYER_RATIO * self.shares[HERBS].mean())

    @property
    def may_be_cut(self) -> bool:
        """Whether the points at the terrain are like those above it, and make no layer."""
        ground, herbs = self.shares[GROUND].max(), self.shares[HERBS].mean()
        return bool(herbs / LAYER_RATIO < ground < herbs * LAYER_RATIO)

    @property
    def second_ground_m(self) -> float:
        """How far a copy of the ground lies over it, where scans differ in height; or else 0."""
        ground, above = self.shares[GROUND].max(), self.shares[LOWEST_SECOND:]
        below = self.shares[LOWEST_SECOND - RISE_LEVELS : -RISE_LEVELS]
        rise = np.where(above > SECOND_RISE * below, above - below, 0)
        if ground < LEAST_COVER or rise.max() < SECOND_SHARE * ground:
            return 0.0
        return float((rise.argmax() + LOWEST_SECOND - 1) * LEVEL_M)


def warn_of_second_ground(gap_m: float, progress: Progress) -> None:
    """With its cause and its remedy."""
    progress.warn(
        f"The scan holds a second ground, about {gap_m:.1f} m above the first, so breast height "
        "may be too low and trees too tall by as much. A handheld scanner has drifted, or two "
        "scans are misregistered in height: process or register it again, or map one pass only."
    )
