"""A site's scans, ready to be worked on: in one piece if that fits in memory, or else by tile."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import read
from ..geometry.arrays import Array, Floats
from ..model.cloud import COLUMN_M, Cloud
from ..model.frame import Frame
from ..model.grid import Grid
from ..model.height_band import rows_between
from ..options import Option, Settings
from ..progress import Progress
from ..system.memory import give_back
from .results import Results, made, of_trees
from .tile_frames import moved, window
from .tile_joining import SEAM_M, joined, numbered
from .tile_layout import (
    BLOCK_COLUMNS,
    BLOCK_M,
    BUFFER_BLOCKS,
    FIXED_BYTES,
    Tile,
    lay_tiles,
    needed_bytes,
)
from .tile_store import Store
from .workers import Workers

MEMORY = Option(
    "MEMORY",
    "Memory budget",
    2.0,
    "A scan that needs more is worked on in tiles, and kept in the temporary folder meanwhile.",
    unit="GB",
    bounds=(0.3, 4096.0),
)
READING_OPTIONS: tuple[Option[Any], ...] = (*read.OPTIONS, MEMORY)
# The joined rasters and tables of a larger area would themselves outgrow a laptop.
MAX_AREA_HA = 100.0
MAX_PLACES = 10  # named in one warning

# One or more stages: from a cloud and what is known of it, to what they add.
Step = Callable[[Cloud, Results, Settings, Progress], Results]


@dataclass(frozen=True)
class Area:
    """`cloud` is the whole cloud, or if there are `tiles`, an overview of its ground and canopy."""

    cloud: Cloud
    tiles: Sequence[Tile] = ()
    store: Store | None = None

    def run(
        self,
        step: Step,
        given: Results,
        settings: Settings,
        progress: Progress,
        workers: Workers | None = None,
    ) -> Results:
        """Carry out a step on the whole area."""
        if not self.tiles:
            return step(self.cloud, given, settings, progress)
        owner = None
        if given.stems is not None:
            owner = np.argmin(
                [tile.outside_m(given.stems.xyz[:, :2]) for tile in self.tiles], axis=0
            )
        jobs = [
            partial(self._job, index, step, given, owner, settings)
            for index in range(len(self.tiles))
        ]
        done = list((workers or Workers()).run(jobs, progress.part(0, 0.97)))
        give_back()
        parts = [results for results, _ in done]
        _warn(self, [warnings for _, warnings in done], progress)
        if given.stems is None and parts[0].stems is not None:
            parts = numbered(self.tiles, parts)
        tree_id = None if given.stems is None else given.stems.tree_id
        whole = joined(self.tiles, parts, self.cloud.extent_m, tree_id)
        if given.stems is None and whole.stems is not None:
            progress.info(f"Found {len(whole.stems)} stems.")
        progress.update(1)
        return whole

    def box(self, low_m: Floats, high_m: Floats) -> Cloud:
        """Every voxel of the columns between two corners of XY."""
        if self.store is None:
            corners = np.column_stack([[low_m, high_m], [0, np.inf]])
            return self.cloud.select(self.cloud.in_boxes(corners[:1], corners[1:])[1])
        low, high = np.maximum(np.array([low_m, high_m]) / COLUMN_M, 0).astype(np.int64)
        return self.store.box(low, high + 1, self.cloud.frame, False)

    def strips(self) -> Iterator[Cloud]:
        """Every voxel, from west to east."""
        return iter([self.cloud]) if self.store is None else self.store.each_strip(self.cloud.frame)

    def band(self, terrain: Grid, low_m: float, high_m: float, progress: Progress) -> Cloud:
        """A cloud that has at least the voxels between two heights above the terrain."""
        if self.store is None:
            return self.cloud
        parts = [
            strip.select(rows_between(strip, terrain, low_m, high_m, progress))
            for strip in self.strips()
        ]
        return Cloud.joined(parts) if any(parts) else self.cloud

    def _job(
        self, index: int, step: Step, given: Results, owner: Array | None, settings: Settings
    ) -> Callable[[Progress], tuple[Results, list[str]]]:
        """All that one tile's work needs, so that it can be done anywhere."""
        give_back()
        tile, (low, high) = self.tiles[index], self.tiles[index].read_blocks
        cloud = _tile_cloud(made(self.store), low, high, self.cloud.frame)
        terrain, stems, own = given.terrain, given.stems, None
        if terrain is not None:
            terrain = window(terrain, low * BLOCK_M, high * BLOCK_M)
        if stems is not None and owner is not None:
            near = (owner == index) | (tile.outside_m(stems.xyz[:, :2]) < BUFFER_BLOCKS * BLOCK_M)
            stems, own = (
                replace(stems, points=None).select(near),
                owner[near] == index,
            )
        known = moved(Results(terrain, stems), -tile.offset_m)
        return partial(_work_on_tile, step, tile, cloud, known, own, settings)


