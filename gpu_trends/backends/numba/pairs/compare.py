"""The (row, column, time) tensors. Their cost is that of writing them."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import kernel, map_ranges


def differences(rows: Array, columns: Array) -> Array:
    out = np.empty((len(rows), *columns.shape), rows.dtype)
    map_ranges(
        lambda lo, hi: _subtract(rows[lo:hi], columns, out[lo:hi]), len(rows), _grain(columns)
    )
    return out


def within(rows: Array, columns: Array, reach: float) -> Array:
    out = np.empty((len(rows), *columns.shape), bool)
    map_ranges(
        lambda lo, hi: _within(rows[lo:hi], columns, reach, out[lo:hi]), len(rows), _grain(columns)
    )
    return out


def _grain(columns: Array) -> int:
    return 2**18 // max(columns.size, 1)


@kernel
def _subtract(rows: Array, columns: Array, out: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            for t in range(rows.shape[1]):
                out[i, j, t] = rows[i, t] - columns[j, t]


@kernel
def _within(rows: Array, columns: Array, reach: float, out: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            for t in range(rows.shape[1]):
                out[i, j, t] = abs(np.float64(rows[i, t]) - np.float64(columns[j, t])) <= reach
