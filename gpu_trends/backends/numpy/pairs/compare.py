"""Every row against every column. Both are (series, time) arrays of one dtype."""

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array


def differences(rows: Array, columns: Array) -> Array:
    """Row minus column, shaped (row, column, time), in the dtype of the input."""
    return rows[:, None] - columns[None]


def distances(rows: Array, columns: Array, metric: str) -> Array:
    """Float64 (row, column): a metric over the times that both have, and NaN if there are none.

    With d for row minus column:

    - ``rmse``: the root of the mean of d**2
    - ``mae``: the mean of abs(d)
    - ``max``: the largest abs(d)
    - ``bias``: the mean of d
    - ``correlation``: 1 - r, and NaN if either series is constant over those times

    No metric may be expanded into products of the series, which cancel when two are nearly
    alike. If `rows` *is* `columns`, the result is exactly symmetric (antisymmetric for ``bias``)
    and half of it may be copied. Either may hold a million series while the other holds a few.
    """
    out = np.empty((len(rows), len(columns)))
    block = max(1, 2**18 // rows.shape[1])
    with progress.task("Comparing series", len(rows)) as advance, np.errstate(invalid="ignore"):
        for i, row in enumerate(rows):
            for j in range(0, len(columns), block):
                others = columns[j : j + block].astype(np.float64)
                out[i, j : j + block] = _against(row.astype(np.float64), others, metric)
            advance(1)
    return out


def _against(row: np.ndarray, others: np.ndarray, metric: str) -> np.ndarray:
    d = row - others
    both = ~np.isnan(d)
    count = both.sum(axis=1)
    match metric:
        case "rmse":
            return np.sqrt(np.nansum(d * d, axis=1) / count)
        case "mae":
            return np.nansum(np.abs(d), axis=1) / count
        case "max":
            return np.fmax.reduce(np.abs(d), axis=1)
        case "bias":
            return np.nansum(d, axis=1) / count
    # Between unit vectors 1 - r is half the squared distance, which keeps its digits near r = 1.
    apart = _unit_anomalies(np.broadcast_to(row, d.shape), both) - _unit_anomalies(others, both)
    return np.minimum(0.5 * (apart * apart).sum(axis=1), 2.0)


def _unit_anomalies(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    # Taking off one of its own values first leaves a constant series exactly zero, and so NaN.
    first = np.take_along_axis(values, kept.argmax(axis=1)[:, None], axis=1)
    values = np.where(kept, values - first, 0.0)
    mean = values.sum(axis=1, keepdims=True) / kept.sum(axis=1, keepdims=True)
    values = np.where(kept, values - mean, 0.0)
    return values / np.sqrt((values * values).sum(axis=1, keepdims=True))
