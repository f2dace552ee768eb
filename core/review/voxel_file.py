"""A thinned scan on disk, from which a box is read in a moment however large the scan is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..geometry.arrays import Array, Floats, Integers
from ..geometry.runs import expand_ranges, repeated
from ..model.cloud import COLUMN_BITS, COLUMN_M, LEVEL_BITS, VOXEL_M, Cloud
from ..model.frame import Frame
from ..progress import Progress
from ..system.threads import batches

# Each voxel's mean in 256ths of its column's width and of its level's height.
VOXEL = np.dtype([("xyz", "u1", 3), ("level", "<u2"), ("hits", "<u2")])
STEPS_M = np.array([COLUMN_M, COLUMN_M, VOXEL_M], np.float32) / 256
BATCH = 2**20


@dataclass(frozen=True)
class VoxelFile:
    """`columns` are the cloud's keys without their levels; `starts` their first rows, and the end.

    It is open only while it is read, so that Windows can delete it.
    """

    path: Path
    frame: Frame
    columns: Integers
    starts: Integers

    @classmethod
    def written(
        cls, path: Path, frame: Frame, strips: Iterable[Cloud], progress: Progress
    ) -> VoxelFile:
        """From strips of a cloud that follow each other from west to east."""
        columns, starts, count = [], [], 0
        with path.open("wb") as file:
            for strip in filter(len, strips):
                columns.append(strip.keys[strip.column_starts] >> LEVEL_BITS)
                starts.append(strip.column_starts.astype(np.int64) + count)
                count += len(strip)
                for rows in batches(len(strip), BATCH):
                    progress.check()
                    keys, voxels = strip.keys[rows], np.empty(rows.stop - rows.start, VOXEL)
                    steps = np.rint((strip.xyz[rows] - _corners_m(keys)) / STEPS_M)
                    voxels["xyz"] = np.clip(steps, 0, 255)
                    voxels["level"] = keys & 2**LEVEL_BITS - 1
                    voxels["hits"] = np.minimum(strip.hits[rows], 2**16 - 1)
                    file.write(voxels.tobytes())
        return cls(path, frame, np.concatenate(columns), np.append(np.concatenate(starts), count))

    def is_whole(self) -> bool:
        """Whether the file holds what the index says."""
        return bool(self.path.stat().st_size == self.starts[-1] * VOXEL.itemsize)

    def box(self, low_m: Floats, high_m: Floats) -> Cloud:
        """Every voxel of the columns between two corners of XY."""
        corners = np.clip(np.array([low_m, high_m]) / COLUMN_M, 0, 2**COLUMN_BITS - 1)
        low, high = corners.astype(np.int64)
        x = np.arange(low[0], high[0] + 1, dtype=np.int64) << COLUMN_BITS
        first, last = (np.searchsorted(self.columns, x + y) for y in (low[1], high[1] + 1))
        parts = []
        with self.path.open("rb") as file:
            for start, end in zip(self.starts[first], self.starts[last], strict=True):
                file.seek(start * VOXEL.itemsize)
                parts.append(file.read((end - start) * VOXEL.itemsize))
        voxels: Array = np.frombuffer(b"".join(parts), VOXEL)
        read = expand_ranges(first, last - first)
        columns = repeated(self.columns[read], self.starts[read + 1] - self.starts[read])
        keys = columns << LEVEL_BITS | voxels["level"]
        xyz = _corners_m(keys) + voxels["xyz"] * STEPS_M
        return Cloud(xyz, voxels["hits"].astype(np.uint32), keys, self.frame)


def _corners_m(keys: Integers) -> Floats:
    corners = np.empty((len(keys), 3), np.float32)
    corners[:, 0] = keys >> LEVEL_BITS + COLUMN_BITS
    corners[:, 1] = keys >> LEVEL_BITS & 2**COLUMN_BITS - 1
    corners[:, 2] = keys & 2**LEVEL_BITS - 1
    corners *= 256 * STEPS_M
    return corners
