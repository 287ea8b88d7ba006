"""Every row against every column: their differences, and their distances a tile at a time.

A tile's series are copied to float64 with the columns transposed, so that vectors run along
pairs. Each sum is then taken in the order of time, and short series are as quick as long ones.
"""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.pairs import Limits
from gpu_trends.backends.numba.jit import in_batches, kernel, map_ranges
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
from gpu_trends.catalog import METRICS, Catalog

_CODES = Catalog(
    "metric", {"rmse": RMSE, "mae": MAE, "max": MAX, "bias": BIAS, "correlation": CORRELATION}
)

SIDE = 192  # rows and columns in a tile
STEPS = 128  # times copied at once; at most SIDE
STRIDE = SIDE + 8  # an odd number of cache lines, so that a column is spread over the whole cache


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


def distances(rows: Array, columns: Array, metric: str, rough: Limits | None = None) -> Array:
    code, mirror, flip = _CODES[metric], rows is columns, METRICS[metric].signed
    out = np.empty((len(rows), len(columns)))
    corners = np.mgrid[: len(rows) : SIDE, : len(columns) : SIDE].reshape(2, -1).T
    if mirror:  # down the columns, or the first batch would fault in every page of `out`
        corners = corners[corners[:, 0] >= corners[:, 1], ::-1]
    corners = np.ascontiguousarray(corners)
    work = max(min(len(rows), SIDE), 2 * ROWS) * SIDE * rows.shape[1]  # of one tile

    def fill(lo: int, hi: int) -> None:
        scratch = _scratch(SIDE), _scratch(STEPS), _scratch(SIDE), _scratch(SIDE)
        _fill(rows, columns, corners[lo:hi], code, mirror, flip, scratch, out)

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
    flip: bool,
    scratch: tuple[Array, Array, Array, Array],
    out: Array,
) -> None:
    """Fill the tiles of `out` at `corners`, and with `mirror` those across the diagonal.

    With `flip`, those have the opposite sign.
    """
    a, b, tile, shared = scratch
    n_steps = rows.shape[1]
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        these, those = rows[top : top + SIDE], columns[left : left + SIDE]
        shape = len(these), len(those)
        row_scales = _standardize(these, metric == CORRELATION)
        column_scales = _standardize(those, metric == CORRELATION)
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
                        tile[i, j] = _correlate(these[i], those[j])
        _store(tile, shape, top, left, mirror and top != left, flip, out)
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


@kernel
def _standardize(series: Array, wanted: bool) -> Array:
    """For each series an offset, and a factor that then gives it length one; or 0 and 1."""
    scales = np.empty((len(series), 2))
    for i in range(len(series)):
        scales[i, 0], scales[i, 1] = _scale(series[i], series[i]) if wanted else (0.0, 1.0)
    return scales


@kernel
def _correlate(a: Array, b: Array) -> float:
    """1 - r for one pair, over the times that both have.

    It is half the squared distance between unit vectors, which keeps its digits near r = 1.
    """
    a_mean, a_factor = _scale(a, b)
    b_mean, b_factor = _scale(b, a)
    if not np.isfinite(a_factor + b_factor):
        return np.nan
    total = 0.0
    for t in range(len(a)):
        d = (a[t] - a_mean) * a_factor - (b[t] - b_mean) * b_factor
        total = _plus(total, d * d if d == d else 0.0)
    return min(0.5 * total, 2.0)


@kernel
def _scale(a: Array, other: Array) -> tuple[float, float]:
    """The mean of `a` where `other` has values, and one over the length of its anomalies."""
    # Taking off one of its own values first makes the length of a constant series exactly zero.
    first = np.nan
    for t in range(len(a)):
        if a[t] == a[t] and other[t] == other[t]:
            first = np.float64(a[t])
            break
    total, count, squares = 0.0, 0, 0.0
    for t in range(len(a)):
        both = (a[t] == a[t]) & (other[t] == other[t])
        total = _plus(total, a[t] - first if both else 0.0)
        count += both
    mean = first + total / count
    for t in range(len(a)):
        both = (a[t] == a[t]) & (other[t] == other[t])
        squares = _plus(squares, (a[t] - mean) ** 2 if both else 0.0)
    return mean, 1.0 / np.sqrt(squares)


@kernel(fastmath={"reassoc"})
def _plus(total: float, term: float) -> float:
    """A sum that may be reordered into vectors, while its terms are computed as written."""
    return total + term
