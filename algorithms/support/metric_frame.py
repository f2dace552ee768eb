"""A frame in true metres, in which to compare layers."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ...core.errors import InputError
from ...core.geometry.arrays import Array
from ...core.model.frame import Frame
from ...core.read.crs import frame_at
from ...core.system.projection import parse_crs
from .features import crs_wkt, features_in
from .run import Run

SAMPLE = 200
MAX_SPACING_DEG = 0.005  # about 500 m


def metric_frame(run: Run, *sources: Any) -> Frame:
    """A frame in the first CRS among the sources; in its UTM zone, if lengths aren't true in it."""
    bare = None
    for source in sources:
        xy = _sample(run, source, None)
        if not len(xy):
            continue
        wkt = crs_wkt(source.sourceCrs())
        if wkt is None:
            bare = bare or frame_at(np.r_[np.round(xy[0]), 0], None)
            continue
        try:
            return frame_at(np.r_[np.round(xy[0]), 0], parse_crs(wkt))
        except InputError:
            return _utm_frame(run, source)
    return bare or Frame()


def _sample(run: Run, source: Any, wkt: str | None) -> Array:
    placed = (feature for feature in features_in(source, wkt, run.context) if feature.hasGeometry())
    corners = [feature.geometry().vertexAt(0) for feature in islice(placed, SAMPLE)]
    xy = np.array([(point.x(), point.y()) for point in corners]).reshape(-1, 2)
    return xy[np.isfinite(xy).all(axis=1)]


def _utm_frame(run: Run, source: Any) -> Frame:
    degrees = _sample(run, source, parse_crs("EPSG:4326").wkt)
    spacing = cKDTree(degrees).query(degrees, 2)[0][:, 1] if len(degrees) > 2 else [0]
    # GeoJSON and CSV layers without a CRS are often taken to be in degrees.
    if (
        not len(degrees)
        or (np.abs(degrees) > (360, 90)).any()
        or np.median(spacing) > MAX_SPACING_DEG
    ):
        raise InputError(
            f"The coordinates of {source.sourceName()} don't fit its CRS, "
            f"{source.sourceCrs().userFriendlyIdentifier()}. Assign it the right CRS, or none if "
            "they are plot coordinates in metres."
        )
    longitude, latitude = degrees[0]
    zone = int((longitude + 180) // 6) % 60 + 1
    utm = parse_crs(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")
    run.progress.info(
        f"Lengths are not true in the CRS of {source.sourceName()}: using {utm.name}."
    )
    return frame_at(np.r_[np.round(_sample(run, source, utm.wkt)[0]), 0], utm)
