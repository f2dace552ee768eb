"""The REFERENCE layer: its options, its trees, and the numbers of an assessment."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ...core.inventory import accuracy
from ...core.inventory.accuracy.assessment import NUMBERS
from ...core.inventory.sheets.options import SIZE_OPTIONS
from ...core.model.frame import Frame
from ...core.model.stems import Stems
from .base import Algorithm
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


def read_reference(run: Run, frame: Frame) -> Stems:
    """The trees of REFERENCE, in the frame."""
    return read_trees(run, run.source("REFERENCE"), frame, run.settings)


def set_numbers(run: Run, numbers: Mapping[str, float]) -> None:
    """Set number outputs. One that is undefined is NULL."""
    for key, value in numbers.items():
        plain = value if isinstance(value, int) else float(value)
        run.results[key] = plain if math.isfinite(plain) else None
