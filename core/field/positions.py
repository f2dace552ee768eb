"""Tree positions from X and Y, or from distance and azimuth."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..options import Settings
from ..progress import Progress
from ..projection import Crs, geodesic_ends
from ..read.crs import frame_at
from . import headers, options
from .options import AZIMUTH_UNIT, DEGREES_PER, DISTANCE_UNIT, METRES_PER
from .sizes import checked_numbers, refuse_unit, say_taken, stated_unit
from .table import Table

Names = tuple[str, str]
MAX_PLOT_RADIUS_M = 100.0
MAX_OFFSET = 5000.0  # larger coordinates belong to a grid, not to a plot


def tree_positions(
    table: Table,
    dbh_cm: Array,
    centre: Array | None,
    crs: Crs | None,
    settings: Settings,
    progress: Progress,
) -> Array:
    """Map XY of each row, NaN where it has none. `centre` is the plot's, in map coordinates."""
    polar_chosen = bool(settings[options.DISTANCE_FIELD] or settings[options.AZIMUTH_FIELD])
    xy_chosen = bool(settings[options.X_FIELD] or settings[options.Y_FIELD])
    polar = None if xy_chosen and not polar_chosen else _pair(table, "polar", settings)
    centre_names = _pair(table, "centre", settings) if polar and centre is None else None
    needs_xy = not polar or (centre is None and not (centre_names and polar_chosen))
    xy_names = _pair(table, "xy", settings) if needs_xy else None
    if polar and xy_names:
        # Sheets often repeat the plot's coordinates on every row.
        if 2 * _distinct(table, xy_names) <= _distinct(table, polar):
            centre_names, xy_names = centre_names or xy_names, None
        elif not polar_chosen:
            progress.info(
                f"{table.name} also has {polar[0]!r} and {polar[1]!r}. To place the trees by "
                "those, name them (DISTANCE_FIELD, AZIMUTH_FIELD)."
            )
            polar = None
    if polar:
        centres = _centres(table, centre, centre_names, crs, settings, progress)
        return _from_polar(table, polar, centres, dbh_cm, crs, settings, progress)
    if not xy_names:
        raise InputError(
            f"No positions were recognised in {table.name}. Its columns are: {table.listing}. "
            "Name the X and Y columns (X_FIELD, Y_FIELD), or the distance and azimuth columns "
            "(DISTANCE_FIELD, AZIMUTH_FIELD)."
        )
    return _from_xy(table, xy_names, centre, crs, settings, progress)


def _pair(table: Table, kind: str, settings: Settings) -> Names | None:
    roles = {
        "xy": (headers.X, headers.Y),
        "polar": (headers.DISTANCE, headers.AZIMUTH),
        "centre": (headers.CENTRE_X, headers.CENTRE_Y),
    }[kind]
    for role, other in (roles, roles[::-1]):
        if not table.candidates(role, settings):
            if settings[other.option]:
                raise InputError(
                    f"{table.name} has no {role.label} column to go with {other.option.name}. "
                    f"Name one of {table.listing} ({role.option.name})."
                )
            return None
    first, second = (str(table.find(role, settings)) for role in roles)
    return first, second


def _distinct(table: Table, names: Names) -> int:
    pairs = np.column_stack([table.numbers(name) for name in names])
    return len(np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0))


def _coordinates(table: Table, names: Names, crs: Crs | None, progress: Progress) -> Array:
    """Two columns in the units of the CRS."""
    xy = np.column_stack([checked_numbers(table, name, progress) for name in names])
    if crs is not None and crs.is_geographic:
        if (np.abs(xy) > (360, 90)).any():
            raise InputError(
                f"Columns {names[0]!r} and {names[1]!r} of {table.name} are not longitudes and "
                f"latitudes, but {crs.name} is in degrees. Set the sheet's own CRS, or none (CRS)."
            )
        return xy
    if headers.split_unit(names[1])[0].startswith("lat") and not (np.abs(xy) > 360).any():
        raise InputError(
            f"Columns {names[0]!r} and {names[1]!r} of {table.name} are in degrees. Set their "
            "CRS, which for a GPS receiver is usually EPSG:4326 (CRS)."
        )
    for axis, name in enumerate(names):
        factor = METRES_PER.get(headers.split_unit(name)[1] or "", np.nan) / _metres_per_unit(crs)
        if abs(factor - 1) > 1e-4:  # "ft" in a CRS of US survey feet means those
            xy[:, axis] *= factor
    return xy


def _metres_per_unit(crs: Crs | None) -> float:
    return crs.axis_units[0] if crs and crs.axis_units else 1.0


def _from_xy(
    table: Table,
    names: Names,
    centre: Array | None,
    crs: Crs | None,
    settings: Settings,
    progress: Progress,
) -> Array:
    progress.info(f"{table.name}: X from {names[0]!r}, Y from {names[1]!r}.")
    columns = f"Columns {names[0]!r} and {names[1]!r} of {table.name}"
    if len(table) > 2 and _distinct(table, names) == 1:
        raise InputError(
            f"{columns} give every tree the same position. Name the trees' own columns "
            "(X_FIELD and Y_FIELD, or DISTANCE_FIELD and AZIMUTH_FIELD)."
        )
    if settings[options.DECLINATION] or settings[options.DISTANCE_TO] == "bark":
        progress.warn("DECLINATION and DISTANCE_TO apply to distance and azimuth, not to X and Y.")
    if centre is None:
        return _coordinates(table, names, crs, progress)
    offsets = _coordinates(table, names, None if crs and crs.is_geographic else crs, progress)
    if (np.abs(offsets) > MAX_OFFSET).any():
        raise InputError(f"{columns} are map coordinates already. Leave the centre empty (CENTRE).")
    east_m, north_m = offsets.T * (1.0 if crs and crs.is_geographic else _metres_per_unit(crs))
    azimuth_deg = np.degrees(np.arctan2(east_m, north_m))
    return _walked(np.tile(centre, (len(table), 1)), np.hypot(east_m, north_m), azimuth_deg, crs)


