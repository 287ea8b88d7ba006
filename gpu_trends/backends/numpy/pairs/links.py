"""Which values are within epsilon. `backends.tolerance.linked` decides, always in float64."""

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.tolerance import linked


def components(values: Array, epsilon: float, rounding: float) -> Array:
    """Int32 (series, time): how many gaps lie below each value, and -1 if it is missing.

    A gap is two neighbours among the sorted values of one time that are not linked.
    """
    out = np.empty(values.shape, np.int32)
    with progress.task("Connecting series", values.shape[1]) as advance:
        for t, column in enumerate(values.T):
            missing = np.isnan(column)
            ranked = np.sort(column[~missing]).astype(np.float64)
            starts = ranked[1:][~linked(ranked[:-1], ranked[1:], epsilon, rounding)]
            out[:, t] = np.where(missing, -1, np.searchsorted(starts, column, "right"))
            advance(1)
    return out


def adjacency(rows: Array, columns: Array, epsilon: float, rounding: float) -> Array:
    """Booleans (row, column, time): both have a value, and the two are linked."""
    out = np.empty((len(rows), *columns.shape), bool)
    for i, row in enumerate(rows.astype(np.float64)):
        out[i] = linked(np.minimum(row, columns), np.maximum(row, columns), epsilon, rounding)
    return out


def adjacent_share(values: Array, epsilon: float, rounding: float) -> Array:
    """Float64 (row, column): of the times that both have, the share when linked; else NaN."""
    out = np.empty((len(values), len(values)))
    present = ~np.isnan(values)
    with progress.task("Comparing series", len(values)) as advance, np.errstate(invalid="ignore"):
        for i in range(len(values)):
            links = adjacency(values[i : i + 1], values, epsilon, rounding)[0]
            out[i] = links.sum(axis=1) / (present[i] & present).sum(axis=1)
            advance(1)
    return out
