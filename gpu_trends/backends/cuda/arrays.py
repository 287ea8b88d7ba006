"""Moving data to and from the device."""

from contextlib import suppress
from functools import partial
from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import layout, memory
from gpu_trends.backends.cuda.layout import Strided
from gpu_trends.backends.cuda.loaded import LoadedArray
from gpu_trends.backends.interface import Array, on_gpu
from gpu_trends.backends.numpy import arrays as host
from gpu_trends.backends.placing import to_host, working_dtype

__all__ = ["put", "result", "to_host"]


def put(values: Array) -> Array:
    """Host data that is too large to stay on the device stays on the host, to be sent in pieces."""
    if on_gpu(values):
        values = cupy.asarray(values)
        dtype = working_dtype(values.dtype)
        return memory.at_once(
            lambda: memory.upload(values, dtype),
            f"A contiguous {dtype} copy of the data",
            values.size * dtype.itemsize,
        )
    values = np.asarray(values)
    dtype = working_dtype(values.dtype)
    with suppress(MemoryError):
        if memory.can_stay(values.size * dtype.itemsize):
            return memory.upload(values, dtype)
    return host.put(values)


def result(array: Array, like: Array) -> Array:
    if not on_gpu(like):
        return to_host(array)
    if not memory.on_device(array):
        array = memory.at_once(partial(memory.upload, array), "The result", array.nbytes)
    return array.view(LoadedArray) if isinstance(like, LoadedArray) else array


def strided(values: Array, dtype: Any = None) -> Strided:
    """Return `values` on the device in their own order. Those that are there are seldom copied."""
    dtype = dtype or working_dtype(values.dtype)
    if memory.on_device(values) and values.dtype == dtype and layout.is_table(values):
        return Strided.of(values)
    if layout.is_turned(values):
        return Strided.of(memory.upload(values.T, dtype).T)
    return Strided.of(memory.upload(values, dtype))
