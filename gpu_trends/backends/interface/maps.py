"""Slopes, changes and dates for each series, and summaries across series.

`values` is (series, columns), real, on the host or a GPU and **in any memory order**: model output
is time-major, and a contiguous copy would cost more than these passes do. NaN is missing. `times`
is an increasing float64 host array. Results are float64, and a count of values is NaN if one of
them is infinite.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol

import numpy as np

from gpu_trends.backends.interface import Array

# A cumulative weight this close to a quantile has reached it. Five models of ten hold exactly half
# of the weight, and the order of a sum must not decide whether they do.
REACHED = 1 - 1e-10
MOMENTS = 4  # the numbers of a summary that precede its quantiles
PROBED = 32  # series
EMERGENCE = 9  # the numbers that `emergence` gives for a series

# How a test of Sen's slope allows for autocorrelation, if at all.
Serial = Literal["", "ar1", "hamed_rao"]


def probed_rows(count: int) -> np.ndarray:
    """Return the few evenly spaced series, among `count`, in which notes look for a fault."""
    return np.unique(np.linspace(0, count - 1, PROBED).astype(int))


class Windows(NamedTuple):
    """The window at sample k has `size` samples, and ends with k.

    Its sum is that of two parts, which a multiple of `size` divides. It is never a difference of
    running totals, whose rounding would take a series at a threshold for one above it.
    """

    size: int
    whole: np.ndarray  # bool, for each sample: whether the axis has every step of its window


class Thresholds(NamedTuple):
    """The multiples of a series' noise that give its date of emergence, and that date's range."""

    date: float
    early: float
    late: float


class Grouping(NamedTuple):
    """Group g has the series ``rows[offsets[g] : offsets[g + 1]]``. All are host arrays."""

    rows: np.ndarray  # int64
    offsets: np.ndarray  # int64
    weights: np.ndarray | None  # float64 and positive, for each of `rows`; None if equal

    @property
    def n_groups(self) -> int:
        return len(self.offsets) - 1

    def part(self, groups: slice) -> "Grouping":
        offsets = self.offsets[groups.start : groups.stop + 1]
        own = slice(offsets[0], offsets[-1])
        weights = None if self.weights is None else self.weights[own]
        return Grouping(self.rows[own], offsets - offsets[0], weights)

    def runs(self, most: int) -> Iterator[slice]:
        """Consecutive groups that have at most `most` series together, or else one group."""
        start = 0
        while start < self.n_groups:
            stop = int(np.searchsorted(self.offsets, self.offsets[start] + most, "right")) - 1
            yield slice(start, start := max(stop, start + 1))


class Maps(Protocol):
    def least_squares(
        self, values: Array, times: np.ndarray, reference: float, serial: bool
    ) -> Array:
        """For each series: count, slope, its standard error, the effective count, and p.

        The effective count is n, or with `serial` n(1 - r)/(1 + r), where r is the correlation of
        successive residuals, or 0 if that is negative or the fit is exact. The error and the
        two-sided t test against `reference` have two degrees of freedom fewer, and are NaN if that
        leaves none. With fewer than two values, all but the count is NaN.
        """

    def t_quantiles(self, freedom: Array, share: float, distinct: bool) -> Array:
        """The t below which lies a `share`, under a half, for each of float64 `freedom`.

        It is NaN without positive degrees of freedom. The result is where `freedom` is. `distinct`
        says that few of them are alike, which changes only the time that this takes.
        """

    def sen(
        self, values: Array, times: np.ndarray, reference: float, critical: float, serial: Serial
    ) -> Array:
        """For each series: count, the median slope of all pairs, two limits, p, and a factor.

        Of N sorted slopes, the limits are those numbered ``round((N - c) / 2) - 1`` and
        ``round((N + c) / 2)``, or the ends, where c is `critical` standard deviations of Kendall's
        S. p is two-sided, from Mann-Kendall's z of ``values - reference * times``. Both allow for
        ties.

        The factor multiplies the variance of S. It is 1; or for "ar1" the count over the effective
        count of `least_squares`; or Hamed and Rao's, from those autocorrelations of the ranks of
        ``values - slope * times`` that exceed `critical` / sqrt(n). If that is not positive, only
        the count and the slope are given. With fewer than two values, all but the count is NaN.
        """

    def changes(
        self,
        values: Array,
        times: np.ndarray,
        base: slice,
        periods: np.ndarray,
        runs: np.ndarray | None,
    ) -> Array:
        """For each series: the count, mean and noise of `base`, and two numbers for each period.

        The noise is the root mean square about the least-squares line, and needs two values. The
        two numbers are the count, and the mean less that of the base. `periods` is int64, shaped
        (run, period, 2): its first sample, and the one after its last. `runs` is an int32 host
        array with the run of each series, or None if there is one run.
        """

    def crossings(
        self, values: Array, windows: Windows, levels: np.ndarray, below: bool, lasting: bool
    ) -> Array:
        """For each series: its first and last full window, and one window for each of `levels`.

        A window is given by its last sample, or as -1 if there is none. A full one is whole and
        has all its values. The first is NaN if any value is infinite. That of a level is the first
        full window in which the values less the level add up to more than 0, or with `below` to
        less. With `lasting`, it is the first from which all full windows do.
        """

    def emergence(
        self, values: Array, windows: Windows, base: slice, thresholds: Thresholds
    ) -> Array:
        """For each series: two ends, the count of `base`, noise, side, a length, and three dates.

        The signal is a window's mean, or for an even size the mean of it and the one before, less
        the mean of `base` unless that is empty. The size is at least 2, and windows are as for
        `crossings`. The ends are the first and last that have a signal. The noise is the root mean
        square of the signal less the value in its middle, and the side is the last signal's sign,
        or 1. A date is the first window from which each signal times the side exceeds a threshold
        times the noise, if at least ``size // 2`` do. The length counts those of the first date.
        """

    def summarize(self, values: Array, grouping: Grouping, quantiles: np.ndarray) -> Array:
        """For each group and column: count, mean, standard deviation, share above 0, quantiles.

        The deviation divides by the total weight. Without weights, quantiles are NumPy's "linear".
        With them, each is the least value whose cumulative weight is at least `REACHED` times
        that share of the total. With no values, all but the count is NaN.
        """
