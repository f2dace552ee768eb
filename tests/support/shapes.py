"""Small scenes whose answer is known, for the tests of the published methods."""

from dataclasses import dataclass

import numpy as np

from stemmap.core import pipeline
from stemmap.core.engine.results import Results
from stemmap.core.model.cloud import Cloud
from stemmap.core.model.grid import Grid
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points


def settings(**given):
    return Settings(pipeline.OPTIONS, given)


def floor(size_m=6.0, step_m=0.06, z=lambda x, y: 0 * x):
    x, y = np.mgrid[0:size_m:step_m, 0:size_m:step_m].reshape(2, -1)
    return np.column_stack([x, y, z(x, y)])


def tube(
    x, y, radius_m, top_m=5.0, bottom_m=0.0, lean_deg=0.0, arc_deg=360, taper=0.0, step_m=0.018
):
    """Bark about an axis from (x, y, 0) that leans east. The radius loses `taper` per metre."""
    rng = np.random.default_rng(1)
    count = int(np.radians(arc_deg) * radius_m * (top_m - bottom_m) / step_m**2)
    along_m, angle = rng.uniform(bottom_m, top_m, count), rng.uniform(0, np.radians(arc_deg), count)
    out_m = rng.normal(radius_m - taper * along_m, 0.002)
    u, v, lean = out_m * np.cos(angle), out_m * np.sin(angle), np.radians(lean_deg)
    east, up = u * np.cos(lean) + along_m * np.sin(lean), along_m * np.cos(lean) - u * np.sin(lean)
    return np.column_stack([x + east, y + v, up])[up > 0]


def bush(x, y, z, radius_m, count=6000):
    """A ball filled evenly."""
    rng = np.random.default_rng(2)
    way = rng.normal(size=(count, 3))
    way /= np.linalg.norm(way, axis=1, keepdims=True)
    return np.array([x, y, z]) + radius_m * way * rng.random((count, 1)) ** (1 / 3)


def limb(x, y, z, length_m=0.8):
    """A level branch, 3 cm thick, heading north."""
    return tube(0, 0, 0.015, length_m, step_m=0.01)[:, [0, 2, 1]] + [x, y, z]


def crown(x, y, top_m, radius_m=1.2, depth_m=2.5):
    """The skin of a cone."""
    rng = np.random.default_rng(3)
    out, angle = np.sqrt(rng.random(4000)), rng.uniform(0, 2 * np.pi, 4000)
    out[0] = 0
    offset = radius_m * out * np.exp(1j * angle)
    return np.column_stack([x + offset.real, y + offset.imag, top_m - depth_m * out])


@dataclass
class Shapes:
    """Shapes on a level floor at Z = 0. The cloud's frame is that of the shapes."""

    cloud: Cloud
    terrain: Grid

    @classmethod
    def of(cls, *shapes, size_m=6.0):
        cloud = cloud_from_points(np.vstack([floor(size_m), *shapes]))
        assert cloud.frame.origin == (0, 0, 0)
        grid = Grid.covering(cloud.extent_m, 0.5)
        return cls(cloud, grid.with_values(np.zeros(grid.values.shape)))

    def measure(self, step, positions, progress=None, **given):
        """The stems and the other record of a step, on stems at these XY, numbered from 11."""
        xy = np.array(positions, float).reshape(-1, 2)
        stems = Stems(11 + np.arange(len(xy)), np.column_stack([xy, np.full(len(xy), 1.3)]))
        results = step(
            self.cloud, Results(self.terrain, stems), settings(**given), progress or Progress()
        )
        return results.stems, results.outlines or results.curves or results.canopy
