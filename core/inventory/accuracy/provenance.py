"""Tell whether a map was aligned to the trees that score it."""

from __future__ import annotations

import hashlib

import numpy as np

from ...model.frame import Frame
from ...model.stems import Stems

ALIGNED_TO = "aligned_to"


def fingerprint(trees: Stems, frame: Frame) -> str:
    """Names a tree list, in any order. By its diameters if it can: they outlast reprojection."""
    dbh_cm = trees.column("dbh_cm")
    values = dbh_cm[np.isfinite(dbh_cm)]
    if len(np.unique(values)) < 3:
        values = frame.to_map(trees.xyz[:, :2]).ravel()
    steps = np.sort(np.round(values * 100)).astype("<i8")
    return "#" + hashlib.sha256(steps.tobytes()).hexdigest()[:8]


def alignment_caveat(stems: Stems, reference: Stems, frame: Frame) -> str | None:
    """What the reader must know if either list was aligned."""
    flattered = (
        "so the location errors are those left after a best fit. They say nothing of the map's "
        "absolute position, and the matches are not an independent check."
    )
    for moved, fixed, sentence in (
        (stems, reference, "The map was aligned to the very reference that scores it"),
        (reference, stems, "The reference was aligned to the very map that it scores"),
    ):
        mark = fingerprint(fixed, frame)
        if any(target.endswith(mark) for target in _targets(moved)):
            return f"{sentence}, {flattered}"
    if targets := _targets(stems) or _targets(reference):
        return (
            f"One of the layers was aligned to {', '.join(targets[:3])}. If the other holds the "
            f"same trees, it was aligned to the very reference that scores it, {flattered}"
        )
    return None


def _targets(trees: Stems) -> list[str]:
    return sorted({str(value) for value in trees.values.get(ALIGNED_TO, ()) if value})
