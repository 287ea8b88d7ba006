"""The mean of the selected series, without the jumps that it makes where a record begins or ends.

A plain mean of whichever series have a value jumps when a cold one ends, and a slope takes that
for warming. Here the mean moves across such a time as the series that are on both sides of it do.
It is the plain mean at the first time that has the most series.
"""

import operator
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends, progress
from gpu_trends.backends.placing import to_host
from gpu_trends.data.weights import equal_weights_note
from gpu_trends.requests.steps import Cache, Step, computed, named, shortened

_BLOCK = 2**22  # values that are summed at once, since skipping NaN copies them


class _Mean(NamedTuple):
    values: np.ndarray
    shifted: bool
    notes: list[str]


class MeanOfSelection:
    """Steps for the mean, and for the notes on what it is the mean of."""

    def __init__(self, members: Step, backend: str, cache: Cache) -> None:
        self._members, self._cache = members, cache
        self._found = named("mean of the selection", Step(_mean, "", members, backend))
        self.notes = self._found.notes

    def line(self, name: str) -> Step:
        def labelled(data: xr.DataArray, mean: _Mean) -> xr.DataArray:
            one = data.isel(series=0, drop=True).copy(deep=False, data=mean.values)
            return one.expand_dims(series=[name])

        plain = self._members.astype(float).mean("series", keep_attrs=True)
        written = shortened(
            _written(self._members, plain),
            plain,
            lambda: not self._cache.value(self._found).shifted,
        )
        return computed(written.expand_dims(series=[name]), labelled, self._members, self._found)


def _written(members: Step, plain: Step) -> Step:
    """What `_mean` computes, in xarray."""
    mean, values = named("mean", plain), named("values", members.astype(float))
    seen = named("seen", values.notnull().cumsum("time"))
    old = named("old", values.where(seen >= 2).mean("series"))
    staying = named("staying", values.where(seen.max("time") - seen >= 1).mean("series"))
    jumps = (mean - old).fillna(0) - (mean - staying).shift(time=1).fillna(0)
    shift = named("shift", named("jumps", jumps, "where records begin or end").cumsum("time"))
    fullest = named("fullest", shift[values.count("series").argmax("time").values.item()].values)
    return (mean - (shift - fullest)).assign_attrs(mean.attrs).rename(mean.name)


def _mean(data: xr.DataArray, backend: str) -> _Mean:
    engine = backends.resolve(backend, data.data)
    every, first, last = engine.reduce_series(_sums, data.data, operator.add, "Mean")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, old, staying = (
            np.where(count > 0, total / count, np.nan)
            for total, count in (every, every - first, every - last)
        )
    jumps = np.nan_to_num(mean - old)
    jumps[1:] -= np.nan_to_num(mean - staying)[:-1]
    count, shift = every[1], jumps.cumsum()
    shift -= shift[count.argmax()]

    notes, known = [], np.flatnonzero(count)
    if equal_weights_note(data, "equal"):
        notes.append(
            "Cells of unequal area count equally in this mean, so small ones count too much. "
            "Open the data with --area-mean for the true one."
        )
    if shifted := bool(shift[known].any()):
        notes.append(
            f"From {count[known].min():,.0f} to {count.max():,.0f} series have a value at a time. "
            f"The mean is shifted by up to {abs(shift[known]).max():.2g}, so that it does not jump "
            "where a record begins or ends."
        )
    way_out = "The mean jumps there, which can pass for a trend. Show the Ensemble instead."
    if np.isnan(staying[known[:-1]]).any():
        notes.append(f"At some time all series end, and others take over. {way_out}")
    unexplained = count - first[1].cumsum() + last[1].cumsum() - last[1]  # constant without gaps
    if np.unique(unexplained[known]).size > 1:
        notes.append(f"Some series have gaps. {way_out}")
    return _Mean(mean - shift, shifted, notes)


def _sums(engine: backends.Backend, values: backends.Array, offset: int) -> np.ndarray:
    """At each time, the sum and number of all values, of records' first, and of their last."""
    n = values.shape[1]
    sums, step = np.zeros((3, 2, n)), max(_BLOCK // n, 1)
    with progress.task("Mean", len(values)) as advance:
        for row in range(0, len(values), step):
            block = values[row : row + step]
            present = ~np.isnan(block)
            sums[0, 0] += to_host(np.where(present, block, 0).sum(axis=0, dtype=np.float64))
            sums[0, 1] += to_host(present.sum(axis=0))
            short = to_host(block[~(present[:, 0] & present[:, -1])])
            short = short[~np.isnan(short).all(axis=1)]
            ends = np.isnan(short).argmin(axis=1), n - 1 - np.isnan(short[:, ::-1]).argmin(axis=1)
            for own, at in zip(sums[1:], ends, strict=True):
                own += np.bincount(at, short[np.arange(len(at)), at], n), np.bincount(at, None, n)
            advance(len(block))
    sums[1, :, 0] = 0  # nothing came before, and complete records are not counted here
    return sums
