"""Distances, a tile of pairs at a time.

A tile's series are copied to float64 with the columns transposed, so that vectors run along
pairs. Each sum is then taken in the order of time, and short series are as quick as long ones.
"""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import kernel
from gpu_trends.backends.numba.pairs.batches import in_batches
from gpu_trends.backends.numba.pairs.correlation import correlate, standardize
from gpu_trends.backends.numba.pairs.registers import (
    BIAS,
    COLUMNS,
    CORRELATION,
    COUNT,
    MAE,
    MAX,
    RMSE,
    ROWS,
    accumulate_block,
)

_CODES = {
    "rmse": RMSE,
    "mae": MAE,
    "max": MAX,
    "bias": BIAS,
    "correlation": CORRELATION,
}

SIDE = 192  # rows and columns in a tile
STEPS = 128  # times copied at once; at most SIDE
STRIDE = SIDE + 8  # an odd number of cache lines, so that a column is spread over the whole cache


def distances(rows: Array, columns: Array, metric: str) -> Array:
    mirror = rows is columns
    out = np.empty((len(rows), len(columns)))
    corners = np.mgrid[: len(rows) : SIDE, : len(columns) : SIDE].reshape(2, -1).T
    if mirror:  # down the columns, or the first batch would fault in every page of `out`
        corners = corners[corners[:, 0] >= corners[:, 1], ::-1]
    corners = np.ascontiguousarray(corners)
    work = max(min(len(rows), SIDE), 2 * ROWS) * SIDE * rows.shape[1]  # of one tile

    def fill(lo: int, hi: int) -> None:
        scratch = _scratch(SIDE), _scratch(STEPS), _scratch(SIDE), _scratch(SIDE)
        _fill(rows, columns, corners[lo:hi], _CODES[metric], mirror, scratch, out)

    in_batches("Comparing series", fill, len(corners), 2**32 // work, 2**21 // work)
    return out


def _scratch(height: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    flat = np.zeros(height * STRIDE + 8)
    skip = -flat.ctypes.data % 64 // 8
    return flat[skip : skip + height * STRIDE].reshape(height, STRIDE)


@kernel
def _fill(
    rows: Array,
    columns: Array,
    corners: Array,
    metric: int,
    mirror: bool,
    scratch: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """Fill the tiles of `out` at `corners`, and with `mirror` those across the diagonal."""
    a, b, tile, shared = scratch
    n_steps = rows.shape[1]
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        these, those = rows[top : top + SIDE], columns[left : left + SIDE]
        shape = len(these), len(those)
        row_scales = standardize(these, metric == CORRELATION)
        column_scales = standardize(those, metric == CORRELATION)
        whole = 0  # times in stretches without gaps; `shared` counts those in the others
        for start in range(0, n_steps, STEPS):
            length = min(STEPS, n_steps - start)
            gaps = _copy(these, row_scales, start, length, a)
            gaps |= _copy(those, column_scales, start, length, b.T)
            _accumulate(a, b, tile, shape, length, metric, gaps)
            if gaps:
                _accumulate(a, b, shared, shape, length, np.int64(COUNT), gaps)
            else:
                whole += length
        for i in range(len(these)):
            _finish(tile[i], shared[i], whole, metric)
            if metric == CORRELATION and whole < n_steps:
                for j in range(len(those)):
                    if whole + shared[i, j] < n_steps:  # means must be those of the shared times
                        tile[i, j] = correlate(these[i], those[j])
        _store(tile, shape, top, left, mirror and top != left, metric == BIAS, out)
        _clear(tile, len(these))
        if whole < n_steps:
            _clear(shared, len(these))


@kernel
def _copy(series: Array, scales: Array, start: int, length: int, out: Array) -> bool:
    """Copy a stretch of time, and return whether it has gaps."""
    gaps = False
    for i in range(len(series)):
        stretch, offset, factor = series[i, start:], scales[i, 0], scales[i, 1]
        for t in range(length):
            value = (stretch[t] - offset) * factor
            gaps |= value != value
            out[i, t] = value
    return gaps


@kernel
def _accumulate(
    a: Array,
    b: Array,
    totals: Array,
    shape: tuple[int, int],
    length: int,
    metric: int,
    gaps: bool,
) -> None:
    # Blocks overhang a tile at the edge of the matrix. What they add there is never read.
    for j in range(0, shape[1], COLUMNS):
        for i in range(0, shape[0], ROWS):
            if metric == MAX:
                accumulate_block(a, b, totals, (i, j), length, MAX, False)
            elif metric == COUNT:
                accumulate_block(a, b, totals, (i, j), length, COUNT, True)
            elif metric == BIAS:
                accumulate_block(a, b, totals, (i, j), length, BIAS, True)
            elif metric == MAE and gaps:
                accumulate_block(a, b, totals, (i, j), length, MAE, True)
            elif metric == MAE:
                accumulate_block(a, b, totals, (i, j), length, MAE, False)
            elif gaps:
                accumulate_block(a, b, totals, (i, j), length, RMSE, True)
            else:
                accumulate_block(a, b, totals, (i, j), length, RMSE, False)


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


@kernel
def _store(
    tile: Array, shape: tuple[int, int], top: int, left: int, mirror: bool, flip: bool, out: Array
) -> None:
    for i in range(shape[0]):
        line = out[top + i, left:]
        for j in range(shape[1]):
            line[j] = tile[i, j]
    if mirror:
        for j in range(shape[1]):
            line = out[left + j, top:]
            for i in range(shape[0]):
                line[i] = 0.0 - tile[i, j] if flip else tile[i, j]


@kernel
def _clear(totals: Array, height: int) -> None:
    for i in range(-(-height // ROWS) * ROWS):
        for j in range(SIDE):
            totals[i, j] = 0.0
