"""Each tree's fate and growth between two maps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..align.register import TOLERANCE
from ..geometry.arrays import Array, Floats, Indices, Xy
from ..model import fields
from ..model.doubts import NOTE_SEPARATOR
from ..model.plot_shape import beyond_hull_m
from ..model.stems import Stems
from ..options import MIN_DBH, Option, Settings
from ..progress import Progress
from .fields import DBH, GONE, HEIGHT, NEW, SIZES, SURVIVOR
from .growth_errors import growth_ses, stated_se
from .ingrowth import ThinGrowth
from .pairing import Pairing, pair_up
from .sides import Filled, Side, filled
from .sightings import Sighting

YEARS = Option(
    "YEARS",
    "Years between the maps",
    0.0,
    "For growth a year, and to tell what is too fast. 0: not known.",
    bounds=(0.0, 200.0),
    advanced=False,
)
MAPPED_DBH = replace(MIN_DBH, help="That of both maps. Ingrowth has passed it.", advanced=True)
OPTIONS: tuple[Option[Any], ...] = (YEARS, MAPPED_DBH, replace(TOLERANCE, advanced=True))

SURE_SES, IMPOSSIBLE_SES = 1.96, 3.0
SWELLING_CM = 0.3  # bark swells and shrinks with the weather, and flakes off
# Only the fastest plantations come near these.
FASTEST_CM, FASTEST_M = 3.0, 3.0
FAST_INGROWTH_CM = 1.0  # a year: a sapling under a canopy grows far less
USUAL_YEARS = 10.0  # the longest common interval between inventories
EDGE_M = 1.0  # a map's edge lies about this far beyond its outermost stems

FOUND_AGAIN = "the {} map lacks it, so it was measured in that scan now"
WORDS = {
    Sighting.STANDING: "the later scan shows something standing here, which could not be measured",
    Sighting.UNSEEN: "the later scan did not see this place",
}
UNCHECKED = "not checked in the later scan, where it may only be hidden"


@dataclass(frozen=True)
class Changes:
    """A row a tree, in the earlier frame. A row of -1 means that a map lacks the tree."""

    xy: Xy
    values: dict[str, Array]
    earlier_row: Indices
    later_row: Indices
    pairing: Pairing

    def count(self, change: str) -> int:
        """Of one fate."""
        return int(np.sum(self.values["change"] == change))

    def summary(self) -> str:
        """The result in a line."""
        return (
            f"{self.count(SURVIVOR)} survivors, {self.count(NEW)} new and {self.count(GONE)} gone; "
            f"{self.values['doubtful'].sum()} are doubtful. The later map is turned by "
            f"{self.pairing.pose.rotation_deg:.2f}°, and the survivors then lie "
            f"{100 * self.pairing.rmse_m:.1f} cm apart (RMS)."
        )


def compare(
    earlier: Side,
    later: Side,
    in_place: Xy | None,
    settings: Settings,
    progress: Progress,
    last_id: int = 0,
) -> Changes:
    """Of two maps' `standing` trees. New trees' ids follow `last_id` and the earlier map's."""
    pairing = pair_up(earlier.stems, later.stems, in_place, settings, progress)
    earlier_xy, later_xy = earlier.stems.xyz[:, :2], pairing.pose(later.stems.xyz[:, :2])
    partner = np.full(len(earlier_xy), -1)
    partner[pairing.earlier_rows] = pairing.later_rows
    new_rows = np.setdiff1d(np.arange(len(later_xy)), pairing.later_rows)
    before = np.r_[np.arange(len(earlier_xy)), np.full(len(new_rows), -1)]
    now, xy = np.r_[partner, new_rows], np.vstack([earlier_xy, later_xy[new_rows]])
    old_cm, new_cm = (
        np.append(side.stems.column("dbh_cm"), np.nan)[rows]
        for side, rows in ((earlier, before), (later, now))
    )
    # A tree that was under the smallest DBH is ingrowth, but one that now reads under it is there.
    growth = _thin_growth(earlier.stems, later.stems, pairing)
    old = filled(earlier, before, xy, new_cm, settings[MAPPED_DBH], progress, growth)
    new = filled(later, now, pairing.pose.inverse()(xy), old_cm, 0.0, progress)
    shift_cm = np.full(len(xy), np.nan)
    if earlier.is_as_placed and later.is_as_placed:
        shifts_m = later_xy[pairing.later_rows] - earlier_xy[pairing.earlier_rows]
        shift_cm[pairing.earlier_rows] = 100 * np.hypot(*shifts_m.T)
    values = _growth(old, new, shift_cm) | {
        "tree_id": _ids(earlier.stems.tree_id, len(new_rows), last_id),
        "later_id": np.array([*map(str, later.stems.tree_id), None], object)[now],
    }
    doubts = [
        (old.found_again, FOUND_AGAIN.format("earlier"), False),
        (new.found_again, FOUND_AGAIN.format("later"), False),
        (old.were_thin, "it reads just under the smallest DBH in the earlier scan", False),
        (old.were_thin & old.has, "by its later DBH, it had probably passed that", False),
        *_of_growth(values, settings),
        *_of_new(values, beyond_hull_m(earlier_xy, xy), settings),
        *_of_gone(values, new.sightings, beyond_hull_m(later_xy, xy), progress),
    ]
    values["doubtful"] = np.any([rows for rows, _, is_grave in doubts if is_grave], axis=0) * 1
    notes = ([words for rows, words, _ in doubts if rows[row]] for row in range(len(xy)))
    values["note"] = np.array([NOTE_SEPARATOR.join(note) or None for note in notes], object)
    return Changes(xy, values, before, now, pairing)


