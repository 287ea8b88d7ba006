"""Least squares with a series in each lane of a vector.

Along one short series, most of the time would go on what is left over after whole vectors.
A series gets the same bits whatever its neighbours are.
"""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.intrinsics import prefetch
from gpu_trends.backends.numba.jit import inlined, kernel
from gpu_trends.backends.numba.tiles import aligned, floating

LANES = 128  # a loop over fewer is unrolled, and then has no vectors
# The rows of the sums. The first five are the results.
_COUNT, _SLOPE, _T_SQUARES, _MISFIT, _LAGGED, _ORIGIN, _X_MEAN, _T_MEAN, _LAST = range(9)


def add_up(values: np.ndarray, times: np.ndarray, out: np.ndarray) -> None:
    """Fill a column of `out` for each series. One that cannot be fitted gets no finite slope."""
    # The new axis makes all memory orders one to Numba, which then compiles only once.
    _add_up(np.broadcast_to(floating(values), (2, *values.shape)), times, out)


@kernel
def _add_up(repeated: Array, times: Array, out: Array) -> None:
    values, x, s = repeated[0], aligned(times.size, LANES), np.empty((9, LANES))
    down, across = values.strides[0] // values.itemsize, values.strides[1] // values.itemsize
    for first in range(0, len(values), LANES):
        some, gaps = values[first : first + LANES], 0
        for k in range(times.size):
            for i in range(len(some)):
                x[k, i] = some[i, k]
            for i in range(len(some)):
                gaps += x[k, i] != x[k, i]
            for i in range(k % 16, LANES, 16):  # each line of the next lanes, in either order
                prefetch(some, (LANES + i) * down + k * across)
        s[:] = 0.0
        if gaps:  # each call is compiled for its constant
            _fit(x, times, s, True)
        else:
            _fit(x, times, s, False)
        for row in range(len(out)):
            for i in range(len(some)):
                out[row, first + i] = s[row, i]


@inlined
def _fit(x: Array, times: Array, s: Array, gaps: bool) -> None:
    """Without `gaps`, the sums of the times are the same in all lanes, and are made once."""
    for k in range(times.size - 1 if gaps else 0, -1, -1):
        for i in range(LANES):
            s[_ORIGIN, i] = x[k, i] if x[k, i] == x[k, i] else s[_ORIGIN, i]
    t_mean = t_squares = 0.0
    for k, t in enumerate(times):
        t_mean += t
        for i in range(LANES):
            known = not gaps or x[k, i] == x[k, i]
            s[_X_MEAN, i] += x[k, i] - s[_ORIGIN, i] if known else 0.0
            if gaps:
                s[_COUNT, i] += 1.0 if known else 0.0
                s[_T_MEAN, i] += t if known else 0.0
    t_mean /= times.size
    for i in range(LANES):
        s[_COUNT, i] = s[_COUNT, i] if gaps else times.size
        s[_X_MEAN, i] /= s[_COUNT, i]
        s[_T_MEAN, i] /= s[_COUNT, i]
    for k, t in enumerate(times):
        t_squares += (t - t_mean) * (t - t_mean)
        for i in range(LANES):
            known = not gaps or x[k, i] == x[k, i]
            dt = t - (s[_T_MEAN, i] if gaps else t_mean)
            product = dt * (x[k, i] - s[_ORIGIN, i] - s[_X_MEAN, i])
            s[_SLOPE, i] += product if known else 0.0
            if gaps:
                s[_T_SQUARES, i] += dt * dt if known else 0.0
    for i in range(LANES):
        s[_T_SQUARES, i] = s[_T_SQUARES, i] if gaps else t_squares
        s[_SLOPE, i] /= s[_T_SQUARES, i]
    for k, t in enumerate(times):
        for i in range(LANES):
            known = not gaps or x[k, i] == x[k, i]
            dt = t - (s[_T_MEAN, i] if gaps else t_mean)
            residual = x[k, i] - s[_ORIGIN, i] - s[_X_MEAN, i] - s[_SLOPE, i] * dt
            residual, last = residual if known else 0.0, s[_LAST, i]
            s[_MISFIT, i] += residual * residual
            s[_LAGGED, i] += residual * last
            s[_LAST, i] = residual if known else last
