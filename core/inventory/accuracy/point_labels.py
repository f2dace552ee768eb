"""Read the labels of two clouds, and pair them point by point."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...geometry.arrays import Array, Integers
from ...options import Option, Settings
from ...progress import Progress
from ...read.las import LasFile, coordinates, usable

STEM_FIELD = Option("STEM_FIELD", "Stem field", "is_stem", "Not 0 on the points taken as stem.")
TREE_FIELD = Option(
    "TREE_FIELD", "Tree field", "", "Each point's tree. Empty: tree_id or the like."
)
REFERENCE_FIELD = Option(
    "REFERENCE_FIELD",
    "Reference: label field",
    "is_stem",
    "The field that tells the stem points, such as classification.",
    advanced=False,
)
STEM_VALUES = Option(
    "STEM_VALUES",
    "Reference: labels of stem",
    "",
    "Such as 4, or 4, 5. Empty for a field of 0 and 1.",
    advanced=False,
)
GROUND_VALUES = Option(
    "GROUND_VALUES",
    "Reference: labels of ground",
    "",
    "In the label field. The ground is left out. Empty: the points of class 2.",
)
REFERENCE_TREE_FIELD = Option("REFERENCE_TREE_FIELD", "Reference: tree field", "", TREE_FIELD.help)
OPTIONS: tuple[Option[Any], ...] = (
    REFERENCE_FIELD,
    STEM_VALUES,
    GROUND_VALUES,
    REFERENCE_TREE_FIELD,
    STEM_FIELD,
    TREE_FIELD,
)

NOT_STEM, NO_TREE = -1, 0
GROUND_CLASS = 2
TREE_FIELDS = ("tree_id", "treeid", "stem_id", "tree", "instance", "instance_id")
SAMPLE_POINTS = 20_000
MIN_SHARED = 0.99


@dataclass(frozen=True)
class LabelledCloud:
    """A cloud, and which of its fields and values mean stem, ground and tree."""

    file: LasFile
    stem_field: str
    tree_field: str | None
    stem_values: Sequence[float] = ()
    ground_values: Sequence[float] = ()

    @classmethod
    def mapped(cls, path: Path, settings: Settings) -> LabelledCloud:
        """The cloud under test."""
        file = LasFile(path)
        return cls(
            file, str(_field(file, STEM_FIELD, settings)), _field(file, TREE_FIELD, settings)
        )

    @classmethod
    def reference(cls, path: Path, settings: Settings, progress: Progress) -> LabelledCloud:
        """The cloud whose labels are taken as true."""
        file = LasFile(path)
        stem, tree = (
            _field(file, key, settings) for key in (REFERENCE_FIELD, REFERENCE_TREE_FIELD)
        )
        progress.info(f"{path.name}: stem points from {stem!r}, trees from {tree or 'no field'!r}.")
        values = (_values(option, settings) for option in (STEM_VALUES, GROUND_VALUES))
        return cls(file, str(stem), tree, *values)

    def labels(self, points: Any) -> Integers:
        """Each stem point's tree, or `NO_TREE`; `NOT_STEM` for the rest."""
        values = np.nan_to_num(np.asarray(points[self.stem_field]))
        is_stem = np.isin(values, self.stem_values) if self.stem_values else values != 0
        if not self.tree_field:
            return np.where(is_stem, NO_TREE, NOT_STEM)
        trees = np.nan_to_num(np.asarray(points[self.tree_field], float)).clip(NO_TREE, 2**53)
        return np.where(is_stem, trees.astype(np.int64), NOT_STEM)

    def counted(self, points: Any) -> tuple[Array, int]:
        """Which points of the reference count, and how many are ground."""
        values = np.nan_to_num(np.asarray(points[self.stem_field]))
        if not self.stem_values and not np.isin(values, (0, 1, *self.ground_values)).all():
            raise InputError(
                f"The field {self.stem_field!r} of {self.file.path.name} holds "
                f"{', '.join(f'{value:g}' for value in np.unique(values)[:12])}. Say which of "
                "them mean stem (STEM_VALUES)."
            )
        # A label of stem outweighs the class, whose numbers may be the labeller's own.
        is_stem = self.labels(points) != NOT_STEM
        if self.ground_values:
            ground = np.isin(values, self.ground_values)
        else:
            ground = (np.asarray(points.classification) == GROUND_CLASS) & ~is_stem
        return (usable(points) | is_stem) & ~ground, int(ground.sum())


