"""The stem points of a cloud against a labelled cloud (Zhang et al. 2019, 2020)."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, ratio
from ...model.fields import Field, Fields
from ...model.layers import Geometry, Layer
from ...options import Settings
from ...progress import Progress
from .measures import r_squared
from .point_labels import NO_TREE, NOT_STEM, LabelledCloud, paired_labels

NUMBERS = {
    "TYPE_I": "Type I error: stem points lost (0 to 1)",
    "TYPE_II": "Type II error: other points kept (0 to 1)",
    "TOTAL_ERROR": "Total error (0 to 1)",
    "TOTAL_ACCURACY": "Total accuracy (0 to 1)",
    "POINTS_R2": "R² of the points per stem",
    "STEM_POINTS": "Stem points in the reference",
    "OTHER_POINTS": "Other points in the reference, without the ground",
}
PER_STEM: Fields = (
    Field("ref_id", int, "Reference tree", help="The tree's id in the reference."),
    Field("tree_id", int, "Tree", help="The stem that shares its points; NULL if none does."),
    Field("ref_points", int, "Reference points", help="Its stem points in the reference."),
    Field("n_points", int, "Points", help="The stem's points, of those that the reference holds."),
    Field("n_shared", int, "Shared points", help="Points that both give to it."),
)


@dataclass
class PointTally:
    """How many points have each pair of labels: the reference's, then the cloud's."""

    counts: Counter[tuple[int, int]] = field(default_factory=Counter)

    def add(self, reference: Array, own: Array) -> None:
        """Count more points. A label is a tree's id, `NO_TREE` or `NOT_STEM`."""
        (first, rows), (second, columns) = (
            np.unique(labels, return_inverse=True) for labels in (reference, own)
        )
        for key, count in zip(
            *np.unique(rows * len(second) + columns, return_counts=True), strict=True
        ):
            self.counts[int(first[key // len(second)]), int(second[key % len(second)])] += int(
                count
            )

    def points(self, reference_stem: bool, own_stem: bool) -> int:
        """One of the four cells of the confusion matrix."""
        return sum(
            count
            for (reference, own), count in self.counts.items()
            if (reference != NOT_STEM, own != NOT_STEM) == (reference_stem, own_stem)
        )

    def per_stem(self) -> Layer:
        """Each reference stem with the stem that it shares most points with, one to one."""
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom used

        trees, stems = (
            sorted({key[side] for key in self.counts} - {NOT_STEM, NO_TREE}) for side in (0, 1)
        )
        # The last row and column take the points that belong to no numbered stem.
        shared = np.zeros((len(trees) + 1, len(stems) + 1), np.int64)
        row_of, column_of = ({label: at for at, label in enumerate(ids)} for ids in (trees, stems))
        for (reference, own), count in self.counts.items():
            shared[row_of.get(reference, -1), column_of.get(own, -1)] += count
        partner = np.full(len(trees), -1)
        rows, columns = linear_sum_assignment(shared[:-1, :-1], maximize=True)
        partner[rows] = np.where(shared[rows, columns] > 0, columns, -1)
        found = partner >= 0
        columns_by_name: dict[str, Array] = {
            "ref_id": np.array(trees),
            "tree_id": np.array([*stems, None], object)[partner],
            "ref_points": shared[:-1].sum(axis=1),
            "n_points": shared.sum(axis=0)[partner] * found,
            "n_shared": shared[np.arange(len(trees)), partner] * found,
        }
        return Layer("points_per_stem", Geometry.NONE, PER_STEM, columns_by_name)

    def numbers(self) -> dict[str, float]:
        """The measures by their output names."""
        lost, kept = self.points(True, False), self.points(False, True)
        stem, other = lost + self.points(True, True), kept + self.points(False, False)
        error = ratio(lost + kept, stem + other) if other else np.nan
        per_stem = self.per_stem()
        return {
            "TYPE_I": ratio(lost, stem),
            "TYPE_II": ratio(kept, other),
            "TOTAL_ERROR": error,
            "TOTAL_ACCURACY": 1 - error,
            "POINTS_R2": r_squared(per_stem["n_points"], per_stem["ref_points"]),
            "STEM_POINTS": stem,
            "OTHER_POINTS": other,
        }


def assess_points(
    path: Path, reference_path: Path, settings: Settings, progress: Progress
) -> PointTally:
    """Tally every point of the reference that is not ground, noise or withheld."""
    cloud = LabelledCloud.mapped(path, settings)
    reference = LabelledCloud.reference(reference_path, settings, progress)
    tally, ground_points = PointTally(), 0
    for labels, own, ground in paired_labels(cloud, reference, progress):
        tally.add(labels, own)
        ground_points += ground
    progress.check()
    numbers = tally.numbers()
    if not numbers["STEM_POINTS"]:
        raise InputError(
            f"No point of {reference_path.name} is labelled as stem in its field "
            f"{reference.stem_field!r}. Set the field and values (REFERENCE_FIELD, STEM_VALUES)."
        )
    if not numbers["OTHER_POINTS"]:
        progress.warn(f"{reference_path.name} has only stem points, so only type I is known.")
    elif not ground_points:
        progress.warn(
            f"{reference_path.name} has no points labelled as ground. If it holds the ground, "
            "that makes type II and the total error too low: set its label (GROUND_VALUES)."
        )
    if not (cloud.tree_field and reference.tree_field):
        progress.warn("R² needs tree ids in both clouds (TREE_FIELD, REFERENCE_TREE_FIELD).")
    return tally
