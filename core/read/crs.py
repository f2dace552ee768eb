"""Settle a cloud's CRS, and the units that its coordinates are in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry.arrays import Array
from ..model.frame import TURNS, Frame, Intake
from ..options import Settings
from ..progress import Progress
from ..system.projection import Crs, ground_lengths_m, is_in_use_at, parse_crs, same_crs
from .options import AUTO, UNIT_M, UNITS, UP_AXIS, Z_UNITS
from .scan_file import ScanFile

# National grids stay well within this; at 1 %, a 50 cm stem is out by 5 mm.
MAX_SCALE_ERROR = 0.01
# Equal-area grids stretch one way and shrink the other, which cancels in a whole girth.
MAX_STRETCH = 0.04
EARTH_RADIUS_M = 6_371_000.0
REPROJECT = (
    "Reproject the scan to a local projected CRS such as its UTM zone, or, if that CRS is "
    "wrong, set the right one (CRS)."
)


def choose_crs(
    files: Sequence[ScanFile], override: str | None, progress: Progress, has_units: bool = False
) -> Crs | None:
    """The user's CRS, or else the one that the files state."""
    stated = [(file, parse_crs(wkt)) for file in files if (wkt := file.crs_wkt())]
    if override:
        crs = parse_crs(override)
        # A layer's CRS in QGIS may be only the horizontal part, without the elevations' unit.
        for _, own in stated[:1]:
            if own.horizontal_wkt != own.wkt and same_crs(own.horizontal_wkt, crs.wkt):
                return own
        return crs
    if not stated:
        taken = "converted to" if has_units else "taken as"
        progress.warn(
            f"{files[0].path.name} states no CRS. It is measured in its own coordinates, {taken} "
            "metres, and the outputs have no CRS. Set CRS if you know it."
        )
        return None
    first_file, first_crs = stated[0]
    for file, crs in stated[1:]:
        if not same_crs(crs.wkt, first_crs.wkt):
            raise InputError(
                f"{first_file.path.name} is in {first_crs.name}, but {file.path.name} is in "
                f"{crs.name}. Reproject them to one CRS, or map them apart."
            )
    return first_crs


def choose_intake(crs: Crs | None, settings: Settings) -> Intake:
    """The way from the files' axes and units, as the user gave them, to the map's."""
    axes, signs = TURNS.get(settings[UP_AXIS], TURNS["z"])
    across_m, _, up_m = nominal_frame(np.zeros(3), crs).metres_per_unit
    is_angular = crs is not None and crs.is_geographic
    across = 1.0 if is_angular else UNIT_M.get(settings[UNITS], across_m) / across_m
    up = UNIT_M.get(settings[UNITS if settings[Z_UNITS] == AUTO else Z_UNITS], up_m) / up_m
    factors = np.multiply(signs, [across, across, up])
    return Intake(axes, tuple(np.round(factors, 14).tolist()))


def nominal_frame(origin: Array, crs: Crs | None) -> Frame:
    """The frame in the units that a CRS declares, whatever its scale at `origin`."""
    x, y, z = map(float, origin)
    if crs is None:
        return Frame((x, y, z))
    if crs.is_geocentric:
        raise InputError(f"The scan's CRS, {crs.name}, is not a map projection. {REPROJECT}")
    units = crs.axis_units or (1.0,)
    if not all(1e-9 < unit < 1e4 for unit in units):
        raise InputError(f"The scan's CRS, {crs.name}, has no usable unit. Set another (CRS).")
    across, up = units[0], units[-1]
    if crs.is_geographic:
        across, up = across * EARTH_RADIUS_M, up if len(units) > 2 else 1.0
    return Frame((x, y, z), crs.wkt, (across, across, up))


def frame_at(origin: Array, crs: Crs | None) -> Frame:
    """The local metric frame about `origin`. Refuses a CRS in which lengths aren't true."""
    frame = nominal_frame(origin, crs)
    if crs is not None and crs.is_geographic:
        raise InputError(f"The scan's CRS, {crs.name}, is not a map projection. {REPROJECT}")
    if crs is not None and crs.is_projected and not _are_true(_scales(frame, crs)):
        raise InputError(f"The scan's CRS, {crs.name}, distorts lengths at the scan. {REPROJECT}")
    return frame


def scan_frame(origin: Array, crs: Crs | None) -> Frame:
    """As `frame_at`, but degrees and stretched projections are scaled to true metres.

    Over a 400 m site at 60° of latitude, the scale then drifts by 0.01 %.
    """
    frame = nominal_frame(origin, crs)
    if crs is None or not (crs.is_projected or crs.is_geographic):
        return frame
    scales = _scales(frame, crs)
    if crs.is_projected and _are_true(scales):
        return frame
    # Far outside its area, a CRS is the wrong one, and its scale would falsify every diameter.
    if not (np.isfinite(scales).all() and scales.min() > 0.01 and _is_in_use_at(origin, crs)):
        raise InputError(
            f"The scan lies at {origin[0]:,.0f}, {origin[1]:,.0f}, where its CRS, {crs.name}, "
            "does not apply. Set the right one as the CRS of the scan (CRS)."
        )
    across, along, up = frame.metres_per_unit
    true_m = (across * float(scales[2]), along * float(scales[0]), up)
    frame = replace(frame, metres_per_unit=true_m)
    if not np.abs(_scales(frame, crs) - 1).max() < MAX_SCALE_ERROR:  # the axes are askew
        raise InputError(f"The scan's CRS, {crs.name}, distorts lengths at the scan. {REPROJECT}")
    return frame


def warn_of_scale(frame: Frame, crs: Crs | None, progress: Progress) -> None:
    """Say so if a projection's scale was corrected: were the CRS wrong, so would be all sizes."""
    ratio = nominal_frame(np.zeros(3), crs).metres_per_unit[0] / frame.metres_per_unit[0]
    if crs is not None and crs.is_projected and ratio != 1:
        progress.warn(
            f"In the scan's CRS, {crs.name}, lengths at the scan are {ratio:.2f} times their true "
            "size. The trees are measured in true metres. If the scan is not really in that CRS, "
            "every diameter is wrong: set the right one (CRS)."
        )


def _are_true(scales: Array) -> bool:
    return bool(abs(scales.mean() - 1) < MAX_SCALE_ERROR and np.ptp(scales) < MAX_STRETCH)


def _is_in_use_at(origin: Array, crs: Crs) -> bool:
    return bool(abs(origin[0]) <= 400) if crs.is_geographic else is_in_use_at(origin, crs, 3)


def _scales(frame: Frame, crs: Crs) -> Array:
    """Ground metres in one map metre, in four directions; NaN outside the projection."""
    bearings = np.radians([0, 45, 90, 135])
    steps_m = np.vstack([[0, 0], np.column_stack([np.sin(bearings), np.cos(bearings)])])
    return ground_lengths_m(frame.to_map(steps_m), crs)
