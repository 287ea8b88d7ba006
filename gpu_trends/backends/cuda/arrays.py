"""Moving data to and from the device."""

from typing import Any

import cupy

from gpu_trends.backends.cuda import memory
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
    values = host.put(values)
    try:
        return memory.upload(values) if memory.can_stay(values.nbytes) else values
    except MemoryError:
        return values


def result(array: Array, like: Array) -> Array:
    if not on_gpu(like):
        return to_host(array)
    if memory.on_device(array):
        return array
    return memory.at_once(lambda: memory.upload(array), "The result", array.nbytes)


def strided(values: Array, dtype: Any = None) -> tuple[Array, int, int]:
    """`values` on the device in their own order, and the steps between series and columns."""
    dtype = dtype or working_dtype(values.dtype)
    if abs(values.strides[0]) < abs(values.strides[1]):
        return memory.upload(values.T, dtype), 1, len(values)
    return memory.upload(values, dtype), values.shape[1], 1