def paired_labels(
    cloud: LabelledCloud, reference: LabelledCloud, progress: Progress
) -> Iterator[tuple[Array, Array, int]]:
    """By chunk: the reference's labels, the cloud's for the same points, and the ground's count."""
    # The same point may have been rounded to another scale.
    tolerance = 0.51 * float(cloud.file.header.scales.max() + reference.file.header.scales.max())
    done, total = 0, reference.file.point_count
    own_chunks = (
        cloud.file.chunks(every_field=True) if cloud.file.point_count == total else iter(())
    )
    lookup = None
    for points in reference.file.chunks(every_field=True):
        xyz = coordinates(points)
        own = None if lookup else next(own_chunks, None)
        counted, ground_points = reference.counted(points)
        if own is not None and np.abs(coordinates(own) - xyz).max() <= tolerance:
            labels = cloud.labels(own)[counted]
        else:
            if not lookup:  # the points are in another order, or the reference has only some
                rest = progress.part(done / total, 1)
                lookup = _stem_lookup(cloud, reference, tolerance, rest.part(0, 0.5))
                progress, done, total = rest.part(0.5, 1), 0, total - done
            nearest = lookup[0].query(xyz.T[counted], p=np.inf, distance_upper_bound=tolerance)[1]
            labels = lookup[1][nearest]
        done += len(points)
        progress.update(done / total)
        yield reference.labels(points)[counted], labels, ground_points


def _stem_lookup(
    cloud: LabelledCloud, reference: LabelledCloud, tolerance: float, progress: Progress
) -> tuple[Any, Array]:
    """An index of the cloud's stem points, and their labels with `NOT_STEM` after the last."""
    step = max(1, reference.file.point_count // SAMPLE_POINTS)
    parts = []
    for points in reference.file.chunks():
        progress.check()
        parts.append(coordinates(points).T[::step].copy())
    sample = np.vstack(parts)
    shared = np.zeros(len(sample), bool)
    stem_xyz, labels, done = [np.zeros((0, 3))], [], 0
    for points in cloud.file.chunks(every_field=True):
        progress.update(done / cloud.file.point_count)
        done += len(points)
        xyz, own = coordinates(points).T, cloud.labels(points)
        index = cKDTree(xyz, balanced_tree=False, compact_nodes=False)
        shared |= np.isfinite(index.query(sample, p=np.inf, distance_upper_bound=tolerance)[0])
        stem_xyz.append(xyz[own != NOT_STEM])
        labels.append(own[own != NOT_STEM])
    if shared.mean() < MIN_SHARED:
        raise InputError(
            f"Only {shared.mean():.0%} of the points of {reference.file.path.name} are in "
            f"{cloud.file.path.name}. Both must hold the same points in the same coordinates: "
            "map the reference cloud itself, and give its labelled scan as INPUT."
        )
    index = cKDTree(np.vstack(stem_xyz), balanced_tree=False)
    return index, np.concatenate([*labels, [NOT_STEM]])


def _field(file: LasFile, option: Option[str], settings: Settings) -> str | None:
    names = {str(name).lower(): str(name) for name in file.header.point_format.dimension_names}
    wanted = settings[option].strip() or option.default
    if not wanted:
        return next((names[name] for name in TREE_FIELDS if name in names), None)
    if wanted.lower() not in names:
        raise InputError(
            f"{file.path.name} has no field {wanted!r} ({option.name}). Its fields are: "
            f"{', '.join(list(names.values())[3:])}."
        )
    return names[wanted.lower()]


def _values(option: Option[str], settings: Settings) -> tuple[float, ...]:
    try:
        return tuple(float(word) for word in re.findall(r"[^\s,;]+", settings[option]))
    except ValueError:
        raise InputError(f"{option.label} ({option.name}) must be numbers, such as 4, 5.") from None
