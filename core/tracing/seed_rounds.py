"""From seeds to tracks, in rounds, so that a stem with fifty seeds is followed once or twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.arrays import ComplexXy, Floats, Mask
from ..geometry.plane import as_rows
from ..model.cloud import Cloud
from ..model.grid import Grid
from ..progress import Progress
from ..system.threads import batches, in_threads
from .bark import roundness
from .cylinders import Cylinders
from .ransac import first_cylinders
from .seeds import CELL_M, Seeds
from .slabs import Axes
from .track import STEP_M, Track
from .tracker import follow

ROUNDS = 4  # [speed]
FIRST_SEEDS_M = 0.32  # [speed] the first round takes one seed from each square of this side
BATCH = 200  # [speed] seeds or stems on one thread
MIN_CLARITY = 0.33  # [tuned] of a start
MIN_ROUNDNESS = 0.4  # [tuned] an arc of 50°
SURE_CLARITY, SURE_SECTIONS = 0.65, 8  # [tuned] so clear a foot needs no other fit
SAME_RADII, SAME_M = 3, 0.005  # [tuned] circles are one within the radius over this, plus this
IN_LINE_SLOPE, IN_LINE_M = 0.05, 0.03  # [tuned] how far two starts on one stem lie out of line


class _Nearest(NamedTuple):
    """The three tracked sections nearest to each place."""

    apart_m: Floats
    radius_m: Floats
    is_sure: Mask


def track_seeds(
    cloud: Cloud, terrain: Grid, seeds: Seeds, noise_m: float, progress: Progress
) -> list[Track]:
    """Follow the best start of each stem; then, of the starts on no track, the best again."""
    squares = np.floor(seeds.xy.real / FIRST_SEEDS_M) + 1j * np.floor(seeds.xy.imag / FIRST_SEEDS_M)
    first = np.zeros(len(seeds), bool)
    first[np.unique(squares, return_index=True)[1]] = True
    fresh, seeds = seeds.select(first), seeds.select(~first)
    tracks: list[Track] = []
    waiting: list[Cylinders] = []
    for done in range(ROUNDS):
        share = progress.part(1 - 0.5**done, 1 - 0.5 ** (done + 1))
        waiting += in_threads(
            lambda batch: first_cylinders(cloud, batch, noise_m, noise_m),
            [fresh.select(rows) for rows in batches(len(fresh), BATCH)],
            share.part(0, 0.4),
        )
        starts = _worth_following(Cylinders.joined(waiting), tracks)
        leading = _leaders(starts.axes)
        chosen, waiting = starts.select(leading), [starts.select(~leading)]
        for batch in in_threads(
            lambda batch: follow(cloud, terrain, batch, noise_m, progress),
            [chosen.select(rows) for rows in batches(len(chosen.axes), BATCH)],
            share.part(0.4, 1),
        ):
            tracks += batch
        apart_m, radius_m, sure = _nearest_sections(seeds.xy, seeds.z_m, tracks)
        on_bark = sure & (apart_m < radius_m + CELL_M * seeds.scale[:, None])
        fresh, seeds = seeds.select(~on_bark.any(axis=1)), seeds.select(slice(0))
    return tracks


def _worth_following(starts: Cylinders, tracks: Sequence[Track]) -> Cylinders:
    """The clear, round starts that are no track's section, the best first."""
    own_m = starts.axes.radius_m[:, None]
    apart_m, radius_m, sure = _nearest_sections(starts.axes.xy, starts.axes.z_m, tracks)
    same = np.maximum(apart_m, np.abs(own_m - radius_m)) < radius_m / SAME_RADII + SAME_M
    keep = ~(same | (sure & (apart_m < np.maximum(radius_m, own_m)))).any(axis=1)
    starts = starts.select(keep & (roundness(starts.facing) > MIN_ROUNDNESS))
    order = np.argsort(-(starts.clarity**2) * roundness(starts.facing), kind="stable")
    return starts.select(order[starts.clarity[order] > MIN_CLARITY])


def _leaders(axes: Axes) -> Mask:
    """Which starts, given best first, have no better one in line with them."""
    tree = cKDTree(as_rows(axes.xy, axes.z_m / 8))
    better, worse = tree.query_pairs(1.0, output_type="ndarray").T
    rise_m = axes.z_m[worse] - axes.z_m[better]
    expected = axes.xy[better] + rise_m * (axes.slope[better] + axes.slope[worse]) / 2
    allowed_m = np.maximum(axes.radius_m[better], axes.radius_m[worse]) + IN_LINE_SLOPE * np.abs(
        rise_m
    )
    leading = np.ones(len(axes), bool)
    leading[worse[np.abs(axes.xy[worse] - expected) < allowed_m + IN_LINE_M]] = False
    return leading


def _nearest_sections(xy: ComplexXy, z_m: Floats, tracks: Sequence[Track]) -> _Nearest:
    if not tracks or not len(xy):
        return _Nearest(
            np.empty((len(xy), 0)), np.empty((len(xy), 0)), np.empty((len(xy), 0), bool)
        )
    sections = Axes.joined([track.axes for track in tracks])
    sure = np.concatenate([np.full(len(track.axes), _is_sure(track)) for track in tracks])
    tree = cKDTree(as_rows(sections.xy, sections.z_m / 2))
    _, near = tree.query(as_rows(xy, z_m / 2), [1, 2, 3])
    near = np.minimum(near, len(sections) - 1)
    rise_m = z_m[:, None] - sections.z_m[near]
    apart_m = np.abs(xy[:, None] - sections.xy[near] - sections.slope[near] * rise_m)
    apart_m[np.abs(rise_m) >= STEP_M] = np.inf
    return _Nearest(apart_m, sections.radius_m[near], sure[near])


def _is_sure(track: Track) -> bool:
    """Whether the lowest metres are so clear and round that no other fit need be tried."""
    worth = (track.clarity * roundness(track.facing))[:SURE_SECTIONS]
    return bool(len(worth) == SURE_SECTIONS and worth.mean() > SURE_CLARITY)
