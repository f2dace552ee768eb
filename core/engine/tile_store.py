"""A thinned cloud that moves to disk when it outgrows its share of memory."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import OutputError
from ..geometry.arrays import Array
from ..geometry.runs import expand_ranges, run_starts
from ..model.cloud import COLUMN_BITS, COLUMN_M, Cloud
from ..model.frame import Frame
from ..progress import Progress
from ..read.thinning import LOW_HALF, X_SHIFT, Y_SHIFT, Tally, cloud_of, merged
from ..read.voxel_collector import STRIP_SHIFT, Thinner

STRIP_COLUMNS = 2 ** (STRIP_SHIFT - X_SHIFT)


class Store(Thinner):
    """A `Thinner` with a limit. Once `settle`d, it gives any box of columns as a cloud.

    Its files are in the system's temporary folder, and go when it does.
    """

    def __init__(self, memory_bytes: float) -> None:
        super().__init__()
        self._limit_bytes = memory_bytes
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._runs: dict[int, int] = defaultdict(int)

    @property
    def on_disk(self) -> bool:
        """Whether any of it has had to leave memory."""
        return bool(self._runs)

    @property
    def folder(self) -> Path:
        """Where its files go."""
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory("", "stemmap-", ignore_cleanup_errors=True)
        return Path(self._folder.name)

    def add(self, points: Array, progress: Progress) -> None:
        super().add(points, progress)
        if self.held_bytes > self._limit_bytes:
            self.merge(progress.hidden())
            if self.held_bytes > 0.7 * self._limit_bytes:
                self._spill(progress.hidden())

    def area_m2(self) -> float:
        """Of the box around what is in memory, after a `merge`."""
        tallies = [keys for keys, _ in self.strips.values()]
        last_x = max(keys[-1] >> X_SHIFT for keys in tallies)
        last_y = max((keys >> Y_SHIFT & 2**COLUMN_BITS - 1).max() for keys in tallies)
        return float((last_x + 1) * (last_y + 1) * COLUMN_M**2)

    def settle(self, frame: Frame, progress: Progress) -> tuple[Cloud, Array]:
        """Merge each strip into one file. Gives an overview, and the voxels in each of its columns.

        The overview has the lowest and the highest voxel of each column, and all the hits.
        """
        self._spill(progress.hidden())
        ends, voxels = [], []
        for strip in progress.each(sorted(self._runs)):
            keys, sums = merged([self._load(strip, run) for run in range(self._runs[strip])])
            if self._runs[strip] > 1:
                for run in range(self._runs[strip]):
                    for path in self._paths(strip, run):
                        path.unlink()
                self._runs[strip] = 0
                self._save(strip, (keys, sums))
            starts = run_starts(keys >> Y_SHIFT)
            voxels.append(np.diff(starts, append=len(keys)))
            rows = np.union1d(starts, starts + voxels[-1] - 1)
            hits = np.add.reduceat(sums[:, 1] & LOW_HALF, rows)
            ends.append(((keys[rows], sums[rows]), hits.astype(np.uint32)))
        hits = np.concatenate([hits for _, hits in ends])
        overview = cloud_of(
            lambda at: ends[at][0], [len(own) for _, own in ends], frame, progress.hidden()
        )
        return replace(overview, hits=hits), np.concatenate(voxels)

    def box(self, low: Array, high: Array, frame: Frame, rebased: bool = True) -> Cloud:
        """The columns from `low` up to `high`; if `rebased`, about the corner of the first."""
        # Keys have 52 bits, and numpy 1's default integer on Windows has 32.
        low, high, parts = low.astype(np.int64), high.astype(np.int64), []
        for strip in range(low[0] // STRIP_COLUMNS, (high[0] - 1) // STRIP_COLUMNS + 1):
            if self._runs.get(strip):
                x = np.arange(strip * STRIP_COLUMNS, (strip + 1) * STRIP_COLUMNS, dtype=np.int64)
                x = x[(x >= low[0]) & (x < high[0])] << COLUMN_BITS
                keys = np.load(self._paths(strip, 0)[0], mmap_mode="r")
                first, last = (np.searchsorted(keys, (x + y) << Y_SHIFT) for y in (low[1], high[1]))
                parts.append((strip, first, last - first))
        shift = int(low[0] << X_SHIFT | low[1] << Y_SHIFT) * rebased

        if rebased:
            x, y = frame.to_map(low * COLUMN_M).tolist()
            frame = replace(frame, origin=(x, y, frame.origin[2]))

        def tally_at(at: int) -> Tally:
            strip, first, counts = parts[at]
            rows = expand_ranges(first, counts)
            keys, sums = (np.load(path, mmap_mode="r") for path in self._paths(strip, 0))
            return keys[rows] - shift, sums.take(rows, axis=0)

        return cloud_of(tally_at, [counts.sum() for *_, counts in parts], frame, Progress())

    def each_strip(self, frame: Frame) -> Iterator[Cloud]:
        """All of the cloud, from west to east."""
        for strip in sorted(self._runs):
            tallies = [self._load(strip, 0)]
            yield cloud_of(tallies.__getitem__, [len(tallies[0][0])], frame, Progress())

    def _spill(self, progress: Progress) -> None:
        self.merge(progress)
        for strip in sorted(self.strips):
            self._save(strip, self.strips.pop(strip))

    def _save(self, strip: int, tally: Tally) -> None:
        with _faults_named():
            for path, array in zip(self._paths(strip, self._runs[strip]), tally, strict=True):
                np.save(path, array)
        self._runs[strip] += 1

    def _load(self, strip: int, run: int) -> Tally:
        keys, sums = map(np.load, self._paths(strip, run))
        return keys, sums

    def _paths(self, strip: int, run: int) -> list[Path]:
        return [self.folder / f"{strip}-{run}-{part}.npy" for part in ("keys", "sums")]


@contextmanager
def _faults_named() -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        raise OutputError(
            f"The scan is too large for the memory budget, and the temporary folder "
            f"{tempfile.gettempdir()} can't hold it either ({fault.strerror or fault}). Free some "
            "room there, point TMPDIR (TEMP on Windows) at another disk, or raise MEMORY."
        ) from fault
