"""Single passes over all series, for ordering and clustering them."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import kernel, map_ranges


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
