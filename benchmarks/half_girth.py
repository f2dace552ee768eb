"""Measure the stems that a scan shows all round again, from each of four sides alone.

It needs no field data, so it tells on any real scan what the unseen side costs. No beam
grazed the flanks that are left, so the correction for that is off unless `--grazing` is given.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from stemmap.core import pipeline
from stemmap.core.engine.results import Results
from stemmap.core.geometry.arrays import Array
from stemmap.core.geometry.plane import as_complex
from stemmap.core.model.cloud import Cloud
from stemmap.core.model.stems import Stems
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import read_cloud
from stemmap.core.tracing import grazing
from stemmap.core.tracing.trace import Trace

LEAST_ARC_DEG, LEAST_DBH_CM = 250, 8
SIDES = (1, 1j, -1, -1j)
EDGE = 0.1  # the cosine beyond which a scanner's beam only grazes the bark


def seen_from(cloud: Cloud, traces: Sequence[Trace], side: complex) -> Cloud:
    """The cloud without the far half of these stems."""
    keep, xy = np.ones(len(cloud), bool), as_complex(cloud.xyz)
    for trace in traces:
        rows = np.flatnonzero(np.abs(xy - trace.axes.xy.mean()) < 3)
        offset = xy[rows] - trace.centre_at(cloud.xyz[rows, 2].astype(float))
        far = (offset / side).real < EDGE * np.abs(offset)
        keep[rows[far & (np.abs(offset) < trace.axes.radius_m[0] + 0.1)]] = False
    return cloud.select(keep)


def remeasured(path: Path) -> Iterator[Array]:
    """For each side, rows of the DBH's change and its standard error, and whether it is good."""
    whole = pipeline.map_cloud(read_cloud([path]), Settings(), Progress())
    stems = whole.stems.select(np.isin(whole.stems.tree_id, [*whole.traces]))
    traces = [whole.traces[tree] for tree in stems.tree_id]
    all_round = [t.arc_deg[1:5].mean() >= LEAST_ARC_DEG and t.seen[t.breast] for t in traces]
    stems = stems.select(all_round & (stems.column("dbh_cm") > LEAST_DBH_CM))
    for side in SIDES:
        cloud = seen_from(whole.cloud, [whole.traces[tree] for tree in stems.tree_id], side)
        places = Stems(stems.tree_id, stems.xyz)
        half = pipeline.dbh_step(
            cloud, Results(whole.terrain, places), Settings(), Progress()
        ).stems
        change_cm = half.column("dbh_cm") - stems.column("dbh_cm")
        yield np.column_stack([change_cm, half.column("dbh_se_cm"), half.quality == "good"])


def table_row(name: str, cases: Array) -> str:
    """The figures of some cases."""
    change_cm, se_cm, good = cases[np.isfinite(cases[:, 0])].T
    if not len(change_cm):
        return f"| {name} | 0 of {len(cases)} |"
    cells = [
        f"{len(change_cm)} of {len(cases)}",
        f"{change_cm.mean():+.1f}",
        f"{np.sqrt(np.mean(change_cm**2)):.1f}",
        f"{100 * np.mean(np.abs(change_cm) <= 1.96 * se_cm):.0f} %",
        f"{good.sum():.0f}",
        f"{good @ (np.abs(change_cm) > 2):.0f}",
    ]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench halves", description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="scans made from several positions")
    parser.add_argument("--grazing", action="store_true", help="correct as for one position")
    given = parser.parse_args()
    grazing.WIDENING *= given.grazing
    print(
        "| Scan | Measured | Bias, cm | RMSE, cm | Within 1.96 SE | `good` | Of those, 2 cm off |"
    )
    print("| --- |" + " --: |" * 6)
    cases = []
    for path in given.scans:
        cases.append(np.vstack(list(remeasured(path))))
        print(table_row(f"`{path.stem}`", cases[-1]), flush=True)
    print(table_row("All", np.vstack(cases)))


if __name__ == "__main__":
    main()
