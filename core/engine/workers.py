"""Who does the tiles and the plots: this process, or the workers of a Dask cluster."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError as LostError
from contextlib import contextmanager
from typing import Any, TypeVar

from ..errors import InputError, StemMapError
from ..progress import Progress
from ..system.dependencies import missing

Result = TypeVar("Result")
# Called when its turn comes, a job loads its data and gives the work, which can be sent away.
Job = Callable[[], Callable[[Progress], Result]]

CONNECT_S = 10
POLL_S = 0.3
TRIES = 4
PAUSE_SHARE = 0.8  # of its memory limit, at which Dask pauses a worker
# Dask raises asyncio's, which is the built-in one only from Python 3.11.
TIMEOUTS = (TimeoutError, asyncio.TimeoutError)


class Workers:
    """This process, one job at a time; each job uses all the cores."""

    def run(self, jobs: Sequence[Job[Result]], progress: Progress) -> Iterator[Result]:
        """The jobs' results, in their order."""
        for done, job in enumerate(jobs):
            yield job()(progress.part(done / len(jobs), (done + 1) / len(jobs)))


class Cluster(Workers):
    """A Dask cluster. Each worker process has one job at a time, since a job fills its memory."""

    def __init__(self, client: Any, budget_gb: float) -> None:
        self._client, self._budget_gb = client, budget_gb
        # Not Dask's `wait`, which needs a default client, and that is the calling program's own.
        self._a_job_ended = threading.Event()

    def run(self, jobs: Sequence[Job[Result]], progress: Progress) -> Iterator[Result]:
        from distributed import KilledWorker

        waiting, tries = list(range(len(jobs))), [0] * len(jobs)
        running: dict[str, tuple[int, Any]] = {}
        results: dict[int, Result] = {}
        given = 0
        if jobs:
            self._warn_of_memory(progress)
        while given < len(jobs):
            progress.update((given + len(results)) / len(jobs))
            for worker in sorted(self._workers() - running.keys())[: len(waiting)]:
                index = waiting.pop(0)
                tries[index] += 1
                if tries[index] > TRIES:
                    raise StemMapError(
                        f"{TRIES} workers were lost on the same piece of work. Give the workers "
                        "more memory, or lower MEMORY."
                    )
                try:
                    running[worker] = index, self._send(jobs[index], worker)
                except (OSError, *TIMEOUTS):
                    waiting.insert(0, index)
            self._a_job_ended.wait(POLL_S)
            self._a_job_ended.clear()
            for worker, (index, future) in list(running.items()):
                if future.status != "pending":
                    del running[worker]
                    try:
                        results[index] = future.result(CONNECT_S)
                    except (KilledWorker, LostError, *TIMEOUTS):
                        progress.info("A worker was lost. Its work is sent to another.")
                        waiting.insert(0, index)
            while given in results:
                yield results.pop(given)
                given += 1
        progress.update(1)

    def _workers(self) -> set[str]:
        try:
            self._client.wait_for_workers(1, CONNECT_S * 6)
            return set(self._client.nthreads())
        except (OSError, *TIMEOUTS):
            raise StemMapError(
                "The cluster has no workers, or its scheduler is gone. Start them and run again."
            ) from None

    def _send(self, job: Job[Result], worker: str) -> Any:
        [work] = self._client.scatter([job()], workers=[worker], hash=False, timeout=CONNECT_S)
        future = self._client.submit(_do, work, pure=False)
        future.add_done_callback(lambda _: self._a_job_ended.set())
        return future

    def _warn_of_memory(self, progress: Progress) -> None:
        self._workers()
        limits = self._client.run(_memory_limit_bytes, on_error="ignore").values()
        least_gb = min(filter(None, limits), default=float("inf")) / 1e9
        if least_gb * PAUSE_SHARE < self._budget_gb:
            progress.warn(
                f"A worker may use only {least_gb:.2g} GB, and Dask may stop it before it reaches "
                f"the budget of {self._budget_gb:g} GB. Start the workers with --memory-limit 0, "
                "or lower MEMORY."
            )


def _memory_limit_bytes(dask_worker: Any) -> int | None:
    return dask_worker.memory_manager.memory_limit


def _do(work: Callable[[Progress], Result]) -> Result:
    return work(Progress())


@contextmanager
def workers_at(scheduler: str | None, budget_gb: float) -> Iterator[Workers]:
    """The cluster at a Dask scheduler's address; with none, this process."""
    if not scheduler:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing("distributed", "Sending work to a cluster") from None
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as fault:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({fault}). Check the address, which has the "
            "form tcp://HOST:PORT, and that the scheduler is running."
        ) from None
    with client:
        yield Cluster(client, budget_gb)
