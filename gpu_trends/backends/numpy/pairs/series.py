"""Single passes over all series, for ordering and clustering them."""

import numpy as np

from gpu_trends.backends import Array


def summarize(values: Array) -> Array:
    """Float64 (4, series): each one's mean, last, lowest and highest value, or NaN if it has none.

    This function alone may be given infinite values: it is how they are found.
    """
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        mean = values.sum(axis=1, dtype=np.float64, where=present) / present.sum(axis=1)
    last = values[np.arange(len(values)), -1 - present[:, ::-1].argmax(axis=1)]
    return np.stack([mean, last, np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])


def group_sums(values: Array, labels: Array, n_groups: int) -> tuple[Array, Array]:
    """The float64 sum and the int64 count of each group's values, both shaped (group, time).

    `labels` is an int64 array on this back end with the group of each series, or -1 for none.
    """
    sums = np.zeros((n_groups, values.shape[1]))
    counts = np.zeros(sums.shape, np.int64)
    for group in range(n_groups):
        members = values[labels == group]
        sums[group] = np.nansum(members, axis=0, dtype=np.float64)
        counts[group] = (~np.isnan(members)).sum(axis=0)
    return sums, counts
