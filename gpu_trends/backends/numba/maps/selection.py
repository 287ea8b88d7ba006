"""Exact order statistics, several at once, without sorting more than a few of the values."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import kernel

_FEW = 96  # values that are quicker to sort than to narrow down
_MOST_BINS = 4096


@kernel
def select(x: Array, w: Array, targets: Array, bins: Array) -> None:
    """Replace each target by the least of `x` whose cumulative weight reaches it.

    `w` is None for weights of 1, so that target k gives the kth least. `x` and `w` are
    overwritten, and `bins` is uint16 scratch as long as they are.
    """
    n = x.size
    while n > _FEW:
        before, n = n, _narrow(x[:n], w, targets, bins)
        if 2 * n > before:  # what is left is ties
            break
    if w is None:
        _sort(x[:n], None)
        for k in range(targets.size):
            targets[k] = x[int(targets[k]) - 1]
    else:
        _sort(x[:n], w)
        for i in range(1, n):
            w[i] += w[i - 1]
        for k in range(targets.size):
            targets[k] = x[min(np.searchsorted(w[:n], targets[k]), n - 1)]


@kernel
def _narrow(x: Array, w: Array, targets: Array, bins: Array) -> int:
    """Move the values that share a histogram's bin with a target to the front, and count them.

    Each target loses the weight that was dropped below it.
    """
    size = min(x.size // 8, _MOST_BINS)
    # The range of a sample spares a pass, and is not stretched by the rare outlier.
    sample = x[:: x.size // (8 + size // 32) | 1]
    low, scale = np.float64(sample.min()), (size - 2) / (np.float64(sample.max()) - sample.min())
    scale = min(max(scale, 1e-300), 1e300)
    for i in range(x.size):
        bins[i] = np.int32(min(max((x[i] - low) * scale + 1, 0.0), size - 1.0))
    held = np.zeros(size)
    for i in range(x.size):
        held[bins[i]] += 1 if w is None else w[i]

    wanted, reached = np.zeros(size, np.bool_), np.cumsum(held)
    homes = np.searchsorted(reached, np.minimum(np.maximum(targets, 5e-324), reached[-1]))
    wanted[homes] = True
    kept = np.flatnonzero(wanted)
    for k, home in enumerate(homes):
        targets[k] -= reached[home]
        for each in kept:
            targets[k] += held[each] if each <= home else 0

    n = 0
    for i in range(x.size):
        if wanted[bins[i]]:
            x[n] = x[i]
            if w is not None:
                w[n] = w[i]
            n += 1
    return n


@kernel(_nrt=False)
def _sort(x: Array, w: Array) -> None:
    """Shell's sort, which allocates nothing, passes quickly over ties and takes `w` along."""
    gap = 1
    while gap < x.size // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, x.size):
            value, weight, j = x[i], 0.0 if w is None else w[i], i
            while j >= gap and x[j - gap] > value:
                x[j] = x[j - gap]
                if w is not None:
                    w[j] = w[j - gap]
                j -= gap
            x[j] = value
            if w is not None:
                w[j] = weight
        gap //= 3
