"""Map the first and the second half of a file apart, and compare them as two dates with no growth.

In a file that holds its scans one after another, the halves are from different stations.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from stemmap.core import pipeline
from stemmap.core.compare import changes
from stemmap.core.compare.fields import SIZES, SURVIVOR
from stemmap.core.compare.sides import Side, standing
from stemmap.core.options import Settings
from stemmap.core.progress import Progress
from stemmap.core.read import cloud_from_points
from stemmap.core.read.site import each_chunk
from stemmap.core.read.sources import open_scan


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench twice", description=__doc__)
    parser.add_argument("scan", type=Path, help="in metres, with Z up")
    xyz = np.hstack([*each_chunk([open_scan(parser.parse_args().scan)], Progress())]).T
    first, second = (
        pipeline.map_cloud(cloud_from_points(half), Settings(), Progress())
        for half in np.array_split(xyz, 2)
    )
    in_place = first.cloud.frame.to_local(second.cloud.frame.to_map(second.stems.xyz[:, :2]))
    sides = (Side(standing(each.stems)) for each in (first, second))
    found = changes.compare(*sides, in_place, Settings(changes.OPTIONS), Progress())
    print(found.summary())
    for size in SIZES:
        change, se = (found.values[field.name] for field in (size.change, size.change_se))
        known = (found.values["change"] == SURVIVOR) & np.isfinite(change + se)
        within = np.mean(np.abs(change[known]) <= changes.SURE_SES * se[known])
        rms, rms_ses = (np.sqrt(np.mean(each[known] ** 2)) for each in (change, change / se))
        print(
            f"{size.change.name}: RMS {rms:.2f}, or {rms_ses:.2f} standard errors; "
            f"{within:.0%} within 1.96"
        )


if __name__ == "__main__":
    main()
