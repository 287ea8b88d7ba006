"""How loops are compiled and spread over threads.

Numba's own `parallel=True` is not used: its default threading layer aborts the process when two
threads call it at once, as Panel and Dask do, and GNU OpenMP does not survive a fork.
"""

import gc
import logging
import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import ContextVar
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import register_jitable

from gpu_trends import progress

T = TypeVar("T")

# Nothing calls a kernel from C, and the wrapper for that is slow to compile.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Without forced inlining, a call in the loop keeps LLVM from vectorising it.
INLINE = {"error_model": "numpy", "forceinline": True, "_nrt": False}
inlined = register_jitable(**INLINE)

# Honours NUMBA_NUM_THREADS and the cores that a batch system gave this process.
THREADS: int = numba.config.NUMBA_NUM_THREADS
_is_part = ContextVar("is_part", default=False)


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a loop on first use, without the GIL, and cache it on disk where possible.

    The cache notices edits to the kernel's own file only, not to the files of its callees.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        compiled = numba.njit(**_OPTIONS | options)(function)
        # Nowhere can be written to, or Numba has changed: then each process compiles again.
        with suppress(RuntimeError, ImportError, AttributeError, TypeError):
            from gpu_trends.backends.numba.caching import ForgivingCache

            compiled._cache = ForgivingCache(function)
        return compiled

    return compile_lazily if function is None else compile_lazily(function)


def map_ranges(function: Callable[[int, int], T], size: int, grain: int = 1) -> list[T]:
    """Call ``function(lo, hi)`` on one slice of ``range(size)`` per thread, in order.

    No slice is shorter than `grain`, so small jobs stay on the calling thread. So do those that
    `function` starts, since all the others are busy.
    """
    threads = _threads_here()
    parts = max(1, min(threads, size // max(grain, 1)))
    edges = [size * k // parts for k in range(parts + 1)]
    if parts == 1:
        return [function(0, size)]
    calls = [partial(_as_part, function, *ends) for ends in pairwise(edges)]
    others = [_pool(threads).submit(call) for call in calls[1:]]
    return [calls[0](), *(future.result() for future in others)]


def _as_part(function: Callable[[int, int], T], lo: int, hi: int) -> T:
    token = _is_part.set(True)
    try:
        return function(lo, hi)
    finally:
        _is_part.reset(token)


def in_batches(
    description: str, function: Callable[[int, int], None], size: int, most: int, grain: int
) -> None:
    """As `map_ranges`, in batches between which it reports progress and can be interrupted.

    No call of `function` covers more than `most` of ``range(size)``.
    """

    def shifted(start: int, lo: int, hi: int) -> None:
        function(start + lo, start + hi)

    batch = _threads_here() * max(most, 1)
    with progress.task(description, size) as advance:
        for start in range(0, size, batch):
            count = min(batch, size - start)
            map_ranges(partial(shifted, start), count, min(grain, most))
            advance(count)


def _threads_here() -> int:
    """A Dask worker shares its machine, and has as many cores as it was given threads."""
    if _is_part.get():
        return 1
    if (distributed := sys.modules.get("distributed")) and "NUMBA_NUM_THREADS" not in os.environ:
        with suppress(ValueError, AttributeError):  # not in a task, or it is still being imported
            return min(THREADS, int(distributed.get_worker().state.nthreads))
    return THREADS


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="gpu-trends")


class _CompileNotice(event.Listener):
    """Logs, once, that kernels have been compiling for a while, since the wait needs explaining."""

    began: float | None = None

    def on_start(self, started: Any) -> None:
        if not str(started.data["dispatcher"].__module__).startswith("gpu_trends."):
            return
        self.began = self.began or time.monotonic()
        if time.monotonic() - self.began > 1:
            self.began = math.inf
            logging.getLogger(__name__).info("Compiling for this machine. Later runs skip this.")

    def on_end(self, ended: Any) -> None:
        pass


class _RestingCollector(event.Listener):
    """Pauses the garbage collector during compiling, of which it would take a tenth."""

    def __init__(self) -> None:
        self.was_enabled: list[bool] = []  # one for each function, as callers wait for callees

    def on_start(self, started: Any) -> None:
        self.was_enabled.append(gc.isenabled())
        if str(started.data["dispatcher"].__module__).startswith("gpu_trends."):
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self.was_enabled and self.was_enabled.pop():
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _RestingCollector())

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
