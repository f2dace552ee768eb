"""Faults of the scan as a whole that its stems give away: drift, tilt, lost feet, few points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from ..geometry.plane import lean_of_slope
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..model.ground_cover import GIVE_TERRAIN, warn_of_second_ground
from ..model.height_band import rows_between
from ..progress import Progress
from .result import Tracing
from .trace import Trace

SLICES_M = (1.0, 1.6, 2.2, 2.8)  # [design] the lower edges of the slices that are compared
SLICE_M, CELL_M = 0.15, 0.03  # [design] their thickness, and their cells
WIDEST_M = 48.0  # [speed] of the square in the scan's middle that is looked at
DRIFTS_M = (0.12, 1.5)  # [physics] a smaller shift only thickens the bark; planted rows are wider
MIN_ECHO = 0.07  # [real] doubled scans give 0.15 to 0.55, and clean ones 0.03 at most
TILT_DEG = 8.0  # [physics] a stand seldom leans further as one
FEWEST_STEMS = 4  # [design] that can speak for the scan
BUTT_SECTIONS, BUTT_M = [0, 2, 4], 0.45  # [physics] a metre apart, the first this low in the swell
LEAST_SWELL = 0.03  # [real] of the diameter: whole stands have 4 to 12 %, and 1 m higher under 2 %
SPARSE_PER_M2 = 120  # [physics] a stem of 20 cm then gets too few points a section for a circle


def drift_m(cloud: Cloud, terrain: Grid, progress: Progress) -> float:
    """How far a second copy of the scan lies from the first; 0 if there is none.

    A copy is an echo, and gives a peak at its shift in the cepstrum of thin level slices.
    """
    xyz = cloud.xyz[rows_between(cloud, terrain, SLICES_M[0], SLICES_M[-1] + SLICE_M, progress)]
    if len(xyz) < 1000:
        return 0.0
    layer, within = np.divmod(xyz[:, 2] - terrain.at(xyz) - SLICES_M[0], SLICES_M[1] - SLICES_M[0])
    corner = np.maximum(np.median(xyz[:, :2], axis=0) - WIDEST_M / 2, 0)
    cells = ((xyz[:, :2] - corner) / CELL_M).astype(np.intp)
    used = (within < SLICE_M) & ((cells >= 0) & (cells < WIDEST_M / CELL_M)).all(axis=1)
    reach = round(DRIFTS_M[1] / CELL_M)
    shape = [
        fft.next_fast_len(int(size) + 2 * reach + 2, True)
        for size in cells[used].max(axis=0, initial=0)
    ]
    power = np.zeros((shape[0], shape[1] // 2 + 1), np.float32)
    for each in range(len(SLICES_M)):
        image = np.zeros(shape, np.float32)
        image[tuple(cells[used & (layer == each)].T)] = 1
        power += np.abs(fft.rfft2(image, workers=-1)) ** 2
    # A blur of one cell makes a copy that falls between cells count in full.
    squared = fft.fftfreq(shape[0])[:, None] ** 2 + fft.rfftfreq(shape[1]) ** 2
    blur = np.exp(-2 * np.pi**2 * squared).astype(np.float32)
    echo = 2 * np.pi * fft.irfft2(np.log(power + 1e-6) * blur, shape, workers=-1)
    echo = np.roll(echo, (reach, reach), (0, 1))[: 2 * reach + 1, : 2 * reach + 1]
    # A wall gives a ridge, and a stem a ring. Only a copy gives a peak.
    around = np.rint(np.hypot(*np.ogrid[-3:4, -3:4])) == 3
    echo -= np.maximum(ndimage.maximum_filter(echo, footprint=around), 0)
    shift_m = CELL_M * np.hypot(*(np.indices(echo.shape) - reach))
    echo[shift_m < DRIFTS_M[0]] = 0
    return float(shift_m.ravel()[echo.argmax()]) if echo.max() > MIN_ECHO else 0.0


def tilt_deg(traces: Sequence[Trace]) -> float:
    """The lean that the stems have in common, if it is more than they differ by; or else 0."""
    slopes = np.array([trace.slope_between(1, 6) for trace in traces if trace.seen.sum() > 6])
    if len(slopes) < FEWEST_STEMS:
        return 0.0
    common = complex(np.median(slopes.real), np.median(slopes.imag))
    lean_deg = lean_of_slope(common).from_vertical_deg
    return (
        lean_deg
        if lean_deg > TILT_DEG and abs(common) > np.median(np.abs(slopes - common))
        else 0.0
    )


def lack_butt_swell(traces: Sequence[Trace]) -> bool:
    """Whether the usual stem plainly narrows no faster in its first metre than in its second."""
    swells = [
        np.diff(np.log(trace.diameter_cm[BUTT_SECTIONS]), 2)[0]
        for trace in traces
        if len(trace.axes) > BUTT_SECTIONS[-1]
        and trace.measured[BUTT_SECTIONS].all()
        and trace.height_m[0] < BUTT_M
    ]
    if len(swells) < FEWEST_STEMS:
        return False
    median_se = np.std(swells) * np.sqrt(np.pi / 2 / len(swells))
    return bool(np.median(swells) + median_se < LEAST_SWELL)


def describe_scan(cloud: Cloud, tracing: Tracing, progress: Progress) -> None:
    """Log what its stems tell of the scan, and warn of its faults."""
    progress.info(f"Points scatter about the clearest stems by {tracing.noise_m * 1000:.0f} mm.")
    if tracing.shift_m:
        progress.info(
            f"Where the scan's parts overlap, they lie {tracing.shift_m * 1000:.0f} mm off their "
            "common place. The diameters are corrected for that."
        )
    if tracing.thinned_m:
        progress.info(
            "The scan was thinned to an even spacing, which widens noisy stems, so about "
            f"{200 * tracing.thinned_m:.1f} cm is taken off the diameters. The scan as it was "
            "before gives better ones."
        )
    if tracing.scanner_xyz:
        x, y = cloud.frame.to_map(np.array(tracing.scanner_xyz[:2]))
        progress.info(f"The scan seems to be made from one position, near ({x:.2f}, {y:.2f}).")
    if tracing.traces:
        warn_of_faults(cloud, tracing, progress)


def warn_of_faults(cloud: Cloud, tracing: Tracing, progress: Progress) -> None:
    """Name each fault and its remedy."""
    drifted_m, tilted_deg = tracing.drift_m, tracing.tilt_deg
    if drifted_m:
        progress.warn(
            f"The scan holds a second copy of its stems, about {drifted_m:.1f} m from the first, "
            "so trees may be counted twice. A handheld scanner has drifted, or two scans are "
            "misregistered: process or register it again, or map one pass only."
        )
    elif apart_cm := 100 * tracing.walls_apart_m:
        progress.warn(
            f"The scans in this cloud disagree on the bark by about {apart_cm:.0f} "
            "cm, so diameters may be off by as much. They are misregistered, or a handheld scanner "
            "has drifted: register or process them again, or give the single scans to Join scans."
        )
    if tracing.second_ground_m:
        warn_of_second_ground(tracing.second_ground_m, progress)
    elif tracing.lacks_feet:
        progress.warn(
            "The stems' feet seem to be missing: they show no butt swell, and no ground shows "
            "round them. Breast height may then be a metre too high, and trees as much too short: "
            + GIVE_TERRAIN
        )
    if tilted_deg:
        progress.warn(
            f"Nearly all stems lean one way, by about {tilted_deg:.0f}°. Unless the stand really "
            "does, the scan is tilted, and heights and positions are wrong: level it and map it "
            "again."
        )
    if cloud.density_per_m2 < SPARSE_PER_M2:
        progress.warn(
            "Too few points lie on the stems for most to be found, so the map is incomplete. Scan "
            "at 400 points per m² or more, or use the scan before it was thinned."
        )
