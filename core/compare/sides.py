"""Each map's sizes of the trees of both, with those that it left out sought again in its scan."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry.arrays import Array, Floats, Indices, Xy
from ..model import fields
from ..model.hand_values import HAND_HEIGHT_SE_M, booked
from ..model.stems import Stems
from ..progress import Progress
from .fields import SIZES
from .ingrowth import ThinGrowth
from .pairing import LIKE_RATIOS
from .sightings import SecondLook

NEAR_LIMIT_CM = 1.0  # a thin stem among twigs can read this much too thin
TAPE_SE_CM = 0.3  # of a DBH by hand, or from a list that gives no error
UNKNOWN_GROWTH = ThinGrowth()

Look = Callable[[Xy, Floats], SecondLook | None]  # at places in a map's frame, with their DBH


@dataclass(frozen=True)
class Side:
    """One of the maps, and the way to look in its scan.

    It `is_as_placed` if its positions and its sizes are of the same scan.
    """

    stems: Stems
    look: Look = lambda xy, dbh_cm: None
    is_as_placed: bool = True


def standing(stems: Stems) -> Stems:
    """The trees of a map, with the sizes that count and their standard errors."""
    is_tree = [word != fields.OTHER for word in stems.texts("status")]
    return _sized(stems.select(np.array(is_tree, bool)))


def _sized(stems: Stems) -> Stems:
    by_hand_cm, by_hand_m = (np.isfinite(stems.column(f.name)) for f in fields.BY_HAND[:2])
    dbh_se_cm = np.where(by_hand_cm, np.nan, stems.column("dbh_se_cm"))
    height_se_m = np.where(by_hand_m, np.nan, stems.column("height_se_m"))
    volume_se_m3 = np.where(by_hand_cm | by_hand_m, np.nan, stems.column("volume_se_m3"))
    return booked(stems).with_values(
        # At breast height, since a point of measurement may differ between the maps.
        dbh_cm=np.where(by_hand_cm, stems.column("dbh_manual_cm"), stems.column("dbh_cm")),
        **{
            size.scanned: np.isfinite(se) * 1.0
            for size, se in zip(SIZES, (dbh_se_cm, height_se_m, volume_se_m3), strict=True)
        },
        dbh_se_cm=np.nan_to_num(dbh_se_cm, nan=TAPE_SE_CM),
        height_se_m=np.nan_to_num(height_se_m, nan=HAND_HEIGHT_SE_M),
    )


@dataclass(frozen=True)
class Filled:
    """A map's sizes and `status` for each tree of both maps; NaN or None where it lacks the tree.

    `found_again` are from its scan, where `were_thin` read just under the smallest DBH.
    `sightings` are None without one.
    """

    values: dict[str, Array]
    has: Array
    found_again: Array
    were_thin: Array
    sightings: Array | None


def filled(
    side: Side,
    rows: Indices,
    xy: Xy,
    other_cm: Floats,
    least_cm: float,
    progress: Progress,
    growth: ThinGrowth = UNKNOWN_GROWTH,
) -> Filled:
    """`rows` are the map's, or -1; `xy` the trees in its frame; `other_cm` the other map's DBH.

    `growth` is that from this map to the other.
    """
    names = [name for size in SIZES for name in (size.now.name, size.se.name, size.scanned)]
    stems, lacks, none = side.stems, rows < 0, np.zeros(len(rows), bool)
    values = {name: np.append(stems.column(name), np.nan)[rows] for name in names}
    values["status"] = np.array([*(word or None for word in stems.texts("status")), None], object)[
        rows
    ]
    places = np.where(lacks[:, None], xy, stems.xyz[rows, :2])
    look = side.look(places, np.fmax(values["dbh_cm"], other_cm)) if lacks.any() else None
    if look is None:
        return Filled(values, ~lacks, none, none, None)
    measured = _sized(look.measured)
    dbh_cm = measured.column("dbh_cm")
    if np.isfinite(dbh_cm[~lacks]).mean() < 0.3:
        progress.warn("A scan does not show the stems of its map, so it is not used.")
        return Filled(values, ~lacks, none, none, None)
    ratio = np.maximum(dbh_cm / other_cm, other_cm / dbh_cm)
    likely_cm = growth.likely_cm(dbh_cm, measured.column("dbh_se_cm"), other_cm)
    again = lacks & (likely_cm >= least_cm) & (ratio < LIKE_RATIOS[1])
    is_near = (dbh_cm < least_cm) & (dbh_cm > least_cm - NEAR_LIMIT_CM)
    for name, column in values.items():
        own = measured.values[name] if name == "status" else measured.column(name)
        values[name] = np.where(again, own, column)
    return Filled(values, ~lacks | again, again, lacks & is_near, np.array(look.sightings, object))
