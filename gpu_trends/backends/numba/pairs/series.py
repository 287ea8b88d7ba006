"""Single passes over all series, for ordering, clustering and connecting them."""

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import THREADS, kernel, map_ranges


def summarize(values: Array) -> Array:
    out = np.empty((4, len(values)))
    map_ranges(lambda lo, hi: _summarize(values, lo, hi, out), len(values), _grain(values))
    return out


def group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    parts = map_ranges(
        lambda lo, hi: _group_sums(values[lo:hi], labels[lo:hi], n_groups),
        len(values),
        max(_grain(values), n_groups),
    )
    return sum(sums for sums, _ in parts), sum(counts for _, counts in parts)


def components(values: Array, reach: float) -> Array:
    n_series, n_steps = values.shape
    out = np.empty(values.shape, np.int32)
    width = max(16, 2**19 // n_series)  # sixteen times share a cache line

    def number(lo: int, hi: int) -> None:
        ranked = _transposed(values, lo, hi)
        ranked.sort(axis=1)
        _number(values, lo, ranked, _keep_starts(ranked, reach), out)

    with progress.task("Connecting series", n_steps) as advance:
        for start in range(0, n_steps, THREADS * width):
            size = min(THREADS * width, n_steps - start)
            map_ranges(lambda lo, hi, t=start: number(t + lo, t + hi), size, 2**16 // n_series)
            advance(size)
    return out


def _grain(values: Array) -> int:
    return 2**18 // values.shape[1]


@kernel(fastmath={"reassoc"})
def _summarize(values: Array, lo: int, hi: int, out: Array) -> None:
    for i in range(lo, hi):
        total, count, last, low, high = 0.0, 0, np.nan, np.inf, -np.inf
        for t in range(values.shape[1]):
            value = np.float64(values[i, t])
            if value == value:
                total, count, last = total + value, count + 1, value
                low, high = min(low, value), max(high, value)
        out[0, i], out[1, i] = total / count, last
        out[2, i], out[3, i] = (low, high) if count else (np.nan, np.nan)


@kernel
def _group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    sums = np.zeros((n_groups, values.shape[1]))
    counts = np.zeros((n_groups, values.shape[1]), np.int64)
    for i in range(len(values)):
        if labels[i] >= 0:
            group_sum, group_count = sums[labels[i]], counts[labels[i]]
            for t in range(values.shape[1]):
                present = values[i, t] == values[i, t]
                group_sum[t] += values[i, t] if present else 0.0
                group_count[t] += present
    return sums, counts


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
def _keep_starts(ranked: Array, reach: float) -> Array:
    """Move the values that lie above a gap to the front of each row, and count them."""
    counts = np.zeros(len(ranked), np.int64)
    for t in range(len(ranked)):
        below = np.float64(ranked[t, 0])
        for i in range(1, ranked.shape[1]):
            value = np.float64(ranked[t, i])
            if value - below > reach:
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
