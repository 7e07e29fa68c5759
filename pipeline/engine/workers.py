"""Jobs run in this process, in worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from multiprocessing.connection import wait
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from ..errors import InputError
from .cluster import Cluster
from .memory import reuse_freed_memory

T = TypeVar("T")
MOST_ON_WINDOWS = 61  # it can wait for no more processes at once


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Workers:
    """A context manager. Processes start with the first batch that can use them."""

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"The number of workers must be at least 1, not {count}.")
        self.count, self.scheduler = count or available_cores(), scheduler
        self._pool: ProcessPoolExecutor | None = None
        self._size = 0  # of the pool
        self._cluster: Cluster | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        if self.scheduler:
            self._cluster = self._cleanup.enter_context(Cluster(self.scheduler))
        self._cleanup.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, *_: object) -> None:
        self.restart()
        self._cleanup.close()

    def restart(self) -> None:
        """End the processes. New ones start when needed, and inherit what this one has loaded by then."""
        if self._pool:
            # Whatever they are doing is either cached whole or not at all, so nothing is gained by waiting.
            for process in list(self._pool._processes.values()):
                process.kill()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def map(self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], label: str) -> list[T]:
        """`function(*job)` for each job, in order."""
        if self._cluster:
            finished = self._cluster.finished(partial(_on_one_thread, function), jobs)
        elif self.count > 1 and len(jobs) > 1:
            finished = self._in_processes(function, jobs)
        else:
            finished = ((place, function(*job)) for place, job in enumerate(jobs))
        try:
            results = dict(with_progress(finished, len(jobs), label))
        except BrokenProcessPool as error:
            unguarded = ' A script must call seastack under `if __name__ == "__main__":`.'
            raise OSError(
                "A worker process was killed, perhaps for lack of memory. "
                "Run again, with fewer --workers if it recurs; finished work is kept."
                + unguarded
                * (sys.platform != "linux")
            ) from error
        return [results[place] for place in range(len(jobs))]

    def _in_processes(
        self, function: Callable[..., T], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterable[tuple[int, T]]:
        # Forked workers need not import everything again, which would cost each about a second.
        forked = sys.platform == "linux"
        # The pool starts all its processes, so one that is larger than its work only costs memory.
        size = min(self.count, len(jobs), MOST_ON_WINDOWS if sys.platform == "win32" else self.count)
        if self._pool is None or size > self._size:
            self.restart()
            context = multiprocessing.get_context("fork" if forked else "spawn")
            self._pool, self._size = ProcessPoolExecutor(size, context, initializer=_start_worker), size
        function = function if forked else partial(_on_one_thread, function)
        futures = {self._pool.submit(function, *job): place for place, job in enumerate(jobs)}
        return ((futures[future], future.result()) for future in as_completed(futures))


def run_all(
    function: Callable[..., T], jobs: Sequence[tuple[Any, ...]], workers: int | None, label: str
) -> list[T]:
    """One batch of jobs on this machine; `workers` None uses all its cores."""
    with Workers(workers) as pool:
        return pool.map(function, jobs, label)


def _on_one_thread(function: Callable[..., T], *job: Any) -> T:
    """As in a local run, so that sums are taken in the same order."""
    with threadpool_limits(1):
        return function(*job)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops its workers itself
    reuse_freed_memory()
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def with_progress(items: Iterable[T], total: int, label: str) -> Iterable[T]:
    if not total or not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, f"{label:<12}", total, console=Console(stderr=True), transient=True)
