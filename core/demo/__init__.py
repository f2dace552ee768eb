"""A small seeded plot with its true trees, for trying StemMap without a scan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.arrays import Points
from ..model import fields
from ..model.frame import Frame
from ..model.layers import Layer, trees_layer
from ..model.stems import Stems
from ..options import Option, Settings
from ..progress import Progress
from ..system.projection import parse_crs
from .points import crown_points, ground_points, shrub_points, stem_points
from .stand import BREAST_HEIGHT_M, Tree, plant

CRS = "EPSG:32633"
ORIGIN = (455_000.0, 6_320_000.0, 210.0)
STEMS_PER_HA = 600

SEED = Option(
    "SEED", "Seed", 1, "The same seed gives the same plot.", bounds=(0, 1e9), advanced=False
)
SIZE = Option(
    "SIZE",
    "Side of the plot",
    20.0,
    f"The plot is a square with {STEMS_PER_HA} stems a hectare.",
    unit="m",
    bounds=(6.0, 100.0),
    advanced=False,
)
OPTIONS: tuple[Option[Any], ...] = (SEED, SIZE)


@dataclass(frozen=True)
class DemoPlot:
    """The points and the true trees, in the map coordinates of `trees.crs_wkt`."""

    xyz: Points
    trees: Layer


def make_demo_plot(settings: Settings, progress: Progress) -> DemoPlot:
    """A slope with shrubs, and trees of which some lean and some show only one side."""
    rng = np.random.default_rng(settings[SEED])
    size_m = settings[SIZE]
    trees = plant(size_m, round(STEMS_PER_HA * size_m**2 / 1e4), rng)
    parts = [ground_points(size_m, trees, rng), shrub_points(size_m, rng)]
    for tree in progress.each(trees):
        parts += [stem_points(tree, rng), crown_points(tree, rng)]
    frame = Frame(ORIGIN, parse_crs(CRS).wkt)
    truth = trees_layer(_true_stems(trees), frame, fields.TRUE_TREES)
    return DemoPlot(frame.to_map(np.vstack(parts)), truth)


def _true_stems(trees: list[Tree]) -> Stems:
    values = {
        "dbh_cm": [100 * tree.dbh_m for tree in trees],
        "height_m": [tree.height_m for tree in trees],
        "z_ground": [tree.base[2] for tree in trees],
        "lean_deg": [np.degrees(tree.lean_rad) for tree in trees],
        "lean_azimuth": [np.degrees(tree.azimuth_rad) for tree in trees],
        "volume_m3": [tree.volume_m3 for tree in trees],
    }
    return Stems(
        np.arange(1, len(trees) + 1),
        np.vstack([tree.centre(np.array([BREAST_HEIGHT_M])) for tree in trees]),
        {name: np.array(column) for name, column in values.items()},
    )
