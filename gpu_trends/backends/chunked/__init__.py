"""Dask arrays: the back ends' interface, run on each chunk of series and merged.

This is no back end of its own. Each task resolves one on the machine where it runs, so a worker
with a GPU uses it. Tasks go to whichever Dask scheduler is active.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import dask
import numpy as np

from gpu_trends.backends import local
from gpu_trends.backends.chunked import arrays, tasks
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.backends.local import Backend

T = TypeVar("T")


@dataclass(frozen=True)
class Chunked(Backend):
    """The back end for a Dask array.

    Each task resolves `asked` and `work` where it runs. `name` is what that gave on one worker.
    """

    asked: str = "auto"
    work: float | None = None

    lazy = True

    @classmethod
    def of(cls, asked: str, work: float | None) -> "Chunked":
        if asked in ("numba", "numpy"):
            return cls(asked, asked=asked)
        probe = dask.delayed(local.resolve)(asked, np.empty(0), work)
        return cls(probe.compute().name, asked=asked, work=work)

    def for_chunk(self, values: Array) -> Backend:
        return local.resolve(self.asked, values, self.work)

    def take(self, values: Array, rows: np.ndarray | None = None) -> Array:
        return arrays.take(arrays.put(values), rows)

    def keep(self, values: Array, briefly: bool = False) -> Array:
        if is_lazy(values):
            values = arrays.put(values)
            values.keep(self, briefly)
        return values

    def reduce_series(
        self,
        function: Callable[[Backend, Array, int], T],
        values: Array,
        merge: Callable[[T, T], T],
        description: str,
    ) -> T:
        if not is_lazy(values):
            return function(self._here(), values, 0)
        values = arrays.put(values)
        calls = (partial(_with_offset, function, offset) for offset in tasks.offsets(values)[:-1])
        return tasks.reduce(self, values, dict(enumerate(calls)), merge, description)

    def map_series(
        self, function: Callable[[Backend, Array], Array], values: Array, shape: tuple[int, ...]
    ) -> Array:
        return tasks.lazily(self, function, arrays.put(values), shape, np.float64)

    def _here(self) -> Backend:
        """The back end for series that were fetched to this process, which may have no GPU."""
        return Backend("numpy" if self.asked == "numpy" else "numba")

    def _module(self, area: str) -> Any:
        return arrays if area == "arrays" else _Area(self, area)


@dataclass(frozen=True)
class _Area:
    """Stands for a back end's module, such as `trends`.

    A call with a Dask array goes to the function of that name in this package's module, which
    takes the back end first. Any other call runs in this process.
    """

    engine: Chunked
    name: str

    def __getattr__(self, function: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            if not any(map(is_lazy, arguments)):
                return getattr(self.engine._here()._module(self.name), function)(*arguments)
            module = import_module(f"{__name__}.{self.name}")
            return getattr(module, function)(self.engine, *arguments)

        return call


def _with_offset(function: Callable[..., T], offset: int, engine: Backend, part: Array) -> T:
    return function(engine, part, int(offset))
