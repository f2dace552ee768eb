"""CRSs as plain values, and the work that PROJ does on them.

pyproj 3.7.0 to 3.7.2 free a thread's PROJ context when a QGIS task ends, and use it again in the
thread's next task, which crashes QGIS (pyproj issue 1509). Any plugin may have left a thread so.
Hence pyproj is only ever called within `on_new_thread`, and none of its objects come out.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
import pyproj

from ..errors import InputError, MissingDependencyError
from ..geometry.arrays import Array, Floats, Xy

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def on_new_thread(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run each call on a thread that ends with it, and so has a PROJ context of its own."""

    @wraps(work)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(work, *arguments, **keywords).result()

    return call


@dataclass(frozen=True)
class Crs:
    """`axis_units` are metres, or radians, in one unit of each axis.

    `area_deg` is the west, south, east and north of where it is in use. `x_is_north` marks the
    surveyors' grids whose own X is the northing; StemMap's X is always the easting.
    """

    wkt: str
    name: str
    is_geographic: bool
    is_projected: bool
    is_geocentric: bool
    is_engineering: bool
    axis_units: tuple[float, ...]
    horizontal_wkt: str
    area_deg: tuple[float, ...] | None
    x_is_north: bool


@lru_cache(maxsize=64)
@on_new_thread
def parse_crs(text: str) -> Crs:
    """A CRS from an authority code, WKT or a PROJ string."""
    try:
        crs = pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        require_database()
        raise InputError(f"{text[:80]!r} is not a known CRS. Give one such as EPSG:3067.") from None
    horizontal = crs.sub_crs_list[0] if crs.is_compound else crs
    return Crs(
        crs.to_wkt(),
        crs.name,
        crs.is_geographic,
        crs.is_projected,
        crs.is_geocentric,
        crs.is_engineering,
        tuple(float(axis.unit_conversion_factor) for axis in crs.axis_info),
        horizontal.to_wkt(),
        horizontal.area_of_use.bounds if horizontal.area_of_use else None,
        any((axis.abbrev.upper(), axis.direction) == ("X", "north") for axis in crs.axis_info),
    )


@on_new_thread
def require_database() -> None:
    """Refuse if pyproj knows no CRS at all, so that the user's is not blamed."""
    try:
        pyproj.CRS.from_epsg(4326)
    except pyproj.exceptions.CRSError:
        raise MissingDependencyError(
            f"The pyproj in {Path(pyproj.__file__).parent} can't open PROJ's database of CRSs. If "
            "pip put it beside QGIS's own, uninstall it. Otherwise install it again, and check the "
            "variables PROJ_DATA and PROJ_LIB."
        ) from None


def states_a_crs(wkt: str) -> bool:
    """False for a GeoPackage's stand-ins for "no CRS"."""
    name = wkt.lower().partition('"')[2]
    return not name.startswith(("undefined geographic", "undefined cartesian", "undefined srs"))


@lru_cache(maxsize=64)
@on_new_thread
def same_crs(first_wkt: str, second_wkt: str) -> bool:
    """Whether two CRSs differ only in their names and the order of their axes."""
    return bool(pyproj.CRS(first_wkt).equals(second_wkt, ignore_axis_order=True))


@on_new_thread
def wkt_1(crs_wkt: str) -> str | None:
    """The older spelling, which LAS readers expect, if the CRS has one."""
    with warnings.catch_warnings(), suppress(pyproj.exceptions.CRSError):
        warnings.simplefilter("ignore", FutureWarning)  # how older pyproj says that it has none
        return pyproj.CRS(crs_wkt).to_wkt("WKT1_GDAL")
    return None


@on_new_thread
def reprojected(xy: Xy, from_wkt: str, to_wkt: str) -> Array | None:
    """Rows of XY in another CRS; None if there is no way to it, as from a local CRS."""
    try:
        between = pyproj.Transformer.from_crs(from_wkt, to_wkt, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    return np.column_stack(between.transform(*xy.T.tolist()))


@on_new_thread
def ground_lengths_m(xy: Xy, crs: Crs) -> Floats:
    """From the first row of map XY to each of the others; NaN outside the projection."""
    parsed = pyproj.CRS(crs.wkt)
    degrees = _in_degrees(xy, parsed)
    if not np.isfinite(degrees).all():
        return np.full(len(xy) - 1, np.nan)
    ends = np.vstack([degrees[:, [0] * (len(xy) - 1)], degrees[:, 1:]])
    return np.array(parsed.get_geod().inv(*ends.tolist())[2])


@on_new_thread
def is_in_use_at(xy: Xy, crs: Crs, margin_deg: float) -> bool:
    """Whether a position lies within a margin of the CRS's area, if that is known."""
    if crs.area_deg is None:
        return True
    west, south, east, north = crs.area_deg
    longitude, latitude = _in_degrees(xy[None, :2], pyproj.CRS(crs.wkt))[:, 0].tolist()
    width = east - west + 360 * (east < west)
    return bool(
        south - margin_deg < latitude < north + margin_deg
        and (longitude - west + margin_deg) % 360 < width + 2 * margin_deg
    )


@on_new_thread
def geodesic_ends(start_deg: Floats, azimuth_deg: Floats, distance_m: Floats, crs: Crs) -> Array:
    """Longitude and latitude at the end of a walk from each start."""
    walks = np.array([*start_deg.T, azimuth_deg, distance_m]).tolist()
    return np.column_stack(pyproj.CRS(crs.wkt).get_geod().fwd(*walks)[:2])


def _in_degrees(xy: Xy, crs: pyproj.CRS) -> Array:
    """Longitudes and latitudes, 2 by N. pyproj gets lists, as it warns of an array of one row."""
    geodetic = crs.geodetic_crs
    try:
        to_angles = pyproj.Transformer.from_crs(crs, geodetic, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"The CRS {crs.name} can't be worked with. Set another (CRS).") from None
    angles = np.array(to_angles.transform(*xy.T.tolist()))
    return np.degrees(angles * geodetic.axis_info[0].unit_conversion_factor)
