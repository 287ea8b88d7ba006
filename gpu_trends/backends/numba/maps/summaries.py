"""Moments and quantiles across the series of each group."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import MOMENTS, REACHED, Grouping
from gpu_trends.backends.numba.intrinsics import prefetch
from gpu_trends.backends.numba.jit import THREADS, in_batches, kernel
from gpu_trends.backends.numba.maps.selection import select
from gpu_trends.backends.placing import to_host, working_dtype

_RUN = 2**15  # series in a tile, unless one group has more
_LINE = 64  # bytes in a cache line
_AHEAD = 16  # series. The processor cannot foresee scattered ones.
_BATCH = 2**25  # values that a thread takes between reports of progress


def summarize(values: Array, grouping: Grouping, quantiles: np.ndarray) -> Array:
    values = to_host(values)
    values = values.astype(working_dtype(values.dtype), copy=False)
    columns = values.shape[1]
    out = np.empty((grouping.n_groups, columns, MOMENTS + quantiles.size))
    # Columns that share a cache line are read together, in tiles that total a third of the data.
    width = max(min(_LINE // max(abs(values.strides[1]), 1), columns // (3 * THREADS)), 1)
    jobs = [(run, k) for run in grouping.runs(_RUN) for k in range(0, columns, width)]
    longest = max(len(grouping.part(run).rows) for run in grouping.runs(_RUN))

    def work(lo: int, hi: int) -> None:
        room = np.empty((width, longest | _LINE // 4), values.dtype)  # not a power of two
        for run, first in jobs[lo:hi]:
            rows, offsets, weights = grouping.part(run)
            tile = room[: columns - first]
            _gather(values, rows, first, tile)
            _summarize(tile, offsets, weights, quantiles, first, out[run])

    each = width * max(longest, 1)
    in_batches("Summarizing", work, len(jobs), _BATCH // each, 2**16 // each)
    return out


@kernel
def _gather(values: Array, rows: Array, first: int, tile: Array) -> None:
    if len(tile) == 1:
        for j in range(rows.size):
            tile[0, j] = values[np.uintp(rows[j]), np.uintp(first)]
        return
    down, across = values.strides[0] // values.itemsize, values.strides[1] // values.itemsize
    for j in range(rows.size):
        ahead = rows[min(j + _AHEAD, rows.size - 1)] * down + first * across
        prefetch(values, ahead)
        prefetch(values, ahead + (len(tile) - 1) * across)
        for k in range(len(tile)):
            tile[k, j] = values[np.uintp(rows[j]), np.uintp(first + k)]


@kernel
def _summarize(
    tile: Array, offsets: Array, weights: Array, quantiles: Array, first: int, out: Array
) -> None:
    bins, targets = np.empty(offsets[-1], np.uint16), np.empty(2 * quantiles.size)
    spare = np.empty(0 if weights is None else offsets[-1])
    for k in range(len(tile)):
        for g in range(len(out)):
            x, summary = tile[k, offsets[g] : offsets[g + 1]], out[g, first + k]
            if weights is None:
                _describe(x, None, quantiles, targets, bins, summary)
            else:
                for i in range(x.size):
                    spare[i] = weights[np.uintp(offsets[g] + i)]
                _describe(x, spare, quantiles, targets[: quantiles.size], bins, summary)


@kernel
def _describe(x: Array, w: Array, quantiles: Array, found: Array, bins: Array, out: Array) -> None:
    n, finite = x.size, 0
    for i in range(x.size):
        finite += np.isfinite(x[i])
    if finite < n:
        n = 0
        for i in range(x.size):
            x[n] = x[i]
            if w is not None:
                w[n] = w[i]
            n += x[i] == x[i]
    out[:] = np.nan
    out[0] = n if n == finite else np.nan
    if not out[0] > 0:
        return
    total, out[1], out[2], out[3] = _moments(x[:n], w)
    if not quantiles.size:
        return
    for k, q in enumerate(quantiles):
        if w is None:
            below = np.floor(q * (n - 1)) + 1
            found[2 * k], found[2 * k + 1] = below, min(below + 1, n)
        else:
            found[k] = q * REACHED * total
    select(x[:n], w, found, bins)
    for k, q in enumerate(quantiles):
        if w is None:
            a, b, share = found[2 * k], found[2 * k + 1], q * (n - 1) % 1
            out[MOMENTS + k] = a + (b - a) * share if share < 0.5 else b - (b - a) * (1 - share)
        else:
            out[MOMENTS + k] = found[k]


@kernel(fastmath={"reassoc"}, _nrt=False)
def _moments(x: Array, w: Array) -> tuple[float, float, float, float]:
    """The total weight, the mean, the standard deviation and the share above zero."""
    origin = np.float64(x[0])  # so that equal values have no spread at all
    total = offsets = positive = squares = 0.0
    for i in range(x.size):
        weight = 1.0 if w is None else w[i]
        total += weight
        offsets += weight * (x[i] - origin)
        positive += weight if x[i] > 0 else 0.0
    mean = origin + offsets / total
    for i in range(x.size):
        squares += (1.0 if w is None else w[i]) * (x[i] - mean) ** 2
    return total, mean, np.sqrt(squares / total), positive / total
