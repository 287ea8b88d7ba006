"""The difference tensor, whose cost is that of writing it."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import kernel, map_ranges


def differences(rows: Array, columns: Array) -> Array:
    out = np.empty((len(rows), *columns.shape), rows.dtype)
    grain = 2**18 // columns.size
    map_ranges(lambda lo, hi: _subtract(rows[lo:hi], columns, out[lo:hi]), len(rows), grain)
    return out


@kernel
def _subtract(rows: Array, columns: Array, out: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            for t in range(rows.shape[1]):
                out[i, j, t] = rows[i, t] - columns[j, t]
