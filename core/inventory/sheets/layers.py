"""Trees and stem curves from the attributes of any layer, recognised as in a field sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.arrays import Points
from ...model.curves import Curves
from ...model.doubts import Doubts
from ...model.fields import D_POM, POM, SHAPEFILE_NAME_LENGTH, VOLUME, VOLUME_DBH, VOLUME_HEIGHT
from ...model.hand_values import LIMITS, hand_value
from ...model.stems import Stems
from ...options import Settings
from ...progress import Progress
from . import headers, sizes
from .options import HEIGHT_UNIT, METRES_PER
from .plausibility import checked_numbers, positive_numbers
from .table import Table
from .tags import tree_ids
from .units import stated_unit

OWN_NUMBERS = (VOLUME, POM, D_POM, VOLUME_DBH, VOLUME_HEIGHT, *LIMITS)


def table_stems(table: Table, xyz: Points, settings: Settings, progress: Progress) -> Stems:
    """The rows that have a position, with their sizes, and StemMap's own fields where present."""
    _, ids = tree_ids(table, settings, progress)
    values = sizes.tree_sizes(table, settings, progress)
    own = {
        field.name[:length]: field
        for field in OWN_NUMBERS
        for length in (None, SHAPEFILE_NAME_LENGTH)
    }
    doubts = None
    for name in table.columns:
        if (field := own.get(name.lower())) and field in LIMITS:
            cells = zip(table.columns[name], ids, strict=True)
            values[field.name] = np.array([hand_value(field, c, f" of tree {i}") for c, i in cells])
        elif field:
            values[field.name] = checked_numbers(table, name, progress)
        elif name.lower() in ("aligned_to", "status"):
            values[name.lower()] = np.array(table.columns[name], object)
        elif name.lower() == "quality":
            doubts = [Doubts.from_layer(grade, None) for grade in table.columns[name]]
    placed = np.isfinite(xyz[:, :2]).all(axis=1)
    if not placed.all():
        progress.warn(f"{table.name} has no point in {table.rows_named(~placed)}: left out.")
    return Stems(ids, xyz, values, doubts).select(placed)


def table_curves(table: Table, progress: Progress) -> Curves:
    """Sections by tree id, height and diameter. Their positions are not read."""
    settings = Settings()
    ids = table.candidates(headers.ID, settings)
    heights, diameters = (
        table.candidates(role, settings)
        or [name for name in table.columns if name == role.field[:SHAPEFILE_NAME_LENGTH]]
        for role in (headers.SECTION_HEIGHT, headers.SECTION_DIAMETER)
    )
    if not (ids and heights and diameters):
        raise InputError(
            f"Stem curves need a tree id, a height and a diameter, and {table.name} has: "
            f"{table.listing}. Name its columns tree_id, height_m and diameter_cm."
        )
    unit = stated_unit(table, heights[0], HEIGHT_UNIT, settings) or "m"
    height_m = checked_numbers(table, heights[0], progress) * METRES_PER[unit]
    unknown = np.full(len(table), np.nan)
    values = positive_numbers(table, diameters[0], progress)
    diameter_cm, diameter_unit = sizes.in_centimetres(
        table, diameters[0], values, unknown, settings, progress
    )
    progress.info(
        f"{table.name}: tree id from {ids[0]!r}, height from {heights[0]!r} in {unit}, diameter "
        f"from {diameters[0]!r} in {diameter_unit}."
    )
    return Curves(
        table.tags(ids[0]),
        np.full((len(table), 3), np.nan),
        {"height_m": height_m, "diameter_cm": diameter_cm},
    )


def plot_names(name: str, columns: Mapping[str, Sequence[Any]], count: int) -> list[str]:
    """The names of a layer's plots: from its plot, name or id column, or else numbers from 1."""
    table = Table.of_values(name, columns, count)
    named = table.candidates(headers.PLOT, Settings())
    named += [header for word in ("name", "id") for header in columns if header.lower() == word]
    names = table.columns[named[0]] if named else [""] * count
    return [own or str(number) for number, own in enumerate(names, 1)]
