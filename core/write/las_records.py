"""Make laspy records and headers, and write them as LAS or LAZ."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array, Points
from ..read.las import import_laspy
from ..read.las_crs import KEYS, stated_crs_wkt
from ..system.projection import wkt_1
from ..version import VERSION
from .output_checks import staged

OWN_RECORD = "StemMap"
CRS_RECORDS = ("LASF_Projection", "liblas")
FIRST_WKT_FORMAT = 6  # from this point format on, the CRS must be WKT and be flagged so
RANGE_BITS = 0b110  # of an extra field's options: its least and greatest values are stated


def bare_header(scales: Array, offsets: Array) -> Any:
    """A header for points that have only positions."""
    header = import_laspy().LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = scales, offsets
    return header


def bare_records(xyz: Points, header: Any) -> Any:
    """Positions, 3 by N, as laspy records."""
    points = import_laspy().ScaleAwarePointRecord.zeros(xyz.shape[1], header=header)
    points.return_number[:] = points.number_of_returns[:] = np.ones(len(points), np.uint8)
    return moved(points, xyz, header)


def moved(points: Any, xyz: Points, header: Any) -> Any:
    """Records at new positions, 3 by N, on the scales of `header`. The old ones are used up."""
    for name, values, offset, scale in zip("XYZ", xyz, header.offsets, header.scales, strict=True):
        steps = np.round((values - offset) / scale)
        if not (np.abs(steps) < 2**31).all():
            raise InputError("The scan has points very far from the rest. Clip it to the plot.")
        points.array[name] = steps
    return import_laspy().ScaleAwarePointRecord(
        points.array, header.point_format, header.scales, header.offsets
    )


def write_chunks(
    path: Path, header: Any, chunks: Iterable[Any], crs_wkt: str | None, provenance: str
) -> None:
    """Write laspy records under a copy of `header`, brought up to date."""
    laspy = import_laspy()
    header = _updated(header, crs_wkt, provenance)
    compress = path.suffix.lower() == ".laz"
    with (
        staged(path) as partial,
        partial.open("wb+") as file,
        laspy.LasWriter(file, header, compress, closefd=False, encoding_errors="ignore") as writer,
    ):
        for points in chunks:
            writer.write_points(points)
        if header.evlrs:
            writer.write_evlrs(header.evlrs)


def _updated(source: Any, crs_wkt: str | None, provenance: str) -> Any:
    laspy = import_laspy()
    header = deepcopy(source)
    # COPC's index and the waveform pointer describe the layout of the old file.
    stale = {"copc", OWN_RECORD}
    header.start_of_waveform_data_packet_record = 0
    header.global_encoding.waveform_data_packets_internal = False
    stated_wkt = stated_crs_wkt(header)
    new_wkt = crs_wkt if crs_wkt and crs_wkt != stated_wkt else None
    if header.point_format.id >= FIRST_WKT_FORMAT:
        header.global_encoding.wkt = True
        if _has_geotiff_keys(header):
            new_wkt = new_wkt or stated_wkt
            stale.update(CRS_RECORDS)
    if new_wkt:
        stale.update(CRS_RECORDS)
    for records in (header.vlrs, header.evlrs or []):
        records[:] = [record for record in records if record.user_id not in stale]
    if new_wkt:
        # WKT came with LAS 1.4, which holds every point format. 1.5 stays, for its GPS time offset.
        header.version = laspy.header.Version(1, max(header.version.minor, 4))
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(wkt_1(new_wkt) or new_wkt))
        header.global_encoding.wkt = True
    elif header.version.minor < 2:  # laspy doesn't write 1.0
        header.version = laspy.header.Version(1, 2)
    _drop_ranges(header)
    header.generating_software = f"StemMap {VERSION}"
    header.vlrs.append(laspy.VLR(OWN_RECORD, 1, "Version and settings", provenance.encode()))
    return header


def _has_geotiff_keys(header: Any) -> bool:
    records = (*header.vlrs, *(header.evlrs or ()))
    return any(record.user_id in CRS_RECORDS and record.record_id == KEYS for record in records)


def _drop_ranges(header: Any) -> None:
    """laspy states as an extra field's range that of the first point of each chunk."""
    for field in extra_field_records(header):
        if field.data_type:  # of plain bytes, the options are their number
            field.options &= ~RANGE_BITS


def extra_field_records(header: Any) -> list[Any]:
    """The descriptions of the extra fields, as the file holds them."""
    records = header.vlrs.get("ExtraBytesVlr")
    return [field for record in records for field in record.extra_bytes_structs]
