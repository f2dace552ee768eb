"""Names for the kinds of array, by what they hold. `n` is the number of rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of several kinds, or of text
Floats = NDArray[np.floating[Any]]  # measures; a name's ending gives the unit
Points = NDArray[np.floating[Any]]  # (n, 3): X, Y and Z
Xy = NDArray[np.floating[Any]]  # (n, 2), or points of which only X and Y are read
ComplexXy = NDArray[np.complexfloating[Any, Any]]  # X + iY: see `plane`
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]  # rows of another array; -1 is none
Integers = NDArray[np.integer[Any]]  # ids, counts and packed keys


def ratio(part: float, whole: float) -> float:
    """`part / whole`, unknown if there is no whole."""
    return float(part / whole) if whole else np.nan
