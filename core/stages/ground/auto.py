"""Ground `auto`: a thin plate raised from below, coarse to fine, onto the lowest points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...geometry.arrays import Floats, Indices, Mask, Points, Xy
from ...geometry.runs import expand_ranges, least_per_group
from ...model.cloud import COLUMN_M, Cloud
from ...model.grid import Grid
from ...model.ground_cover import GIVE_TERRAIN, LEAST_COVER, GroundCover, warn_of_second_ground
from ...options import Method, Settings
from ...progress import Progress
from .cones import under_cones
from .normalised import cut_at_m
from .reflections import under_ground
from .sheets import wide_sheets
from .stem_feet import hang_under, stem_feet, through_feet
from .thin_plate import ThinPlate, with_detail

CELL_M = 0.2  # [design]
SMOOTH_M = 0.05  # [physics] bare ground departs this little from the median of its surroundings
# Low noise (ASPRS class 7): false returns from under the ground.
LOW_NOISE_M = 0.15  # [physics] deeper than range noise and furrows go
MOST_LOW_NOISE = 6  # [simulated] voxels in one column
SHEET_VOXELS = 64  # [design] a quarter of a column's floor
WELL_SEEN_SHARE, BARE_AROUND_SHARE = 0.4, 0.7  # [tuned] of smooth columns within 0.9 and 1.4 m
LEVEL_SLOPE, LEVEL_NEIGHBOURS = (
    0.6,
    3,
)  # [tuned] a firm point has more than so many within this slope
# The plate.
BLOCKS_M = (6.4, 3.2, 1.6, 0.8)  # [physics] from wider than a crown to the size of a hummock
STIFFNESS = 0.15  # [tuned] the weight of bending, against one point's misfit
RELIEF = 0.08  # [tuned] how far ground rises above the coarser plate, per metre of block
BELOW_TOLERANCES = 4  # [tuned] a point under the plate may lie this many times as far off
MAX_FITS = 12  # [speed] for each size of block
DETAILS_M = ((0.5, 0.08), (0.35, 0.05), (0.25, 0.04))  # [tuned] each pass's reach and tolerance
LAYER_M = 0.06  # [physics] half the thickness of the ground's points in a noisy scan


class _Kinds(NamedTuple):
    low_noise: Mask
    firm: Mask
    bare: Mask


def model(cloud: Cloud, settings: Settings, progress: Progress) -> Grid:
    """The terrain on cells of `CELL_M`."""
    cells = Grid.covering(cloud.extent_m, CELL_M)
    terrain, lows = _onto_lowest(cloud, cells, progress.part(0, 0.9))
    sheets, cover = wide_sheets(cloud), GroundCover.of(cloud, terrain, progress)
    is_plain = cover.is_layer and len(sheets.xyz) > LEAST_COVER * len(lows)
    if not is_plain and hang_under(feet := stem_feet(cloud, lows), terrain, len(lows)):
        return _without_ground(feet, terrain, progress)
    if gap_m := cover.second_ground_m or sheets.second_ground_m:
        warn_of_second_ground(gap_m, progress)
    elif (is_image := under_ground(cloud, sheets, terrain)) is not None:
        progress.info(
            f"{cloud.hits[is_image].sum():,} points lie under the ground, as reflections in water "
            "do. The terrain is drawn above them."
        )
        cloud = cloud.select(~is_image)
        terrain, lows = _onto_lowest(cloud, cells, progress.hidden())
    on_ground = np.abs(lows[:, 2] - terrain.at(lows)) < LAYER_M
    feet = lows[on_ground]
    cut_m = cut_at_m(feet, _blocks_of(feet, cloud, BLOCKS_M[1]), cloud.frame)
    if cut_m and cover.may_be_cut:
        progress.warn(
            f"The scan ends level at Z = {cut_m:.2f} m and shows no ground, so its Z is taken for "
            f"the height above the ground. If it is not, {GIVE_TERRAIN}"
        )
        return cells.with_values(np.full(cells.values.shape, cloud.frame.to_local(np.zeros(3))[2]))
    if on_ground.mean() < LEAST_COVER:
        return _without_ground(stem_feet(cloud, lows), terrain, progress)
    return _centred_in_layer(terrain, cloud, np.flatnonzero(on_ground))


def _without_ground(feet: Points, terrain: Grid, progress: Progress) -> Grid:
    progress.warn(
        "The scan shows little or no ground, so the terrain is drawn through the feet of the "
        f"stems. If those were cut off too, breast height is too high: {GIVE_TERRAIN}"
    )
    return through_feet(feet, terrain)


def _onto_lowest(cloud: Cloud, cells: Grid, progress: Progress) -> tuple[Grid, Points]:
    """The terrain, and the lowest point of each column."""
    lows = cloud.xyz[_lowest_rows(cloud)].astype(float)
    low_noise, firm, bare = _classified(lows, cloud)
    progress.update(0.1)
    usable = ~low_noise & under_cones(lows, lows[firm], cloud.extent_m)
    plate = _raise_plate(lows[usable], firm[usable], bare[usable], cloud, progress.part(0.1, 0.8))
    terrain = cells.with_values(plate.at(cells.centres()).reshape(cells.values.shape))
    for reach_m, tolerance_m in progress.part(0.8, 1).each(DETAILS_M):
        above_m = lows[:, 2] - terrain.at(lows)
        terrain = with_detail(
            terrain, lows, above_m, np.where(low_noise, 0, _weights(above_m, tolerance_m)), reach_m
        )
    return terrain, lows


def _lowest_rows(cloud: Cloud) -> Indices:
    """Each column's lowest voxel, passing over a few lone ones under a dense sheet.

    Low noise crowds near a scanner, where the ground is densest, and there hides it from the
    test of smoothness.
    """
    starts, z_m = cloud.column_starts, cloud.xyz[:, 2]
    lowest, counts = starts.copy(), np.diff(starts, append=len(cloud))
    for lone in range(1, MOST_LOW_NOISE + 1):
        columns = np.flatnonzero(counts > lone + SHEET_VOXELS)
        rows = starts[columns] + lone
        sheet = z_m[rows + SHEET_VOXELS] - z_m[rows] < LOW_NOISE_M
        above_gap = sheet & (z_m[rows] - z_m[rows - 1] > LOW_NOISE_M)
        lowest[columns[above_gap]] = rows[above_gap]
    return lowest


def _classified(lows: Points, cloud: Cloud) -> _Kinds:
    """Which lowest points are low noise, which are firm, and which are bare ground.

    Low noise lies under a well-seen surface. A firm point has others level with it. Bare ground is
    smooth for metres around, which nothing else in a forest is.
    """
    grid = Grid.covering(cloud.extent_m, COLUMN_M)
    cells = grid.cells(lows)
    heights = np.full(grid.values.shape, 1e6)
    heights[cells] = lows[:, 2]
    seen = heights < 1e6
    typical = ndimage.median_filter(heights, 5, mode="mirror")
    smooth = seen & (np.abs(heights - typical) < SMOOTH_M)
    well_seen = ndimage.uniform_filter(smooth.astype(float), 7) > WELL_SEEN_SHARE
    low_noise = well_seen & (typical < 1e6) & (heights < typical - LOW_NOISE_M)

    bare = smooth & (ndimage.uniform_filter(smooth.astype(float), 11) > BARE_AROUND_SHARE)

    padded = np.pad(np.where(low_noise, 1e6, heights), 2, constant_values=1e6)
    level = np.zeros(len(lows), int)
    for row, column in np.ndindex(5, 5):
        allowed_m = SMOOTH_M + LEVEL_SLOPE * COLUMN_M * np.hypot(row - 2, column - 2)
        level += np.abs(padded[cells[0] + row, cells[1] + column] - lows[:, 2]) < allowed_m
    # Where the ground was removed, the foot of a stem stands alone, but has wood right above it.
    next_rows = np.minimum(cloud.column_starts + 10, len(cloud) - 1)
    footed = np.abs(cloud.xyz[next_rows] - lows).max(axis=1) < COLUMN_M
    firm = ~low_noise[cells] & ((level > LEVEL_NEIGHBOURS) | footed)
    return _Kinds(low_noise[cells], firm if firm.any() else ~low_noise[cells], bare[cells])


def _weights(above_m: Floats, tolerance_m: Floats | float) -> Floats:
    """Robust interpolation's weights, 1 / (1 + (r / tolerance)⁴), and 0 beyond three tolerances.

    Much stands on the ground and little lies under it, so low points are trusted further.
    """
    excess = np.where(above_m > 0, above_m, above_m / BELOW_TOLERANCES) / tolerance_m
    return np.where(np.abs(excess) < 3, 1 / (1 + excess**4), 0.0)


def _raise_plate(lows: Points, firm: Mask, bare: Mask, cloud: Cloud, progress: Progress) -> Grid:
    """Fit the plate to the lowest point of ever smaller blocks, ignoring what stands above it."""
    lowest = least_per_group(_blocks_of(lows[firm], cloud, BLOCKS_M[0]), lows[firm, 2])
    surface = _general_slope(lows[firm][lowest], cloud)
    for block_m in progress.each(BLOCKS_M):
        rows = firm if block_m > 3 else slice(None)
        usable, lone, sure = lows[rows], ~firm[rows], bare[rows]
        plate = ThinPlate(cloud.extent_m, block_m, STIFFNESS)
        block = _blocks_of(usable, cloud, block_m)
        support = 0.0
        for done in range(MAX_FITS):
            progress.check()
            above_m = usable[:, 2] - surface.at(usable)
            # A lone point well under the plate is low noise, as in the blind spot under a tripod.
            above_m[lone & (above_m < -LOW_NOISE_M - RELIEF * block_m)] = np.inf
            lowest = least_per_group(block, above_m)
            weights = _weights(above_m[lowest], SMOOTH_M + RELIEF * block_m)
            weights[sure[lowest]] = 1
            # While it gains points, the plate is still climbing a valley's side.
            if not weights.any() or (done > 1 and weights.sum() < support + 0.5):
                break
            surface, support = plate.fit(usable[lowest], weights), weights.sum()
    return surface


def _blocks_of(xy: Xy, cloud: Cloud, block_m: float) -> Indices:
    blocks = Grid.covering(cloud.extent_m, block_m / 2)
    return np.ravel_multi_index(blocks.cells(xy), blocks.values.shape)


def _general_slope(lows: Points, cloud: Cloud) -> Grid:
    """A stiff plate, pressed down to the lower side of the points."""
    plate = ThinPlate(cloud.extent_m, BLOCKS_M[0], stiffness=1.0)
    surface = plate.fit(lows, np.ones(len(lows)))
    for tolerance_m in (4.0, 2.0, 1.5, 1.0, 1.0):
        above_m = np.maximum(lows[:, 2] - surface.at(lows), 0)
        surface = plate.fit(lows, 1 / (1 + (above_m / tolerance_m) ** 4))
    return surface


def _centred_in_layer(terrain: Grid, cloud: Cloud, columns: Indices) -> Grid:
    """Move from the lowest points, which noise pulls down, to the middle of the ground's layer."""
    starts = cloud.column_starts[columns]
    counts = np.diff(cloud.column_starts, append=len(cloud))[columns]
    # A column's ground lies within its first rows; a sample of them is enough.
    counts = np.minimum(counts, 1500)
    stride = max(1, int(counts.sum()) // (40 * len(columns)))
    skipped = (counts - np.cumsum(counts)) % stride
    rows = expand_ranges(starts + skipped, -((skipped - counts) // stride), stride)
    xyz, hits = cloud.xyz.take(rows, axis=0).astype(float), cloud.hits[rows]
    near = np.abs(xyz[:, 2] - terrain.at(xyz)) < 3 * LAYER_M
    xyz, hits = xyz[near], np.sqrt(hits[near] / hits.mean())
    for reach_m in (CELL_M, CELL_M / 2):
        above_m = xyz[:, 2] - terrain.at(xyz)
        weights = hits * np.maximum(1 - (above_m / LAYER_M) ** 2, 0) ** 2
        terrain = with_detail(terrain, xyz, above_m, weights / 3, reach_m)
    return terrain


METHOD = Method("auto", "a thin plate raised onto the lowest points.", model)
