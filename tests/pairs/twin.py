"""Slow and obvious versions, one pair at a time. Nothing here comes from gpu_trends."""

from fractions import Fraction

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import distance


def ragged(n_series, n_steps, seed=0, dtype=np.float64):
    """Walks with holes, late starts, early ends, a constant and an empty series."""
    random = np.random.default_rng(seed)
    values = random.normal(0, 0.3, (n_series, n_steps)).cumsum(axis=1)
    values[::3][random.random(values[::3].shape) < 0.2] = np.nan
    values[1, : n_steps // 2] = np.nan
    values[2, n_steps // 2 :] = np.nan
    values[4], values[5] = 0.1, np.nan
    return values.astype(dtype)


def pair_distance(a, b, metric):
    both = ~np.isnan(a) & ~np.isnan(b)
    a, b = a[both].astype(np.float64), b[both].astype(np.float64)
    if not a.size:
        return np.nan
    if metric == "correlation":
        return distance.correlation(a, b) if np.ptp(a) and np.ptp(b) else np.nan
    return {
        "rmse": lambda: distance.euclidean(a, b) / np.sqrt(a.size),
        "mae": lambda: distance.cityblock(a, b) / a.size,
        "max": lambda: distance.chebyshev(a, b),
        "bias": lambda: (a - b).mean(),
    }[metric]()


def distances(rows, columns, metric):
    return np.array([[pair_distance(a, b, metric) for b in columns] for a in rows])


def typed_adjacency(values, epsilon):
    """(row, column, time), in exact arithmetic on the numbers as they print."""
    typed = [[None if np.isnan(v) else Fraction(str(v)) for v in row] for row in values]
    limit = Fraction(str(epsilon))

    def near(a, b):
        return a is not None and b is not None and abs(a - b) <= limit

    return np.array([[list(map(near, row, column)) for column in typed] for row in typed])


def components(values, adjacency):
    out = np.full(values.shape, -1)
    for t, column in enumerate(values.T):
        _, labels = csgraph.connected_components(adjacency[:, :, t], directed=False)
        upward = dict.fromkeys(labels[i] for i in np.argsort(column) if not np.isnan(column[i]))
        for number, label in enumerate(upward):
            out[labels == label, t] = number
    return out
