"""Distances, a tile of pairs at a time.

A tile's series are copied to float64 with the columns transposed, so that the inner loop runs
along pairs. It then needs no reordered sums to use vectors, and is quick for short series too.
"""

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import THREADS, kernel, map_ranges
from gpu_trends.backends.numba.pairs.correlation import correlate, standardize

RMSE, MAE, MAX, BIAS, WITHIN, CORRELATION = range(6)
_CODES = {
    "rmse": RMSE,
    "mae": MAE,
    "max": MAX,
    "bias": BIAS,
    "within": WITHIN,
    "correlation": CORRELATION,
}

SIDE = 128  # rows and columns in a tile
STEPS = 128  # times copied at once
UNROLL = 16  # times of one row held in registers


def distances(rows: Array, columns: Array, metric: str, reach: float = 0.0) -> Array:
    mirror = rows is columns
    out = np.empty((len(rows), len(columns)))
    corners = SIDE * np.indices((-(-len(rows) // SIDE), -(-len(columns) // SIDE))).reshape(2, -1).T
    corners = np.ascontiguousarray(corners[corners[:, 0] <= corners[:, 1]] if mirror else corners)
    work = max(1, min(len(rows), SIDE) * SIDE * rows.shape[1])
    batch = THREADS * max(1, 2**30 // work)

    def fill(corners: np.ndarray) -> None:
        _fill(rows, columns, corners, _CODES[metric], float(reach), mirror, out)

    with progress.task("Comparing series", len(corners)) as advance:
        for start in range(0, len(corners), batch):
            some = corners[start : start + batch]
            map_ranges(lambda lo, hi, some=some: fill(some[lo:hi]), len(some), 2**21 // work)
            advance(len(some))
    return out


@kernel
def _fill(
    rows: Array, columns: Array, corners: Array, metric: int, reach: float, mirror: bool, out: Array
) -> None:
    """Fill the tiles of `out` at `corners`, and with `mirror` those across the diagonal."""
    tile = np.empty((SIDE, SIDE))
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        some_rows, some_columns = rows[top : top + SIDE], columns[left : left + SIDE]
        _measure(some_rows, some_columns, metric, reach, tile)
        for i in range(len(some_rows)):
            line = out[top + i, left:]
            for j in range(len(some_columns)):
                line[j] = tile[i, j]
        if mirror and top != left:
            for j in range(len(some_columns)):
                line = out[left + j, top:]
                for i in range(len(some_rows)):
                    line[i] = 0.0 - tile[i, j] if metric == BIAS else tile[i, j]


@kernel
def _measure(rows: Array, columns: Array, metric: int, reach: float, tile: Array) -> None:
    """The metric for one tile."""
    n_steps = rows.shape[1]
    a, b = np.empty((len(rows), STEPS)), np.zeros((STEPS, SIDE))
    row_scales = standardize(rows, metric == CORRELATION)
    column_scales = standardize(columns, metric == CORRELATION)
    shared = np.zeros((len(rows), SIDE))  # shared times, in stretches that have gaps
    whole = 0  # times in stretches that have none
    for i in range(len(rows)):
        for j in range(SIDE):
            tile[i, j] = 0.0
    for start in range(0, n_steps, STEPS):
        length = min(STEPS, n_steps - start)
        gaps = _copy(rows, row_scales, start, length, a)
        gaps |= _copy_transposed(columns, column_scales, start, length, b)
        _accumulate(a, b, length, metric, reach, tile)
        if gaps:  # any two values are within infinity of each other
            _accumulate(a, b, length, WITHIN, np.inf, shared)
        else:
            whole += length
    for i in range(len(rows)):
        _finish(tile[i], shared[i], whole, metric)
        if metric == CORRELATION and whole < n_steps:
            for j in range(len(columns)):
                if whole + shared[i, j] < n_steps:  # the means are those of the shared times
                    tile[i, j] = correlate(rows[i], columns[j])


@kernel
def _copy(series: Array, scales: Array, start: int, length: int, out: Array) -> bool:
    """Copy a stretch of time, padded with NaN. Return whether the stretch has gaps."""
    gaps = False
    for i in range(len(series)):
        stretch, offset, factor = series[i, start:], scales[i, 0], scales[i, 1]
        for t in range(length):
            value = (stretch[t] - offset) * factor
            gaps |= value != value
            out[i, t] = value
        for t in range(length, STEPS):
            out[i, t] = np.nan
    return gaps


@kernel
def _copy_transposed(series: Array, scales: Array, start: int, length: int, out: Array) -> bool:
    gaps = False
    for t in range(length):
        for j in range(len(series)):
            value = (series[j, np.uintp(start + t)] - scales[j, 0]) * scales[j, 1]
            gaps |= value != value
            out[t, j] = value
    return gaps


@kernel
def _accumulate(a: Array, b: Array, length: int, metric: int, reach: float, sums: Array) -> None:
    # Each call is inlined with a constant metric, so the choice is made outside the loops.
    if metric == MAE:
        _sweep(a, b, length, MAE, reach, sums)
    elif metric == MAX:
        _sweep(a, b, length, MAX, reach, sums)
    elif metric == BIAS:
        _sweep(a, b, length, BIAS, reach, sums)
    elif metric == WITHIN:
        _sweep(a, b, length, WITHIN, reach, sums)
    else:
        _sweep(a, b, length, RMSE, reach, sums)


@kernel(inline="always")
def _sweep(a: Array, b: Array, length: int, metric: int, reach: float, sums: Array) -> None:
    for t in range(0, length, UNROLL):
        columns = b[t : t + UNROLL]
        for i in range(len(a)):
            row, totals = a[i, t : t + UNROLL], sums[i]
            for j in range(SIDE):
                total = totals[j]
                for k in range(UNROLL):
                    total = _add(total, row[k] - columns[k, j], metric, reach)
                totals[j] = total


@kernel(fastmath={"contract"})
def _add(total: float, d: float, metric: int, reach: float) -> float:
    """Take one difference into a running total. NaN leaves the total as it was."""
    if metric == MAX:
        return abs(d) if abs(d) > total else total
    if metric == WITHIN:
        return total + 1.0 if abs(d) <= reach else total
    if d != d:
        return total
    return total + d * d if metric == RMSE else total + (abs(d) if metric == MAE else d)


@kernel
def _finish(totals: Array, shared: Array, whole: int, metric: int) -> None:
    for j in range(SIDE):
        count = whole + shared[j]
        if metric == RMSE:
            totals[j] = np.sqrt(totals[j] / count)
        elif metric == MAX:
            totals[j] = totals[j] if count else np.nan
        elif metric == CORRELATION:
            totals[j] = min(0.5 * totals[j], 2.0)
        else:
            totals[j] /= count