def _tile_cloud(store: Store, low: Array, high: Array, frame: Frame) -> Cloud:
    """Between two corners, in blocks."""
    cloud = store.box(low * BLOCK_COLUMNS, high * BLOCK_COLUMNS, frame)
    return replace(cloud, sample=store.sampler.sample().within(low * BLOCK_M, high * BLOCK_M))


def _work_on_tile(
    step: Step,
    tile: Tile,
    cloud: Cloud,
    given: Results,
    own: Array | None,
    settings: Settings,
    progress: Progress,
) -> tuple[Results, list[str]]:
    quiet = progress.quiet()
    results: Results = moved(step(cloud, given, settings, quiet), tile.offset_m)
    if results.stems is not None:
        if own is None:
            own = tile.outside_m(results.stems.xyz[:, :2]) < SEAM_M
        results = of_trees(results, own, results.stems.tree_id[own])
    if (others := results.candidates) is not None:
        results = replace(results, candidates=others.select(tile.outside_m(others.xyz[:, :2]) < 0))
    return results, quiet.warnings


def _warn(area: Area, warnings: Sequence[list[str]], progress: Progress) -> None:
    """What holds of every tile holds of the area; the rest is said once, with its places."""
    places: dict[str, list[str]] = {}
    for tile, messages in zip(area.tiles, warnings, strict=True):
        x, y = area.cloud.frame.to_map((tile.low + tile.high) / 2 * BLOCK_M)
        for message in messages:
            places.setdefault(message, []).append(f"({x:.9g}, {y:.9g})")
    for message, where in places.items():
        if len(where) == len(area.tiles):
            progress.warn(message)
            continue
        named = ", ".join(where[:MAX_PLACES])
        if len(where) > MAX_PLACES:
            named += f" and {len(where) - MAX_PLACES} more"
        progress.warn(f"In the tile{'s' * (len(where) > 1)} at {named}: {message}")


def read_area(
    paths: Sequence[str | Path], crs: str | None, settings: Settings, progress: Progress
) -> Area:
    """Read the scans of one site once, within the memory budget."""
    budget = settings[MEMORY] * 1e9
    new_store = partial(Store, (budget - FIXED_BYTES) / 2)
    store, frame = read.thin_scans(
        paths, new_store, crs, progress.part(0, 0.85), settings, MAX_AREA_HA
    )
    area = None
    if not store.on_disk:
        voxels = store.merge(progress.part(0.85, 0.9))
        if needed_bytes(voxels, store.area_m2()) <= budget:
            area = Area(store.cloud(frame, progress.part(0.9, 1)))
    if area is None:
        overview, counts = store.settle(frame, progress.part(0.9, 1))
        tiles = lay_tiles(overview.xyz[overview.column_starts, :2], counts, budget)
        if len(tiles) == 1 and not tiles[0].offset_m.any():
            area = Area(
                replace(_tile_cloud(store, np.zeros(2, int), tiles[0].high, frame), frame=frame)
            )
        else:
            area = Area(overview, tiles, store)
    cloud = area.cloud
    progress.info(f"Read {cloud.point_count:,} points, {cloud.density_per_m2:,.0f} per m².")
    if area.tiles:
        progress.info(
            f"Working in {len(area.tiles)} tiles, to stay within {settings[MEMORY]:g} GB."
        )
    return area
