"""Spread array work over the cores. Threads, since in QGIS a new process is a new QGIS."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from ..progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Other = TypeVar("Other")

# Between array operations the threads take turns, so more than this add memory and no speed.
MAX_THREADS = 8


def _cores() -> int:
    """Those that this process may use, which on a cluster are fewer than the machine's."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress
) -> list[Result]:
    """`work` on each item, the results in the items' order."""
    with _pool() as pool:
        return [future.result() for future in progress.each([pool.submit(work, i) for i in items])]


def side_by_side(first: Callable[[], Result], second: Callable[[], Other]) -> tuple[Result, Other]:
    """Both results. The `first` runs in this thread, so it may report progress."""
    with _pool() as pool:
        other = pool.submit(second)
        return first(), other.result()


def streamed(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `in_threads`, for items that are made as they are needed, and too many to hold."""
    with _pool() as pool:
        started: deque[Future[Result]] = deque()
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > MAX_THREADS:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()


@contextmanager
def _pool() -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(min(_cores(), MAX_THREADS))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def batches(count: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `count` items evenly, whatever the number of threads."""
    parts = -(-count // size)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
