"""What one very thick, densely scanned stem adds to the demo plot's time, once the scan is read."""

from __future__ import annotations

import argparse
import time
from dataclasses import replace

import numpy as np

from stemmap.core import demo, pipeline
from stemmap.core.demo.points import stem_points
from stemmap.core.demo.stand import ground_z, plant
from stemmap.core.geometry.arrays import Array
from stemmap.core.model.cloud import Cloud
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points

SIZE_M = 30.0
DENSER = 20  # than the other stems' bark


def mapped(cloud: Cloud) -> tuple[float, Array]:
    """The seconds that the stages take, and the diameters."""
    start = time.perf_counter()
    stems = pipeline.map_cloud(cloud, Settings(), Progress()).stems
    return time.perf_counter() - start, stems.column("dbh_cm")


def giant_points(trees_xy: Array, dbh_m: float) -> Array:
    """A stem in the widest gap of the stand."""
    rng = np.random.default_rng(0)
    places = rng.uniform(4, SIZE_M - 4, (2000, 2))
    xy = places[np.linalg.norm(places[:, None] - trees_xy, axis=2).min(axis=1).argmax()]
    base = np.append(xy, ground_z(xy))
    giant = replace(plant(SIZE_M, 1, rng)[0], base=base, dbh_m=dbh_m, height_m=30.0)
    return np.vstack([stem_points(giant, rng) for _ in range(DENSER)])


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench thick", description=__doc__)
    parser.add_argument("--dbh", type=float, default=200, help="of the thick stem, in cm")
    parser.add_argument("--repeat", type=int, default=7, help="runs, of which the fastest counts")
    given = parser.parse_args()
    plot = demo.make_demo_plot(Settings(demo.OPTIONS, {"size": SIZE_M}), Progress())
    xyz, trees = plot.xyz - demo.ORIGIN, np.asarray(plot.trees.shapes) - demo.ORIGIN
    giant = giant_points(trees[:, :2], given.dbh / 100)
    print("| Points | Trees | Thickest, cm | Seconds |\n| --: | --: | --: | --: |")
    clouds = cloud_from_points(xyz), cloud_from_points(np.vstack([xyz, giant]))
    turns = [[mapped(cloud) for cloud in clouds] for _ in range(given.repeat)]
    for cloud, runs in zip(clouds, zip(*turns, strict=True), strict=True):
        seconds, dbh_cm = min(seconds for seconds, _ in runs), runs[0][1]
        print(f"| {cloud.point_count:,} | {len(dbh_cm)} | {dbh_cm.max():.1f} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
