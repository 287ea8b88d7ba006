"""Sen's slope: the median of the slopes between all pairs of an interval's samples.

The pairs of the whole series are sorted once, and cut into buckets of consecutive ranks. As an
interval grows by a sample, each new pair adds one to its bucket, and the bucket that holds the
median is found near where it was. All intervals of n samples then take about n**3 / 6 additions.
"""

from functools import partial
from typing import Any

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numba.jit import THREADS, in_batches, inlined, kernel
from gpu_trends.backends.numba.triangles.scalars import limits
from gpu_trends.backends.numpy.summaries import enough

_BUCKET = 32
_ADDITIONS = 2**26  # in one call


def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    n_series, n = samples.values.shape
    out = np.full((n_series, first.size, last.size), np.nan)
    later, earlier = (at.astype(np.int32) for at in np.tril_indices(n, -1))
    steps, rows = samples.times[later] - samples.times[earlier], _ADDITIONS // max(later.size, 1)

    def prepared(s: int) -> Any:
        x = samples.values[s].astype(np.float64)
        slopes = (x[later] - x[earlier]) / steps
        order = np.argsort(slopes)  # NaN goes last, where no median reaches
        buckets = np.empty(order.size, np.int32)
        buckets[order] = np.arange(order.size, dtype=np.int32) // _BUCKET
        pairs = slopes[order], earlier[order], later[order]
        return partial(_rows, x, pairs, buckets, limits(rule), first, last, out[s])

    def whole(lo: int, hi: int) -> None:
        for s in range(lo, hi):
            prepared(s)(0, first.size)

    # Sorting costs about as much as this many more rows.
    together = rows // (first.size + 30)
    if together and n_series >= THREADS:
        in_batches("Sen's slopes", whole, n_series, together, 1)
    else:
        for s in range(n_series):
            in_batches("Sen's slopes", prepared(s), first.size, rows, rows // 64)
    return out


@kernel
def _rows(
    x: Array,
    pairs: Any,
    buckets: Array,
    rule: Any,
    first: Array,
    last: Array,
    out: Array,
    lo: int,
    hi: int,
) -> None:
    """`buckets` has the pair of samples i < j at ``j * (j - 1) / 2 + i``."""
    for row in range(lo, hi):
        counts = np.zeros(buckets.size // _BUCKET + 1, np.int32)
        start = j = first[row]
        size = at = below = 0  # `below` pairs are in the buckets before `at`
        for c in range(last.size):
            while j <= last[c]:
                size += x[j] == x[j]
                for bucket in buckets[j * (j - 1) // 2 + start : j * (j + 1) // 2]:
                    counts[np.uintp(bucket)] += 1
                    below += bucket < at
                j += 1
            if size > 1 and enough(float(size), float(j - start), rule[0], rule[1], rule[2]):
                total = size * (size - 1) // 2
                low, at, below = _select(pairs, counts, at, below, (total - 1) // 2, start, j)
                high, at, below = _select(pairs, counts, at, below, total // 2, start, j)
                out[row, c] = (low + high) / 2


@inlined
def _select(
    pairs: Any, counts: Array, at: int, below: int, rank: int, start: int, stop: int
) -> tuple[float, int, int]:
    """The slope of some `rank` among the pairs from `start` up to `stop`, and the new place."""
    slopes, earlier, later = pairs
    while below > rank:
        at -= 1
        below -= counts[at]
    while below + counts[at] <= rank:
        below += counts[at]
        at += 1
    k, passed = at * _BUCKET - 1, below
    while passed <= rank:
        k += 1
        passed += (earlier[np.uintp(k)] >= start) & (later[np.uintp(k)] < stop)
    return slopes[k], at, below
