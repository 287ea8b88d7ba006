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
    _sort(x[:n], w)
    for k in range(targets.size):
        if w is None:
            targets[k] = x[int(targets[k]) - 1]
        else:
            targets[k] = x[_reaching(w[:n], targets[k])[0]]


@kernel(_nrt=False)
def _reaching(weights: Array, target: float) -> tuple[int, float]:
    """The first weight above zero at which their sum reaches `target`, and the sum before it."""
    found, before, total = 0, 0.0, 0.0
    for i in range(weights.size):
        if weights[i] > 0:
            found, before = i, total
            total += weights[i]
            if total >= target:
                break
    return found, before


@kernel
def _narrow(x: Array, w: Array, targets: Array, bins: Array) -> int:
    """Move the values that share a histogram's bin with a target to the front, and count them.

    Each target loses the weight that was dropped below it.
    """
    size = min(x.size // 8, _MOST_BINS)
    # The range of a sample spares a pass, and is not stretched by the rare outlier.
    low = high = np.float64(x[0])
    for i in range(0, x.size, x.size // (8 + size // 32) | 1):
        low, high = min(low, x[i]), max(high, x[i])
    scale = min(max((size - 2) / (high - low), 1e-300), 1e300)
    for i in range(x.size):
        bins[i] = np.int32(min(max((x[i] - low) * scale + 1, 0.0), size - 1.0))
    held = np.zeros(size)
    for i in range(x.size):
        held[bins[i]] += 1 if w is None else w[i]

    wanted, homes = np.zeros(size, np.bool_), np.empty(targets.size, np.intp)
    for k in range(targets.size):
        homes[k], before = _reaching(held, targets[k])
        targets[k] -= before
    for home in homes:
        if not wanted[home]:
            wanted[home] = True
            for k in range(targets.size):
                targets[k] += held[home] if home < homes[k] else 0.0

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
