"""Turn blocks of the joint time axis into the result's samples, as the blocks are read.

A period is added up block by block, so a year of hourly maps never has to be in memory. The
arithmetic is that of the back ends' `aggregate`, which needs whole series.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpu_trends.backends.interface.transforms import Periods


class Reducer(Protocol):
    def add(self, block: np.ndarray, first: int) -> None:
        """Take a block shaped (samples, series), which begins at the column `first`."""

    def result(self) -> np.ndarray:
        """Return (the result's samples, series). Columns that no block had are missing."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """Which columns of the joint axis go into each sample of the result."""

    columns: np.ndarray  # increasing
    targets: np.ndarray  # the result's sample for each of them
    width: int  # of the result
    statistic: str | None = None  # None if the values are only copied
    periods: Periods | None = None  # its weights and lengths go with `columns`
    spare: np.ndarray | None = None  # for each of the result's samples

    @classmethod
    def copying(cls, columns: np.ndarray) -> "Reduction":
        return cls(columns, np.arange(columns.size), columns.size)

    @classmethod
    def of(
        cls, periods: Periods, statistic: str, columns: np.ndarray, targets: np.ndarray, width: int
    ) -> "Reduction":
        """Place periods: their samples are among `columns`, and they become `targets`."""
        spare = np.zeros(width)
        spare[targets] = periods.spare
        each = np.repeat(targets, np.diff(periods.offsets))
        return cls(columns[periods.samples], each, width, statistic, periods, spare)

    def edges(self, length: int) -> np.ndarray:
        """Share an axis of `length` columns among the result's samples, and return the edges."""
        firsts = np.searchsorted(self.targets, np.arange(1, self.width))
        return np.concatenate([[0], np.append(self.columns, length)[firsts], [length]])

    def reducer(self, span: range, count: int, dtype: np.dtype) -> Reducer:
        """Begin a `span` of the result's samples for `count` series."""
        return (_Copies if self.statistic is None else _Totals)(self, span, count, dtype)

    def within(self, first: int, length: int) -> slice:
        """Return which of `columns` a block holds."""
        return slice(*np.searchsorted(self.columns, [first, first + length]).tolist())


class _Copies:
    def __init__(self, reduction: Reduction, span: range, count: int, dtype: np.dtype) -> None:
        self._reduction, self._span, self._dtype = reduction, span, dtype
        self._shape = len(span), count
        self._values: np.ndarray | None = None

    def add(self, block: np.ndarray, first: int) -> None:
        own = self._reduction.within(first, len(block))
        if own.stop - own.start < len(block):
            block = block[self._reduction.columns[own] - first]
        if block.shape == self._shape:
            self._values = block.astype(self._dtype, copy=False)
        else:
            self._values = self.result()
            self._values[self._reduction.targets[own] - self._span.start] = block

    def result(self) -> np.ndarray:
        return np.full(self._shape, np.nan, self._dtype) if self._values is None else self._values


class _Totals:
    def __init__(self, reduction: Reduction, span: range, count: int, dtype: np.dtype) -> None:
        assert reduction.periods is not None and reduction.spare is not None
        self._reduction, self._span, self._dtype = reduction, span, dtype
        self._lengths, self._statistic = reduction.periods.lengths, reduction.statistic
        is_mean = self._statistic == "mean"
        self._weights = reduction.periods.weights if is_mean else np.ones_like(self._lengths)
        spare = reduction.spare[span.start : span.stop]
        own = slice(*np.searchsorted(reduction.targets, [span.start, span.stop]).tolist())
        whole = np.bincount(reduction.targets[own] - span.start, self._lengths[own], len(span))
        self._needed = (whole - spare)[:, None]
        # If no sample may be missing, a NaN spoils its own total, and series need no counts.
        self._is_strict = bool(spare.max() < self._lengths[own].min(initial=np.inf))
        start = {"max": -np.inf, "min": np.inf}.get(str(self._statistic), 0.0)
        self._total = np.full((len(span), count), start)
        self._weight, self._length = np.zeros((2, len(span), 1 if self._is_strict else count))

    def add(self, block: np.ndarray, first: int) -> None:
        own = self._reduction.within(first, len(block))
        found, begins, sizes = np.unique(
            self._reduction.targets[own], return_index=True, return_counts=True
        )
        for size in np.unique(sizes):  # periods with as many samples are done together
            members = own.start + begins[sizes == size, None] + np.arange(size)
            rows = self._reduction.columns[members].ravel() - first
            is_slice = rows[-1] - rows[0] + 1 == rows.size
            values = block[rows[0] : rows[-1] + 1] if is_slice else block[rows]
            places = found[sizes == size] - self._span.start
            with np.errstate(invalid="ignore"):
                self._add(values.reshape(*members.shape, -1), members, places)

    def _add(self, values: np.ndarray, members: np.ndarray, places: np.ndarray) -> None:
        """Add values shaped (periods, samples, series)."""
        weights, strict = self._weights[members], self._is_strict
        present = np.ones((*members.shape, 1)) if strict else ~np.isnan(values)
        self._weight[places] += _weighted(weights, present)
        self._length[places] += _weighted(self._lengths[members], present)
        if self._statistic in ("mean", "sum"):
            known = values if strict else np.where(present, values, 0)
            self._total[places] += _weighted(weights, known)
        else:
            extremes = (np.minimum, np.maximum) if strict else (np.fmin, np.fmax)
            extreme = extremes[self._statistic == "max"]
            self._total[places] = extreme(self._total[places], extreme.reduce(values, axis=1))

    def result(self) -> np.ndarray:
        enough = (self._weight > 0) & (self._length >= self._needed)
        self._total /= np.where(enough, self._weight if self._statistic == "mean" else 1, np.nan)
        return self._total.astype(self._dtype, copy=False)


def _weighted(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum over the samples in float64, without a copy of the values in that type."""
    return np.einsum("pt,pts->ps", weights, values)
