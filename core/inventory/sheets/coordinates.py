"""Two columns as map coordinates, or as metres from a plot's centre."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...errors import InputError
from ...geometry.arrays import Array, Floats, Xy
from ...options import Settings
from ...progress import Progress
from ...system.projection import Crs, is_in_use_at
from .angles import coordinate_deg
from .options import DISTANCE_UNIT, METRES_PER
from .plausibility import LEAST_TREES, checked_numbers, unknown_where, without_codes
from .table import Table
from .units import implied_unit, stated_unit, warn_of_implied

Names = tuple[str, str]
MAX_OFFSET = 5000.0  # larger coordinates belong to a grid, not to a plot
AREA_MARGIN_DEG = 1.0  # a grid is also used a little beyond its zone
# A tree this many times the usual spacing from any other is more likely a slip than a tree.
LONE_SPACINGS = 20.0


def pair_numbers(table: Table, names: Names, progress: Progress) -> Array:
    """The two columns as they stand, less the codes for a missing value."""
    columns = []
    for name in names:
        values = checked_numbers(table, name, progress, table.numbers(name, coordinate_deg))
        columns.append(without_codes(values, table, name, progress, is_coordinate=True))
    xy = np.column_stack(columns)
    if is_on_a_grid(xy) or _has_latitude(table, names):  # a receiver without a fix writes zeros
        is_zero = (xy == 0).any(axis=1) if is_on_a_grid(xy) else (xy == 0).all(axis=1)
        xy[:, 0] = unknown_where(is_zero, xy[:, 0], table, names[0], "has no fix in {}", progress)
    return xy


def is_on_a_grid(xy: Xy) -> bool:
    """Whether most positions are too large to be measured from a plot's centre."""
    size = np.abs(xy[np.isfinite(xy).all(axis=1)]).max(axis=1, initial=0)
    return bool(np.sum(size > MAX_OFFSET) > len(size) / 2)


def on_the_map(
    xy: Xy, table: Table, names: Names, crs: Crs | None, is_chosen: bool, progress: Progress
) -> Array:
    """In the units of the CRS, easting first. Columns that the user chose are not exchanged."""
    columns = f"Columns {names[0]!r} and {names[1]!r} of {table.name}"
    if crs is not None and crs.is_geographic:
        if (np.abs(xy) > 360).any() or (np.abs(xy) > 90).any(axis=0).all():
            raise InputError(
                f"{columns} are not longitudes and latitudes, but {crs.name} is in degrees. Set "
                "the sheet's own CRS, or none (CRS)."
            )
    elif _has_latitude(table, names) and not (np.abs(xy) > 360).any():
        raise InputError(
            f"{columns} are in degrees. Set their CRS, which for a GPS receiver is usually "
            "EPSG:4326 (CRS)."
        )
    else:
        for axis, name in enumerate(names):
            factor = METRES_PER.get(table.unit(name) or "", np.nan) / metres_per_unit(crs)
            if abs(factor - 1) > 1e-4:  # "ft" in a CRS of US survey feet means those
                xy[:, axis] *= factor
    known = xy[np.isfinite(xy).all(axis=1)]
    if not len(known):
        return xy
    middle, remedy = np.median(known, axis=0), "name the easting X_FIELD and the northing Y_FIELD"
    fits, fits_exchanged = (_fits(place, crs) for place in (middle, middle[::-1]))
    is_bare = "x" in table.header(names[0]).terms
    if fits_exchanged and not fits and crs and not is_chosen:
        progress.warn(
            f"{columns} fit {crs.name} only with {names[0]!r} as the northing, so they were "
            f"exchanged. To settle that, {remedy}."
        )
        return xy[:, ::-1]
    if not fits and crs:
        progress.warn(f"{columns} lie outside the area of {crs.name}. Check it (CRS), or {remedy}.")
    elif fits_exchanged and is_bare and not is_chosen and (not fits or (crs and crs.x_is_north)):
        progress.warn(
            f"{columns} were taken as the easting and the northing, but surveyors' X is the "
            f"northing. If it is so here, the map is mirrored. To settle that, {remedy}."
        )
    return xy


def offsets_m(
    xy: Xy, table: Table, names: Names, crs: Crs | None, settings: Settings, progress: Progress
) -> Floats:
    """Plot coordinates in metres. With no sign of their unit, they are in the CRS's."""
    factors = []
    for name in names:
        unit = table.unit(name) if table.unit(name) in METRES_PER else None
        unit = unit or stated_unit(table, name, DISTANCE_UNIT, settings)
        if not unit and (unit := implied_unit(table, name, DISTANCE_UNIT, settings)):
            warn_of_implied(table, name, unit, DISTANCE_UNIT, progress)
        factors.append(METRES_PER[unit] if unit else metres_per_unit(crs))
    return xy * factors


def warn_of_lone_trees(xy: Xy, table: Table, names: Names, progress: Progress) -> None:
    """Name the positions that lie far from all the others."""
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    places, place_of = np.unique(xy[known] @ [1, 1j], return_inverse=True)
    if len(places) < LEAST_TREES:
        return
    points = np.column_stack([places.real, places.imag])
    spacing = cKDTree(points).query(points, 2)[0][:, 1]
    is_lone = np.zeros(len(xy), bool)
    is_lone[known] = (spacing > LONE_SPACINGS * np.quantile(spacing, 0.75))[place_of]
    if is_lone.any():
        progress.warn(
            f"Columns {names[0]!r} and {names[1]!r} of {table.name} put "
            f"{table.rows_named(is_lone)} far from every other tree. The position is kept: check "
            "it for a slip."
        )


def metres_per_unit(crs: Crs | None) -> float:
    """Of a projected CRS; 1 for any other."""
    return crs.axis_units[0] if crs and crs.axis_units and not crs.is_geographic else 1.0


def _has_latitude(table: Table, names: Names) -> bool:
    return table.header(names[1]).mentions("latitude")


def _fits(xy: Xy, crs: Crs | None) -> bool:
    """Whether a position can be an easting and a northing."""
    if crs is None:  # in a zone like UTM's, eastings have six digits, and most northings seven
        return not (1e6 < xy[0] < 1e7 and 1e5 < xy[1] < 1e6)
    if crs.is_geographic:
        return bool(abs(xy[1]) <= 90)
    return not crs.is_projected or is_in_use_at(xy, crs, AREA_MARGIN_DEG)
