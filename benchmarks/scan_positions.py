"""Map each scan position of a merged file alone, and compare it with the map of them all.

It needs no field data. Most programs write one position's points after another's, so a position
is a range of rows. Each is mapped on the terrain of the whole.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import laspy
import numpy as np

from stemmap.core import pipeline
from stemmap.core.engine.results import Results, made
from stemmap.core.geometry.arrays import Array, Points
from stemmap.core.geometry.nearest import match_nearest
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points

MATCH_M = 0.5
FIELDS = ("dbh_cm", "dbh_se_cm", "height_m", "height_se_m")
HEADS = ("Scan", "Trees", "False", "DBH bias, cm", "RMSE", "In interval", "Heights")
HEADS += ("Bias, m", "RMSE", "In interval", "`good`", "Of those, wrong")


def changes(xyz: Points, positions: list[slice]) -> list[Array]:
    """For each position, a row a tree: `FIELDS` with the whole's values taken off, and if good.

    A tree that the whole lacks has no DBH, and one whose top it does not show has no height.
    """
    whole = pipeline.map_cloud(cloud_from_points(xyz), Settings(), Progress())
    corner, tables = xyz.min(axis=0), []
    for rows in positions:
        cloud = cloud_from_points(np.vstack([xyz[rows], corner]))  # which gives it the same frame
        part = pipeline.map_step(cloud, Results(whole.terrain), Settings(), Progress())
        tables.append(_compared(made(part.stems), whole.stems))
    return tables


def _compared(part: Stems, whole: Stems) -> Array:
    ones = np.ones(len(whole))
    same = match_nearest(part.xyz[:, :2], whole.xyz[:, :2], MATCH_M * ones, ones)
    table = np.column_stack([*map(part.column, FIELDS), part.quality == "good"])
    height_m = np.where(whole.column("top_seen") == 1, whole.column("height_m"), np.nan)
    table[:, 0] -= np.append(whole.column("dbh_cm"), np.nan)[same]
    table[:, 2] -= np.append(height_m, np.nan)[same]
    return table


def _figures(change: Array, se: Array) -> list[str]:
    known = np.isfinite(change)
    if not known.any():
        return [""] * 3
    change, inside = change[known], np.abs(change[known]) <= 1.96 * se[known]
    return [f"{change.mean():+.1f}", f"{np.sqrt(np.mean(change**2)):.1f}", f"{inside.mean():.0%}"]


def table_row(name: str, table: Array) -> str:
    """The figures of some trees."""
    dbh_cm, dbh_se_cm, height_m, height_se_m, good = table.T
    is_wrong = ~(np.abs(dbh_cm) <= 2) | (np.abs(height_m) > 2)
    cells = [name, len(table), np.isnan(dbh_cm).sum(), *_figures(dbh_cm, dbh_se_cm)]
    cells += [np.isfinite(height_m).sum(), *_figures(height_m, height_se_m)]
    return f"| {' | '.join(map(str, [*cells, int(good.sum()), int(good @ is_wrong)]))} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench positions", description=__doc__)
    parser.add_argument("scan", type=Path, help="a LAS or LAZ file, in metres")
    parser.add_argument("firsts", nargs="+", type=int, help="the first row of each later position")
    given = parser.parse_args()
    limits = [0, *given.firsts, None]
    tables = changes(np.array(laspy.read(given.scan).xyz), [*map(slice, limits, limits[1:])])
    print(f"| {' | '.join(HEADS)} |\n| --- |" + " --: |" * (len(HEADS) - 1))
    for number, table in enumerate(tables, 1):
        print(table_row(str(number), table))
    print(table_row("All", np.vstack(tables)))


if __name__ == "__main__":
    main()
