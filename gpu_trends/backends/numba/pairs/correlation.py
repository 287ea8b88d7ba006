"""1 - r as half the squared distance between unit vectors, which keeps its digits near r = 1."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numba.jit import kernel


@kernel
def standardize(series: Array, wanted: bool) -> Array:
    """For each series an offset, and a factor that then gives it length one; or 0 and 1."""
    scales = np.empty((len(series), 2))
    for i in range(len(series)):
        scales[i, 0], scales[i, 1] = _scale(series[i], series[i]) if wanted else (0.0, 1.0)
    return scales


@kernel
def correlate(a: Array, b: Array) -> float:
    """1 - r for one pair, over the times that both have."""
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
