"""The REFERENCE layer: its options, its trees, and the numbers of an assessment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ...core.errors import InputError
from ...core.inventory import accuracy
from ...core.inventory.accuracy.assessment import NUMBERS
from ...core.inventory.sheets.options import SIZE_OPTIONS
from ...core.model.frame import Frame
from ...core.model.stems import Stems
from .base import Algorithm
from .places import layer_place
from .run import Run
from .tree_lists import read_trees

REFERENCE_HELP = (
    "Trees measured in the field, as points. Their id, DBH and height columns are recognised by "
    "name, and the log says which were taken. Another CRS is reprojected."
)
# These keep their names, and say in the dialog which layer they mean.
REFERENCE_OPTIONS = tuple(
    replace(option, label=f"Reference: {option.label}") for option in SIZE_OPTIONS
)


def declare_assessment(algorithm: Algorithm) -> None:
    """Add the options of an assessment that the algorithm lacks, and the number outputs."""
    options = (*accuracy.OPTIONS, *REFERENCE_OPTIONS)
    algorithm.add_options([option for option in options if option.name not in algorithm.options])
    for key, label in NUMBERS.items():
        algorithm.add_number_output(key, label)


def refuse_same_layer(run: Run, key: str) -> None:
    """A map agrees with itself perfectly. Two parts of one layer may be compared."""
    if not (run.given(key) and run.given("REFERENCE")):
        return
    (own, place), (other, other_place) = (
        (layer, layer_place(layer)) for layer in map(run.layer, (key, "REFERENCE"))
    )
    is_same = own is not None and own is other
    if (is_same or (place and other_place and place.overlaps(other_place))) and set(
        run.source(key).allFeatureIds()
    ) == set(run.source("REFERENCE").allFeatureIds()):
        raise InputError(
            f"{own.name()} is both the stem map and the reference, so they would agree perfectly. "
            "Choose the trees that were measured in the field (REFERENCE)."
        )


def read_reference(run: Run, frame: Frame) -> Stems:
    """The trees of REFERENCE, in the frame."""
    return read_trees(run, run.source("REFERENCE"), frame, run.settings)


def set_numbers(run: Run, numbers: Mapping[str, float]) -> None:
    """Set number outputs. One that is undefined is NULL."""
    for key, value in numbers.items():
        plain = value if isinstance(value, int) else float(value)
        run.results[key] = plain if math.isfinite(plain) else None
