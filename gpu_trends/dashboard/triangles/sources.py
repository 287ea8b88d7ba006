"""The series that a triangle is made of, and what one visitor's jobs remember."""

import operator
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gpu_trends import backends, memory, progress
from gpu_trends.backends import Array
from gpu_trends.backends.placing import to_host

T = TypeVar("T")

_BLOCK = 2**22  # values that are summed at once, since skipping NaN copies them


class Memo:
    """The latest value under each name. A job that needs one waits for another that makes it."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Any, Any]] = {}
        self._locks: dict[str, threading.Lock] = {}

    def __call__(self, name: str, key: Any, make: Callable[[], T]) -> T:
        with self._locks.setdefault(name, threading.Lock()):
            if name not in self._kept or self._kept[name][0] != key:
                self._kept.pop(name, None)  # so that the old and the new are never both held
                self._kept[name] = key, make()
            return self._kept[name][1]


def in_memory(data: xr.DataArray) -> xr.DataArray:
    """A few series as float64 on the host, wherever they were."""
    memory.require(16 * data.size, f"Reading {len(data):,} series", "Select fewer.")
    return data.copy(deep=False, data=to_host(data.data).astype(np.float64))


def mean(data: xr.DataArray, backend: str) -> tuple[xr.DataArray, np.ndarray]:
    """The mean of the series that have a value at each time, and how many do."""
    engine = backends.resolve(backend, data.data)
    total, count = engine.reduce_series(_sums, data.data, operator.add, "Mean")
    values = np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
    one = data.isel(series=0, drop=True).copy(deep=False, data=values)
    return one.expand_dims(series=[0]), count


def _sums(engine: backends.Backend, values: Array, offset: int) -> np.ndarray:
    sums, step = np.zeros((2, values.shape[1])), max(_BLOCK // values.shape[1], 1)
    with progress.task("Mean", len(values)) as advance:
        for first in range(0, len(values), step):
            block = values[first : first + step]
            present = ~np.isnan(block)
            sums[0] += to_host(np.where(present, block, 0).sum(axis=0, dtype=np.float64))
            sums[1] += to_host(present.sum(axis=0))
            advance(len(block))
    return sums
