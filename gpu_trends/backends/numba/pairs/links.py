"""Which values are within epsilon, by the rule of `backends.tolerance`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import in_batches, kernel, map_ranges
from gpu_trends.backends.tolerance import reach

_reach = kernel(reach)


def components(values: Array, epsilon: float, rounding: float) -> Array:
    n_series, n_steps = values.shape
    out = np.empty(values.shape, np.int32)
    width = max(16, 2**19 // n_series)  # sixteen times share a cache line

    def number(lo: int, hi: int) -> None:
        ranked = _transposed(values, lo, hi)
        ranked.sort(axis=1)
        _number(values, lo, ranked, _keep_starts(ranked, epsilon, rounding), out)

    in_batches("Connecting series", number, n_steps, width, 2**16 // n_series)
    return out


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    out = np.empty((len(rows), *columns.shape), bool)
    map_ranges(
        lambda lo, hi: _adjacency(rows[lo:hi], columns, epsilon, rounding, out[lo:hi]),
        len(rows),
        2**18 // columns.size,
    )
    return out


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    out = np.empty((len(values), len(values)))

    def fill(lo: int, hi: int) -> None:
        _share(values[lo:hi], values, epsilon, rounding, out[lo:hi])

    in_batches("Comparing series", fill, len(values), 2**30 // values.size, 2**18 // values.size)
    return out


@kernel
def _floor(upper: float, rounding: float) -> float:
    return upper - rounding * abs(upper)


@kernel
def _linked(a: float, b: float, epsilon: float, rounding: float) -> bool:
    # The test from the higher value down always passes, so there is no need to know which it is.
    return (_floor(a, rounding) <= _reach(b, epsilon, rounding)) & (
        _floor(b, rounding) <= _reach(a, epsilon, rounding)
    )


@kernel
def _adjacency(rows: Array, columns: Array, epsilon: float, rounding: float, out: Array) -> None:
    for i in range(len(rows)):
        for j in range(len(columns)):
            for t in range(rows.shape[1]):
                a, b = np.float64(rows[i, t]), np.float64(columns[j, t])
                out[i, j, t] = _linked(a, b, epsilon, rounding)


@kernel
def _share(rows: Array, columns: Array, epsilon: float, rounding: float, out: Array) -> None:
    for left in range(0, len(columns), 64):  # these columns stay in cache for all rows
        some = columns[left : left + 64]
        for i in range(len(rows)):
            for j in range(len(some)):
                links, shared = 0, 0
                for t in range(rows.shape[1]):
                    a, b = np.float64(rows[i, t]), np.float64(some[j, t])
                    links += _linked(a, b, epsilon, rounding)
                    shared += (a == a) & (b == b)
                out[i, left + j] = links / shared


@kernel
def _transposed(values: Array, lo: int, hi: int) -> Array:
    out = np.empty((hi - lo, len(values)), values.dtype)
    for top in range(0, len(values), 64):
        block = values[top : top + 64]
        for t in range(hi - lo):
            for i in range(len(block)):
                out[t, top + i] = block[i, lo + t]
    return out


@kernel
def _keep_starts(ranked: Array, epsilon: float, rounding: float) -> Array:
    """Move the values that lie above a gap to the front of each row, and count them."""
    counts = np.zeros(len(ranked), np.int64)
    for t in range(len(ranked)):
        below = np.float64(ranked[t, 0])
        for i in range(1, ranked.shape[1]):
            value = np.float64(ranked[t, i])
            if _floor(value, rounding) > _reach(below, epsilon, rounding):
                ranked[t, counts[t]] = value
                counts[t] += 1
            below = value
    return counts


@kernel
def _number(values: Array, lo: int, starts: Array, counts: Array, out: Array) -> None:
    for i in range(len(values)):
        for t in range(len(starts)):
            value = values[i, lo + t]
            below, size = 0, counts[t]
            while size:  # a binary search whose branches do not depend on the data
                half = (size + 1) // 2
                below += half * (starts[t, below + half - 1] <= value)
                size -= half
            out[i, lo + t] = below if value == value else -1
