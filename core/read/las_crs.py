"""The CRS of a LAS header. laspy alone drops the units and the vertical part of GeoTIFF keys."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any

import pyproj

from ..gdal import gdal_route, has_route
from ..system.projection import on_new_thread, require_database

WKT, KEYS, DOUBLES, TEXTS = 2112, 34735, 34736, 34737
MODEL, GEOGRAPHIC, PROJECTED, UNIT, VERTICAL, VERTICAL_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
IS_PROJECTED = 1
EPSG_CODES = range(1024, 32767)
UNITS = {9001: ("metre", 1.0), 9002: ("foot", 0.3048), 9003: ("US survey foot", 1200 / 3937)}


@on_new_thread
def stated_crs_wkt(header: Any) -> str | None:
    """The CRS that a header states, if it states a readable one. WKT goes before keys."""
    records = {
        record.record_id: bytes(record.record_data_bytes())
        for record in (*header.vlrs, *(header.evlrs or ()))
        if record.user_id == "LASF_Projection"
    }
    table = records.get(KEYS, b"")
    entries = struct.iter_unpack("<4H", table[8 : len(table) // 8 * 8])
    keys = {key: value for key, place, _, value in entries if not place}
    text = records.get(WKT, b"").partition(b"\0")[0].decode(errors="replace")
    crs = _known(pyproj.CRS.from_wkt, text) or _horizontal(keys, records)
    if crs is None or (crs.is_vertical and not crs.is_compound):
        return None
    if len(crs.axis_info) == 2 and (vertical := _vertical(keys, crs)):
        parts = [crs, vertical]
        crs = _known(pyproj.crs.CompoundCRS, f"{crs.name} + {vertical.name}", parts) or crs
    return str(crs.to_wkt())


def _known(make: Callable[..., pyproj.CRS], *definition: Any) -> pyproj.CRS | None:
    try:
        return make(*definition)
    except pyproj.exceptions.CRSError:
        require_database()
        return None


def _coded(keys: dict[int, int], key: int) -> pyproj.CRS | None:
    return _known(pyproj.CRS.from_epsg, keys[key]) if keys.get(key, 0) in EPSG_CODES else None


def _horizontal(keys: dict[int, int], records: dict[int, bytes]) -> pyproj.CRS | None:
    if PROJECTED not in keys and keys.get(MODEL) != IS_PROJECTED:
        return _coded(keys, GEOGRAPHIC)
    crs, unit = _coded(keys, PROJECTED) or _user_defined(records), UNITS.get(keys.get(UNIT, 0))
    if crs is None and unit and unit[1] != 1:  # the place is unknown, but the unit must be kept
        return pyproj.CRS(f'LOCAL_CS["Unknown, in {unit[0]}",UNIT["{unit[0]}",{unit[1]}]]')
    return _in_unit(crs, unit) if crs and crs.is_projected else crs


def _vertical(keys: dict[int, int], horizontal: pyproj.CRS) -> pyproj.CRS | None:
    crs, unit = _coded(keys, VERTICAL), UNITS.get(keys.get(VERTICAL_UNIT, 0))
    if crs and crs.is_vertical:
        return _in_unit(crs, unit)
    implied_m = 1 if horizontal.is_geographic else horizontal.axis_info[0].unit_conversion_factor
    if not unit or abs(unit[1] - implied_m) < 1e-5:
        return None
    return pyproj.CRS(
        f'VERT_CS["Height in {unit[0]}",VERT_DATUM["unknown",2005],'
        f'UNIT["{unit[0]}",{unit[1]}],AXIS["Up",UP]]'
    )


def _in_unit(crs: pyproj.CRS, unit: tuple[str, float] | None) -> pyproj.CRS:
    """A CRS in the unit that the keys state, which is often feet beside a code for metres."""
    if not unit or abs(crs.axis_info[0].unit_conversion_factor - unit[1]) < 1e-9:
        return crs
    parts = crs.to_json_dict()
    if "coordinate_system" not in parts:
        return crs
    parts.pop("id", None)
    parts["name"] += f" ({unit[0]})"
    parts["coordinate_system"].pop("id", None)
    for axis in parts["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": unit[0], "conversion_factor": unit[1]}
    return pyproj.CRS.from_json_dict(parts)


def _user_defined(records: dict[int, bytes]) -> pyproj.CRS | None:
    """A projection that is spelled out in keys. GDAL reads those, but only from a TIFF."""
    try:
        wkt = gdal_route().tiff_crs_wkt(_one_pixel_tiff(records)) if has_route() else ""
    except RuntimeError:
        return None
    crs = _known(pyproj.CRS.from_wkt, wkt) if wkt.isprintable() else None
    return crs if crs and crs.is_projected else None


def _one_pixel_tiff(records: dict[int, bytes]) -> bytes:
    # Width, height, bits, colours, and the pixel's place and length: each one short.
    shorts = {256: 1, 257: 1, 258: 8, 262: 1, 273: 8, 279: 1}
    tags = [struct.pack("<HHII", tag, 3, 1, value) for tag, value in shorts.items()]
    data = bytes(8)
    for tag, kind, size in ((KEYS, 3, 2), (DOUBLES, 12, 8), (TEXTS, 2, 1)):
        if record := records.get(tag):
            record += bytes(8 + -len(record) % 8)
            tags.append(struct.pack("<HHII", tag, kind, len(record) // size, 8 + len(data)))
            data += record
    head = struct.pack("<2sHI", b"II", 42, 8 + len(data))
    return head + data + struct.pack("<H", len(tags)) + b"".join(tags) + bytes(4)