def _centres(
    table: Table,
    centre: Array | None,
    names: Names | None,
    crs: Crs | None,
    settings: Settings,
    progress: Progress,
) -> Array:
    if names:
        progress.info(f"{table.name}: plot centre from {names[0]!r} and {names[1]!r}.")
        return _coordinates(table, names, crs, progress)
    if centre is None and crs is not None:
        raise InputError(
            f"{table.name} gives distances and azimuths, but no plot centre in {crs.name}. Set "
            "the centre (CENTRE) or its columns (CENTRE_X_FIELD, CENTRE_Y_FIELD), or leave the "
            "CRS empty to work in plot coordinates."
        )
    if centre is None:
        progress.info(f"{table.name}: no plot centre is given, so it is put at 0, 0.")
    plots = table.candidates(headers.PLOT, settings)
    if plots and len(set(table.columns[plots[0]]) - {""}) > 1:
        progress.warn(
            f"Column {plots[0]!r} of {table.name} names several plots, and all are placed about "
            "one centre. Name their centres' columns (CENTRE_X_FIELD, CENTRE_Y_FIELD), or use "
            "one plot at a time."
        )
    return np.tile(np.zeros(2) if centre is None else centre, (len(table), 1))


def _from_polar(
    table: Table,
    names: Names,
    centres: Array,
    dbh_cm: Array,
    crs: Crs | None,
    settings: Settings,
    progress: Progress,
) -> Array:
    distance, azimuth = (checked_numbers(table, name, progress) for name in names)
    unit = stated_unit(names[0], DISTANCE_UNIT, settings)
    if not unit and np.sum(distance > MAX_PLOT_RADIUS_M) > np.sum(distance <= MAX_PLOT_RADIUS_M):
        refuse_unit(table, names[0], distance, DISTANCE_UNIT, "too far for metres")
    say_taken(table, "distance", names[0], unit or "m", bool(unit), progress)
    distance_m = np.where(distance >= 0, distance, np.nan) * METRES_PER[unit or "m"]
    if settings[options.DISTANCE_TO] == "bark":
        distance_m = distance_m + np.nan_to_num(dbh_cm) / 200
        if (unknown := np.isnan(dbh_cm) & np.isfinite(distance_m)).any():
            progress.warn(
                f"{table.name} has no DBH in {table.rows_named(unknown)}, so the position there "
                "is that of the bark."
            )
    azimuth_deg = azimuth * DEGREES_PER[_azimuth_unit(table, names[1], azimuth, settings, progress)]
    azimuth_deg[(azimuth_deg > 360.001) | (azimuth_deg < -180)] = np.nan
    azimuth_deg[(distance == 0) & np.isnan(azimuth_deg)] = 0  # the centre tree has no direction
    return _walked(centres, distance_m, azimuth_deg + settings[options.DECLINATION], crs)


def _azimuth_unit(
    table: Table, name: str, azimuth: Array, settings: Settings, progress: Progress
) -> str:
    stated = stated_unit(name, AZIMUTH_UNIT, settings)
    known = azimuth[np.isfinite(azimuth)]
    if not stated and ((known > 360) & (known <= 400)).any():
        refuse_unit(table, name, azimuth, AZIMUTH_UNIT, "gon, or degrees with a slip")
    if not stated and np.sum(known > 400) > len(known) / 4:
        refuse_unit(table, name, azimuth, AZIMUTH_UNIT, "neither degrees nor gon")
    if not stated and len(known) >= 8 and np.abs(known).max() <= 2 * np.pi:
        refuse_unit(table, name, azimuth, AZIMUTH_UNIT, "more like radians than degrees")
    say_taken(table, "azimuth", name, stated or "degrees", bool(stated), progress)
    return stated or "degrees"


def _walked(start: Array, distance_m: Array, azimuth_deg: Array, crs: Crs | None) -> Array:
    """Where a walk from each start ends, in map coordinates."""
    if crs is not None and crs.is_geographic:
        return geodesic_ends(start, azimuth_deg, distance_m, crs)
    known = start[np.isfinite(start).all(axis=1)]
    if len(known):
        try:
            frame_at(np.r_[known[0], 0], crs)
        except InputError:
            raise InputError(
                f"Lengths are not true in {crs.name if crs else 'the CRS'} at the plot centre. "
                "Check the centre (CENTRE), and use a local CRS such as its UTM zone (CRS)."
            ) from None
    angle = np.radians(azimuth_deg)
    steps = np.column_stack([np.sin(angle), np.cos(angle)]) * distance_m[:, None]
    return np.asarray(start + steps / _metres_per_unit(crs))
