"""Passes that prepare data: anomalies, running means, statistics of periods, and area sums.

`values` is real, on the host or a GPU and **in any memory order**, and NaN is missing. All
arithmetic is float64. Results that are series are of `result_dtype`. They are C-contiguous on the
host, and in the order of `values` on a GPU. The other arguments are host arrays.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array


def result_dtype(values: Array) -> np.dtype:
    return np.dtype(np.float32 if values.dtype == np.float32 else np.float64)


class Periods(NamedTuple):
    """Period p has the samples ``samples[offsets[p] : offsets[p + 1]]``, and at least one."""

    samples: np.ndarray  # int64
    offsets: np.ndarray  # int64
    weights: np.ndarray  # float64, of each of `samples` in a mean
    lengths: np.ndarray  # float64, of each of `samples`
    spare: np.ndarray  # float64: the length that a series may lack of each period

    @classmethod
    def of(cls, labels: np.ndarray, first: int = 0) -> "Periods":
        """A period for each of the labels 0, 1, ... of the samples from `first` on.

        Its samples are in order and weigh equally, and it may lack any of them.
        """
        sizes, ones = np.bincount(labels), np.ones(labels.size)
        samples, offsets = first + np.argsort(labels, kind="stable"), np.append(0, sizes.cumsum())
        return cls(samples, offsets, ones, ones, np.full(sizes.size, np.inf))


class Transforms(Protocol):
    def anomalies(
        self, values: Array, phases: np.ndarray, base: slice, percent: bool
    ) -> tuple[Array, np.ndarray]:
        """Each value less the mean of its series over the samples of `base` in the same phase.

        `phases` numbers each sample's phase from 0, and `base` has them all. With `percent`, that
        is times 100 over the size of the mean, or NaN if this is 0. The second result, on the
        host, counts the values that each series has in `base`.
        """

    def running_mean(
        self, values: Array, slots: np.ndarray, kept: slice, window: int, least: float
    ) -> Array:
        """For the samples `kept`, the mean of the values in the `window` slots around each.

        Sample k is in the slot ``slots[k]``. These increase from 0, and other slots are missing.
        An even window has one slot more, and its ends count half. A mean is NaN if its own sample
        is missing, or it has fewer than `least` values. No sum is a difference of running totals,
        which would lose digits and spread infinities.
        """

    def aggregate(self, values: Array, periods: Periods, statistic: str) -> Array:
        """The "mean", "sum", "max" or "min" of the values of each series in each period.

        It is NaN if there are none, or the missing ones are longer than the period can spare.
        """

    def area_sums(self, values: Array, areas: np.ndarray) -> Array:
        """Over the cells that have a value, the sums of area times value and of area.

        `values` is (before, cells, after), which any grid is without a copy, whether time comes
        first or last. `areas` is float64, and the result is float64 (2, before, after).
        """
