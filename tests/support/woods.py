"""Small scenes with known answers, for the default methods."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.spatial import cKDTree

from stemmap.core import pipeline
from stemmap.core.engine.results import Results
from stemmap.core.methods import model_ground
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points
from stemmap.core.tracing.result import TracingSettings
from stemmap.core.tracing.tracer import trace_stems


class Wood:
    """Points on simple bodies over a sloping plane. Lengths are metres, diameters centimetres."""

    def __init__(self, size=8.0, slope_deg=0.0, noise=0.002, seed=0, ground=True):
        self.rng = np.random.default_rng(seed)
        self.size, self.rise, self.noise = size, np.tan(np.radians(slope_deg)), noise
        self.parts, self.tubes = [], []
        if ground:
            x, y = self.rng.uniform(0, size, (2, int(300 * size**2)))
            self.add(x, y, self.ground(x, y))

    def ground(self, x, y):
        return self.rise * x + 0 * y

    def add(self, x, y, z):
        points = np.column_stack([x, y, z])
        self.parts.append(points + self.rng.normal(0, self.noise, points.shape))

    def stem(
        self,
        x,
        y,
        dbh,
        height=12.0,
        *,
        seen=(0.0, None),
        arc_deg=360,
        lean_deg=0.0,
        azimuth_deg=90.0,
        shape=None,
        per_m2=2500,
    ):
        """A stem with its foot at (x, y), tapering to `height`. Returns its centre at 1.3 m.

        `shape(angle, height)` scales the radius.
        """
        low, high = seen[0], seen[1] or height
        count = int(per_m2 * (high - low) * np.pi * max(dbh, 10) / 100 * arc_deg / 360)
        h = self.rng.uniform(low, high, count)
        angle = np.radians(self.rng.uniform(-arc_deg / 2, arc_deg / 2, count))
        radius = diameter_at(h, dbh, height) / 200 * (shape(angle, h) if shape else 1)
        lean, turn = np.radians(lean_deg), np.radians(azimuth_deg)
        heading = np.array([np.sin(turn), np.cos(turn), 0])
        up = np.array([0, 0, 1.0])
        axis = np.tan(lean) * heading + up
        across = np.cos(lean) * heading - np.sin(lean) * up
        foot = np.array([x, y, self.ground(x, y)])
        points = foot + np.outer(h, axis) + np.outer(radius * np.cos(angle), across)
        points += np.outer(radius * np.sin(angle), np.cross(up, heading))
        self.add(*points[points[:, 2] > self.ground(*points.T[:2])].T)
        return (foot + 1.3 * axis)[:2]

    def crown(self, x, y, low, high, radius, count=6000):
        """A cone of foliage with its tip at `high`."""
        down = self.rng.random(count) ** 0.5
        out = radius * down * np.sqrt(self.rng.random(count))
        angle = self.rng.uniform(0, 2 * np.pi, count)
        z = self.ground(x, y) + high - down * (high - low)
        self.add(x + out * np.cos(angle), y + out * np.sin(angle), z)

    def ball(self, x, y, height, radius, count=6000):
        """A round crown with its centre at `height`."""
        out = self.rng.normal(size=(3, count))
        out *= radius * self.rng.random(count) ** (1 / 3) / np.linalg.norm(out, axis=0)
        self.add(*(out + np.array([[x], [y], [self.ground(x, y) + height]])))

    def limb(self, start, end, diameter, tip=None, per_m2=2500):
        """A frustum between two points of XYZ."""
        along, tip = np.subtract(end, start), tip or diameter
        count = int(per_m2 * np.linalg.norm(along) * np.pi * diameter / 100)
        share, out = self.rng.random((count, 1)), np.cross(self.rng.normal(size=(count, 3)), along)
        out *= (diameter + share * (tip - diameter)) / 200 / np.linalg.norm(out, axis=1)[:, None]
        self.add(*(start + share * along + out).T)

    def tube(self, *knots, per_m2=2500):
        """A smooth, bent body through rows of X, Y, Z and diameter. It hides the bark within it."""
        knots = np.array(knots, float)
        along = np.append(0, np.linalg.norm(np.diff(knots[:, :3], axis=0), axis=1).cumsum())
        curve, steps = PchipInterpolator(along, knots), np.arange(0, along[-1], 0.01)
        centre, radius = curve(steps)[:, :3], curve(steps)[:, 3] / 200
        at = np.repeat(np.arange(len(steps)), self.rng.poisson(per_m2 * 0.02 * np.pi * radius))
        out = np.cross(self.rng.normal(size=(len(at), 3)), curve(steps[at], 1)[:, :3])
        self.add(*(centre[at] + out * (radius[at] / np.linalg.norm(out, axis=1))[:, None]).T)
        self.parts[-1] = _outside(self.parts[-1], self.tubes)
        self.tubes.append((centre, radius))
        self.parts[:-1] = [_outside(part, self.tubes[-1:]) for part in self.parts[:-1]]

    def wall(self, start, end, height, per_m2=2500):
        """An upright plane between two points of XY."""
        along = np.subtract(end, start)
        share, h = self.rng.random((2, int(per_m2 * np.linalg.norm(along) * height)))
        x, y = (start + share[:, None] * along).T
        self.add(x, y, self.ground(x, y) + h * height)

    def conifer(self, x, y, dbh, height, radius=1.2, **given):
        """A stem, seen into a crown that takes its upper half."""
        self.crown(x, y, height / 2, height, radius, 3000)
        given = {"seen": (0, 0.7 * height), "per_m2": 1000, "shape": butt_swell} | given
        return self.stem(x, y, dbh, height, **given)

    def keep(self, wanted):
        """Only the points for which `wanted(x, y, z)` holds."""
        self.parts = [part[wanted(*part.T)] for part in self.parts]

    def seen_from(self, *eyes, step_deg=0.25):
        """Only the first point that each beam meets, of scanners at these points of XYZ."""
        xyz, kept = np.concatenate(self.parts), []
        for eye in eyes:
            x, y, z = (xyz - eye).T
            angles = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
            beam = [10_000, 1] @ np.floor(angles / step_deg)
            near_first = np.argsort(x * x + y * y + z * z)
            kept.append(near_first[np.unique(beam[near_first], return_index=True)[1]])
        self.parts = [xyz[np.unique(np.concatenate(kept))]]

    def thin(self, spacing, means=False):
        """Only each voxel's first point, in their order; or its mean, in the voxels' order."""
        xyz = np.concatenate(self.parts)
        keys = np.floor(xyz / spacing + 100).astype(np.int64) @ [10**8, 10**4, 1]
        _, first, voxel, count = np.unique(keys, True, True, True)
        sums = np.column_stack([np.bincount(voxel, column) for column in xyz.T])
        self.parts = [sums / count[:, None] if means else xyz[np.sort(first)]]

    def bush(self, x, y, height, spread=0.4, count=4000):
        dx, dy = self.rng.normal(0, spread, (2, count))
        self.add(x + dx, y + dy, self.ground(x + dx, y + dy) + self.rng.uniform(0.1, height, count))

    def log(self, x0, x1, y, radius):
        x, angle = self.rng.uniform(x0, x1, 6000), self.rng.uniform(-0.5, np.pi + 0.5, 6000)
        self.add(x, y + radius * np.cos(angle), self.ground(x, y) + radius * (1 + np.sin(angle)))

    def cloud(self):
        return cloud_from_points(np.concatenate(self.parts))

    def tracing(self):
        cloud = self.cloud()
        terrain = model_ground(cloud, Settings(), Progress())
        return trace_stems(cloud, terrain, TracingSettings.of(terrain, Settings()), Progress())

    def mapped(self, **given):
        return Mapped(
            pipeline.map_cloud(self.cloud(), Settings(pipeline.OPTIONS, given), Progress())
        )


class Mapped:
    """A stem map, with its trees found by position."""

    def __init__(self, stem_map):
        self.map, self.stems, self.frame = stem_map, stem_map.stems, stem_map.cloud.frame
        self.xy = self.frame.to_map(self.stems.xyz[:, :2])

    def __len__(self):
        return len(self.stems)

    def warns(self, words):
        return any(words in warning for warning in self.map.warnings)

    def reasons_near(self, xy, within=0.5):
        """Of the candidates there, as one text."""
        others = self.map.candidates
        near = np.hypot(*(self.frame.to_map(others.xyz[:, :2]) - xy).T) < within
        return "; ".join(others.fields["reason"][near]) if near.any() else ""

    def again(self, step, stems, **given):
        """The results of one step on this cloud and terrain."""
        settings = Settings(pipeline.OPTIONS, given)
        return step(self.map.cloud, Results(self.map.terrain, stems), settings, Progress())

    def at(self, xy, within=0.05):
        apart = np.hypot(*(self.xy - xy).T)
        assert len(apart) and apart.min() < within, f"no stem at {xy}, only at {self.xy}"
        row = apart.argmin()
        values = {name: column[row] for name, column in self.stems.fields.items()}
        return values | {"tree_id": self.stems.tree_id[row]}


def _outside(xyz, tubes):
    for centre, radius in tubes:
        apart, at = cKDTree(centre).query(xyz, distance_upper_bound=radius.max())
        xyz = xyz[apart > np.append(radius, 0)[at] - 0.005]
    return xyz


def diameter_at(h, dbh, height):
    return dbh * (np.maximum(height - h, 0) / (height - 1.3)) ** 0.7


def butt_swell(_angle, h):
    """A `shape` that tells a crownless stem from a pole."""
    return 1 + 0.3 * np.exp(-h / 0.3)
