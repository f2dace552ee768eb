"""A rotation and a shift in the plane, and their least-squares fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, Floats, Xy


def turned(xy: Xy, angle_rad: float) -> Array:
    """Rows of XY, turned anticlockwise about the origin."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return xy @ np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True)
class Pose:
    """Turn anticlockwise about the origin, then shift."""

    angle_rad: float
    shift_m: Floats

    @classmethod
    def through(cls, start: Array, end: Array, angle_rad: float) -> Pose:
        """The pose of this angle that takes one position to another."""
        return cls(float(angle_rad), end - turned(start, angle_rad))

    @classmethod
    def fitted(cls, start: Array, end: Array) -> Pose:
        """The pose that takes rows of positions closest to their partners."""
        a, b = start - start.mean(axis=0), end - end.mean(axis=0)
        angle = np.arctan2(np.sum(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]), np.sum(a * b))
        return cls.through(start.mean(axis=0), end.mean(axis=0), angle)

    @property
    def rotation_deg(self) -> float:
        """Anticlockwise, from -180 to 180."""
        return float((np.degrees(self.angle_rad) + 180) % 360 - 180)

    def __call__(self, xy: Xy) -> Array:
        return turned(xy, self.angle_rad) + self.shift_m

    def inverse(self) -> Pose:
        """The way back."""
        return Pose(-self.angle_rad, -turned(self.shift_m, -self.angle_rad))
