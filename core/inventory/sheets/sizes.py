"""Diameters and heights of a table of trees, in StemMap's units."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Array, Floats
from ...options import Settings
from ...progress import Progress
from . import headers, plausibility
from .diameters import Diameters, read_diameters
from .headers import Role
from .options import DBH_FIELD, DBH_UNIT, GIRTH_FIELD, HEIGHT_FIELD, HEIGHT_UNIT, METRES_PER
from .table import Table
from .units import implied_unit, refuse_unit, say_taken, stated_unit, warn_of_implied

# Height in metres over DBH in centimetres. Stands lie near 0.8; a wrong unit moves that
# threefold or more.
SLENDERNESS = (0.15, 2.5)
# A unit that is only implied is dropped if it makes a stand stouter than open-grown trees are.
LEAST_IMPLIED_SLENDERNESS = 0.25
# Beyond the thickest and the tallest trees known: such a value is a code for "not measured".
MAX_DBH_CM = 1200.0
MAX_HEIGHT_M = 130.0
# Another column is this near to the one taken, if it is the same size at another time.
SAME_SIZE_RATIO = 1.3
TOO_LARGE = "is more than any tree measures in {}"


def tree_sizes(table: Table, settings: Settings, progress: Progress) -> dict[str, Array]:
    """`dbh_cm` and `height_m`, unknown where the table has none."""
    sources = _diameter_columns(table, settings, progress)
    height_name, height_m, has_height_unit = _heights(table, sources, settings, progress)
    dbh_cm, has_dbh_unit = np.full(len(table), np.nan), True
    for source in sources:
        values, unit = in_centimetres(
            table, source.name, source.values, height_m, settings, progress
        )
        values = plausibility.unknown_where(
            values > MAX_DBH_CM, values, table, source.name, TOO_LARGE, progress
        )
        is_stated = bool(stated_unit(table, source.name, DBH_UNIT, settings))
        say_taken(table, source.role.label, source.name, unit, is_stated, progress)
        dbh_cm, has_dbh_unit = (
            np.where(np.isnan(dbh_cm), values, dbh_cm),
            has_dbh_unit and is_stated,
        )
    if len(table) and np.isnan(dbh_cm).all():
        progress.warn(
            f"No DBH was found in {table.name}. If one of its columns ({table.listing}) holds it, "
            f"name that ({DBH_FIELD.name} or {GIRTH_FIELD.name})."
        )
    slenderness = _median(height_m / dbh_cm)
    if slenderness < SLENDERNESS[0] or slenderness > SLENDERNESS[1]:
        unlikely = (
            f"As read, the middle tree of {table.name} is {_median(dbh_cm):.3g} cm thick and "
            f"{_median(height_m):.3g} m tall (column {height_name!r}), which is unlikely."
        )
        unsure = [DBH_UNIT.name] * (not has_dbh_unit) + [HEIGHT_UNIT.name] * (not has_height_unit)
        if unsure:
            raise InputError(
                f"{unlikely} Set the units ({', '.join(unsure)}), or if all is in feet and inches, "
                "the sheet's (SHEET_UNITS)."
            )
        progress.warn(f"{unlikely} Check the units (DBH_UNIT, HEIGHT_UNIT).")
    elif "dbh_se_cm" not in table.columns:  # a stem map notes its own doubts
        plausibility.warn_of_slender_trees(dbh_cm, height_m, table, progress)
        for name, values in [(height_name, height_m), *((s.name, s.values) for s in sources)]:
            plausibility.warn_of_slips(values, table, name, progress)
    return {"dbh_cm": np.round(dbh_cm, 9), "height_m": np.round(height_m, 9)}


def in_centimetres(
    table: Table, name: str, values: Array, height_m: Floats, settings: Settings, progress: Progress
) -> tuple[Array, str]:
    """Diameters in centimetres, and the unit that they were in."""
    unit = stated_unit(table, name, DBH_UNIT, settings)
    if not unit and (implied := implied_unit(table, name, DBH_UNIT, settings)):
        is_stout = _median(height_m / values) / 2.54 < LEAST_IMPLIED_SLENDERNESS
        unit = _inferred_unit(values, height_m) if is_stout or _median(values) < 1.5 else implied
        if unit:
            warn_of_implied(table, name, unit, DBH_UNIT, progress)
    if not (unit := unit or _inferred_unit(values, height_m)):
        refuse_unit(table, name, table.numbers(name), DBH_UNIT, "possible in more than one unit")
    return values * (METRES_PER[unit] / METRES_PER["cm"]), unit


def _diameter_columns(table: Table, settings: Settings, progress: Progress) -> list[Diameters]:
    """The DBH's, and the girth's for the trees that have only that."""
    roles = [headers.DBH, headers.GIRTH]
    sources: list[Diameters] = []
    for role in [role for role in roles if settings[role.option]] or roles:
        if all(np.isnan(each.values).any() for each in sources) and (
            source := read_diameters(table, role, settings, progress)
        ):
            sources.append(source)
            _warn_of_passed_over(table, role, source.name, settings, progress)
    return sources


def _heights(
    table: Table, sources: list[Diameters], settings: Settings, progress: Progress
) -> tuple[str, Array, bool]:
    """The column, its values in metres, and whether its unit is stated."""
    name, unknown = table.find(headers.HEIGHT, settings), np.full(len(table), np.nan)
    _warn_of_passed_over(table, headers.HEIGHT, name, settings, progress)
    if not name:
        return "", unknown, False
    values = plausibility.positive_numbers(table, name, progress)
    diameters = sources[0].values if sources else unknown
    is_certain = settings[HEIGHT_FIELD] or name.casefold() == headers.HEIGHT.field
    if not is_certain and plausibility.are_elevations(values, diameters, _xy(table, settings)):
        progress.warn(
            f"Column {name!r} of {table.name} runs from {np.nanmin(values):g} to "
            f"{np.nanmax(values):g} whatever the tree's size, as the ground's elevation does, and "
            "was not taken for the trees' height. If it is that, name it (HEIGHT_FIELD)."
        )
        return "", unknown, False
    unit = stated = stated_unit(table, name, HEIGHT_UNIT, settings)
    if not unit and (unit := implied_unit(table, name, HEIGHT_UNIT, settings)):
        dbh_unit = stated_unit(table, sources[0].name, DBH_UNIT, settings) if sources else None
        in_feet = _median(
            values * METRES_PER["ft"] / (diameters * METRES_PER[dbh_unit or "in"] * 100)
        )
        unit = "m" if in_feet < LEAST_IMPLIED_SLENDERNESS else unit
        warn_of_implied(table, name, unit, HEIGHT_UNIT, progress)
    if not unit and _median(values) > 70:
        refuse_unit(table, name, values, HEIGHT_UNIT, "too much for metres")
    values = values * METRES_PER[unit or "m"]
    say_taken(table, "height", name, unit or "m", bool(stated), progress)
    too_tall = values > MAX_HEIGHT_M
    values = plausibility.unknown_where(too_tall, values, table, name, TOO_LARGE, progress)
    return name, values, bool(stated)


def _xy(table: Table, settings: Settings) -> Array | None:
    found = [table.candidates(role, settings) for role in (headers.X, headers.Y)]
    return np.column_stack([table.rough_numbers(own[0]) for own in found]) if all(found) else None


def _warn_of_passed_over(
    table: Table, role: Role, taken: str | None, settings: Settings, progress: Progress
) -> None:
    """Name a column that may hold the same size under a header that we know only in part."""
    if settings[role.option] or (taken or "").casefold() == role.field:
        return
    known = table.candidates(role, settings)
    for before, name in zip([None, *table.columns], table.columns, strict=False):
        header = table.header(name)
        is_akin = any(
            table.words.has(term, role.section) and (len(term) > 2 or not term.isascii())
            for term in header.terms
        )
        is_akin |= taken is not None and before == taken and name.startswith("column_")
        if name in known or not is_akin or header.mentions("other"):
            continue
        values = table.rough_numbers(name)
        if taken is None:
            is_rival = np.isfinite(values).any() and not header.mentions("dbh", "girth")
        else:
            own = table.rough_numbers(taken)
            ratio = np.divide(values, own, out=np.full(len(own), np.nan), where=own > 0)
            differs = (np.abs(ratio - 1) > 0.001).any()
            is_rival = differs and 1 / SAME_SIZE_RATIO < _median(ratio) < SAME_SIZE_RATIO
        if is_rival:
            instead = f"{taken!r} was" if taken else "none was"
            progress.warn(
                f"Column {name!r} of {table.name} may hold the {role.label}, but {instead} taken "
                f"for that. To settle it, name the column ({role.option.name})."
            )


def _inferred_unit(diameters: Array, height_m: Floats) -> str | None:
    """The one unit in which these are a stand's diameters. Inches can't be told from cm."""
    known = diameters[np.isfinite(diameters)]
    if not len(known):
        return "cm"
    middle = _median(known)
    slenderness = _median(height_m / diameters)
    if middle < 1.5 and known.max() < 4 and not slenderness < SLENDERNESS[1] * 4:
        return "m"
    if np.isfinite(slenderness):
        return "mm" if slenderness < SLENDERNESS[0] and middle > 50 else "cm"
    if middle > 150:
        return "mm"
    could_be_mm = middle > 100 or (middle > 60 and (known % 1 == 0).all())
    return None if could_be_mm or middle < 1.5 else "cm"


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan
