"""Make real trees awkward, and compare each map with that of the tree as it was scanned.

The bark, the twigs and the noise are real, and the forms are made up. A DBH is right within 2 cm or
7 %. Trees that are not one plain stem to begin with are left out.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import laspy
import numpy as np
from scan_faults import mapped
from scipy.spatial.transform import Rotation

from stemmap.core import pipeline
from stemmap.core.geometry.arrays import Array, ComplexXy, Floats, Points
from stemmap.core.geometry.plane import as_complex, as_rows

BENDS_M = {"Bent, to a radius of 1.2 m": (0.2, 2), "Bent, to a radius of 0.8 m": (0.3, 2)}
BENT_M, PARTING_M, HUMMOCK_M = 7.0, 2.5, 0.8
CROSSING_M, CROSSING_SLOPE = 3.5, 0.25
HEADS = ("Form", "Trees", "Mapped", "DBH right", "Ground within 0.2 m", "`good` but wrong")


def on_ground(xyz: Points, rng: np.random.Generator, hummock_m: float = 0.0) -> Points:
    """With the tree's foot on a hummock of 1 m radius, if that has a height."""
    xy = rng.uniform(-4, 4, (60_000, 2))
    z_m = hummock_m * np.exp(-(np.hypot(*xy.T) ** 3)) + rng.normal(0, 0.004, len(xy))
    return np.vstack([xyz + np.array([0, 0, hummock_m]), np.column_stack([xy, z_m])])


def bent(xyz: Points, dbh_m: float, swing_m: float, turns: float, phases: Floats) -> Points:
    """Each section of the stem is turned with its course, and the crown is only carried along."""
    along_m = np.arange(0, xyz[:, 2].max() + 0.02, 0.01)[:, None]
    slope = swing_m * turns * np.sin(turns * along_m * [1, 1.2] + phases) * (along_m < BENT_M)
    heading = np.column_stack([slope, np.ones(len(slope))])
    heading /= np.linalg.norm(heading, axis=1)[:, None]
    turn = np.cross([0, 0, 1], heading) / np.sinc(np.arccos(heading[:, 2:]) / np.pi)
    at, out = np.maximum(np.rint(100 * xyz[:, 2]), 0).astype(int), xyz * [1, 1, 0]
    near = np.exp(-((np.hypot(*xyz[:, :2].T) / (dbh_m + 0.3)) ** 4))[:, None]
    turned = Rotation.from_rotvec(turn[at]).apply(out)
    xyz = heading.cumsum(axis=0)[at] / 100 + near * turned + (1 - near) * out
    return xyz[xyz[:, 2] > 0]


def with_copy(xyz: Points, clean: pipeline.StemMap, aside: ComplexXy, size: float = 1) -> Points:
    """Each point's copy is so far `aside`, and `size` times as far from the axis."""
    (trace,), frame = clean.traces.values(), clean.cloud.frame
    z_m = frame.to_local(xyz)[:, 2]
    centre = as_complex(frame.to_map(as_rows(trace.centre_at(z_m))))
    radius_m = np.interp(z_m, trace.axes.z_m, trace.axes.radius_m)
    out = as_complex(xyz) - centre
    first, second = np.abs(out - aside) > size * radius_m, np.abs(size * out + aside) > radius_m
    return np.vstack([xyz[first], as_rows(centre + size * out + aside, xyz[:, 2])[second]])


def forms(
    xyz: Points, clean: pipeline.StemMap, rng: np.random.Generator
) -> Iterator[tuple[str, Points, float, float]]:
    """The name, the points, and the true DBH and ground."""
    dbh_cm = clean.stems.column("dbh_cm")[0]
    for name, bend in BENDS_M.items():
        crooked = bent(xyz, dbh_cm / 100, *bend, rng.uniform(0, 2 * np.pi, 2))
        yield name, on_ground(crooked, rng), dbh_cm, 0
    for share in (0.4, 0.7):
        apart_m = share * dbh_cm / 100 + 0.1 * np.maximum(xyz[:, 2] - PARTING_M, 0)
        both = with_copy(xyz, clean, apart_m * np.exp(2j * np.pi * rng.random()))
        name = f"Twins, {share} diameters apart"
        yield name, on_ground(both, rng), dbh_cm * (1 + 2 * share / np.pi), 0
    yield f"On a hummock of {HUMMOCK_M} m", on_ground(xyz, rng, HUMMOCK_M), dbh_cm, HUMMOCK_M
    aside = CROSSING_SLOPE * (xyz[:, 2] - CROSSING_M) + 0.4j * dbh_cm / 100
    both = with_copy(xyz, clean, aside * np.exp(2j * np.pi * rng.random()), 0.5)
    yield "Half as thick, and crossing the tree", on_ground(both, rng), dbh_cm / 2, 0


def counts(
    stem_map: pipeline.StemMap, clean: pipeline.StemMap, dbh_cm: float, ground_m: float
) -> Array:
    stems, clean_cm = stem_map.stems, clean.stems.column("dbh_cm")[0]
    if dbh_cm < clean_cm:  # the tree that is crossed does not count
        stems = stems.select(~(stems.column("dbh_cm") > 0.8 * clean_cm))
    is_right = np.abs(stems.column("dbh_cm") - dbh_cm) < max(2, 0.07 * dbh_cm)
    ground_z_m = stem_map.cloud.frame.elevation(stems.column("z_ground"))
    on_foot = np.abs(ground_z_m - ground_m) < 0.2
    is_sure = (stems.quality == "good") & ~is_right
    return np.array([1, len(stems) > 0, is_right.any(), on_foot.any(), is_sure.any()])


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench awkward", description=__doc__)
    parser.add_argument("trees", nargs="+", type=Path, help="LAZ files: a tree, with its foot at 0")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    rng, totals = np.random.default_rng(given.seed), dict[str, Array]()
    for path in given.trees:
        xyz = np.array(laspy.read(path).xyz)
        clean = mapped(on_ground(xyz, rng))
        if len(clean.stems) == len(clean.traces) == 1 and clean.stems.quality[0] != "poor":
            for name, points, *truth in forms(xyz, clean, rng):
                totals[name] = totals.get(name, 0) + counts(mapped(points), clean, *truth)
    print(f"| {' | '.join(HEADS)} |\n| --- |" + " --: |" * (len(HEADS) - 1))
    for name, figures in totals.items():
        print(f"| {name} | {' | '.join(map(str, figures))} |")


if __name__ == "__main__":
    main()