def _thin_growth(earlier: Stems, later: Stems, pairing: Pairing) -> ThinGrowth:
    pairs = earlier.select(pairing.earlier_rows), later.select(pairing.later_rows)
    old, new = ({name: own.column(name) for name in (DBH.se.name, DBH.scanned)} for own in pairs)
    earlier_cm, later_cm = (own.column(DBH.now.name) for own in pairs)
    return ThinGrowth.of(earlier_cm, later_cm, stated_se(DBH, old, new))


def _growth(old: Filled, new: Filled, shift_cm: Floats) -> dict[str, Array]:
    ses = growth_ses(old.values, new.values, shift_cm)
    values = {
        "change": np.where(old.has, np.where(new.has, SURVIVOR, GONE), NEW).astype(object),
        "status": np.where(new.has, new.values["status"], fields.OTHER),
        "status_before": old.values["status"],
    }
    for size in SIZES:
        before, before_se, now, now_se = (
            side.values[field.name] for side in (old, new) for field in (size.now, size.se)
        )
        change = now - before
        se = np.where(np.isnan(change), np.nan, ses[size])
        values |= {
            size.now.name: now,
            size.se.name: np.where(np.isnan(now), np.nan, now_se),
            size.before.name: before,
            f"{size.before.name}_se": before_se,
            size.change.name: change,
            size.change_se.name: se,
            size.is_sure.name: np.where(np.isnan(se), np.nan, np.abs(change) > SURE_SES * se),
        }
    return values


def _ids(earlier_ids: Array, count: int, last_id: int) -> Array:
    numbers = [int(text) for text in map(str, earlier_ids) if text.isdecimal()]
    new_ids = max([last_id, *numbers]) + 1 + np.arange(count)
    return np.array([*earlier_ids, *new_ids.tolist()], object)


# Which rows, the words, and whether the tree is then doubtful.
_Doubts = list[tuple[Array, str, bool]]


def _of_growth(values: dict[str, Array], settings: Settings) -> _Doubts:
    years, doubts = settings[YEARS] or USUAL_YEARS, []
    for size, slack, fastest, less, more in (
        (DBH, SWELLING_CM, FASTEST_CM, "a stem can't get thinner", "no stem thickens so fast"),
        (
            HEIGHT,
            0.0,
            FASTEST_M,
            "it got lower: its top broke, or a height is wrong",
            "no tree grows so fast in height",
        ),
    ):
        change, room = values[size.change.name], IMPOSSIBLE_SES * values[size.change_se.name]
        doubts += [
            (change < -room - slack, less, size is DBH),
            (change > fastest * years + room, more, size is DBH),
        ]
    has_died = (values["change"] == SURVIVOR) & (values["status"] == fields.SNAG)
    has_died &= values["status_before"] != fields.SNAG
    return [*doubts, (has_died, "it has become a snag, and counts as a loss", False)]


def _of_new(values: dict[str, Array], outside_m: Floats, settings: Settings) -> _Doubts:
    is_new = values["change"] == NEW
    most_cm = settings[MAPPED_DBH] + FAST_INGROWTH_CM * (settings[YEARS] or USUAL_YEARS)
    is_thick = values["dbh_cm"] > most_cm + SURE_SES * values["dbh_se_cm"]
    return [
        (is_new & is_thick, "too thick for ingrowth: the earlier map probably missed it", True),
        (is_new & np.isnan(values["dbh_cm"]), "it has no DBH, so it may be no ingrowth", True),
        (is_new & (outside_m > EDGE_M), "it stands outside the earlier map", True),
    ]


def _of_gone(
    values: dict[str, Array], seen: Array | None, outside_m: Floats, progress: Progress
) -> _Doubts:
    is_gone = values["change"] == GONE
    if seen is not None:
        return [(is_gone & (seen == kind), words, True) for kind, words in WORDS.items()]
    if is_gone.any():
        progress.warn(
            "Without the later scan (SCAN), a tree that is only hidden can't be told from one that "
            "is gone. The losses may be too high."
        )
    is_outside = outside_m > EDGE_M
    return [
        (is_gone & is_outside, "it stands outside the later map", True),
        (is_gone & ~is_outside, UNCHECKED, False),
    ]
