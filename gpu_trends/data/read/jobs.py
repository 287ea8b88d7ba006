"""Run the jobs that read files, on all cores or on a cluster, under one progress bar."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from itertools import islice
from typing import Any, Protocol, TypeVar

from gpu_trends import memory, progress
from gpu_trends.data.read import blocks

_COPIES = 5  # of a block that a thread holds, as it inflates, unpacks and masks it


class ReadingJob(Protocol):
    @property
    def nbytes(self) -> int:
        """The size of the values that it reads."""

    @property
    def block_bytes(self) -> int:
        """The size of the most that it reads at once."""

    def __call__(self, advance: progress.Advance = ...) -> Any:
        """Do the work, and report the bytes of each block. A report raises to end it early."""


J = TypeVar("J", bound=ReadingJob)


def ignore(amount: float) -> None:
    """Take the reports of a job that nobody watches."""


def run(jobs: Sequence[J], take: Callable[[J, Any], None], on_workers: bool = False) -> None:
    """Call ``take(job, its result)`` on this thread, as each job ends."""
    total = progress.Bytes(sum(job.nbytes for job in jobs))
    if on_workers:
        import dask

        from gpu_trends.backends.chunked import tasks

        calls = [dask.delayed(_call)(dask.delayed(job, traverse=False)) for job in jobs]
        for job, result in zip(jobs, tasks.wait(calls, "Reading"), strict=True):
            take(job, result)
        return
    with progress.task("Reading", total) as advance:
        if total > blocks.BLOCK_BYTES:
            _on_threads(jobs, take, advance)
        else:
            for job in jobs:
                take(job, job(advance))


def _call(job: ReadingJob) -> Any:
    return job()


def _on_threads(
    jobs: Sequence[J], take: Callable[[J, Any], None], advance: progress.Advance
) -> None:
    done, stopped = deque[float](), threading.Event()
    # A block is at least a stored chunk, and that may be a whole compressed file.
    each = _COPIES * max(job.block_bytes for job in jobs)
    threads = max(min(_cores(), int(memory.available() / 2 / each)), 1)

    def report(nbytes: float) -> None:
        if stopped.is_set():
            raise CancelledError
        done.append(nbytes)

    waiting, running = iter(jobs), dict[Future[Any], J]()
    with ThreadPoolExecutor(threads, thread_name_prefix="gpu-trends-reading") as pool:
        try:
            while True:
                # Results wait in memory until they are taken, so only a few jobs are let ahead.
                for job in islice(waiting, threads + 1 - len(running)):
                    running[pool.submit(copy_context().run, job, report)] = job
                if not running:
                    return
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    take(running.pop(future), future.result())
                advance(sum(done.popleft() for _ in range(len(done))))
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)


def _cores() -> int:
    """Count the threads that Numba would use, without the wait for importing it."""
    if (stated := os.environ.get("NUMBA_NUM_THREADS", "")).isdecimal():
        return max(int(stated), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
