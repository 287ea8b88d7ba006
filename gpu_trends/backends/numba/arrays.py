"""Numba works on NumPy's arrays."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import map_ranges
from gpu_trends.backends.numpy.arrays import result
from gpu_trends.backends.placing import to_host, working_dtype

__all__ = ["put", "result", "to_host"]

_BLOCK = 2**16  # values, which stay in the cache


def put(values: Array) -> Array:
    values = to_host(values)
    dtype = working_dtype(values.dtype)
    if values.size <= _BLOCK or (values.flags.c_contiguous and values.dtype == dtype):
        return np.ascontiguousarray(values, dtype)
    # Time-major data is copied nine times as fast in blocks of series as all at once.
    out, rows = np.empty(values.shape, dtype), max(_BLOCK * len(values) // values.size, 32)

    def copy(lo: int, hi: int) -> None:
        for start in range(lo, hi, rows):
            some = slice(start, min(start + rows, hi))
            out[some] = values[some]

    map_ranges(copy, len(values), rows)
    return out
