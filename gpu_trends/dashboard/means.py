"""The mean of some series, without the jumps that it makes where a record begins or ends.

A plain mean of whichever series have a value jumps when a cold one ends, and a slope takes that
for warming. Here the mean moves across such a time as the series that are on both sides of it do.
It is the plain mean at the first time that has the most series.
"""

import operator
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends, progress
from gpu_trends.backends.placing import beside, to_host, workable
from gpu_trends.dashboard.state import State, members_of
from gpu_trends.data.grid.weights import equal_weights_note, resolve_weights
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Cache, Step, computed, gt, imported, named, shortened

_BLOCK = 2**18  # values that are summed at once, since they are copied
_GPU_BLOCK = 2**24


class _Mean(NamedTuple):
    values: np.ndarray
    shift: float  # the largest, from the plain mean
    counts: tuple[int, int]  # the fewest and the most series at a time
    cautions: list[str]


class MeanOf:
    """Steps for the mean, and for the notes on it. The cache keeps one mean for each `slot`."""

    def __init__(self, members: Step, weights: str, backend: str, cache: Cache, slot: str) -> None:
        self._members, self._weights, self._cache = members, weights, cache
        self.found = named(f"mean of {slot}", Step(_mean, "", members, weights, backend))
        self.notes = Step(_notes, "", self.found)

    def line(self, name: str) -> Step:
        def labelled(data: xr.DataArray, mean: _Mean) -> xr.DataArray:
            one = data.isel(series=0, drop=True).copy(deep=False, data=mean.values)
            return one.expand_dims(series=[name])

        plain = self._plain(self._members.astype(float), keep_attrs=True)
        written = shortened(
            self._written(plain), plain, lambda: not self._cache.value(self.found).shift
        )
        return computed(written.expand_dims(series=[name]), labelled, self._members, self.found)

    def _plain(self, values: Step, **options: bool) -> Step:
        if self._weights == "equal":
            return values.mean("series", **options)
        mean = gt.summarize(values, quantiles=(), series_weights=self._weights)["mean"]
        if options:
            return mean.drop_attrs(deep=False).assign_attrs(values.attrs).rename(values.name)
        return mean

    def _written(self, plain: Step) -> Step:
        """What `_mean` computes, in xarray."""
        mean, values = named("mean", plain), named("values", self._members.astype(float))
        seen = named("seen", values.notnull().cumsum("time"))
        old = named("old", self._plain(values.where(seen >= 2)))
        staying = named("staying", self._plain(values.where(seen.max("time") - seen >= 1)))
        jumps = (mean - old).fillna(0) - (mean - staying).shift(time=1).fillna(0)
        shift = named("shift", named("jumps", jumps, "where records begin or end").cumsum("time"))
        at = values.count("series").argmax("time").values.item()
        fullest = named("fullest", shift[at].values)
        return (mean - (shift - fullest)).assign_attrs(mean.attrs).rename(mean.name)


def of_groups(
    state: State, cache: Cache, names: list[str], data: Step, slot: str
) -> tuple[list[Step], Step]:
    """The means of some of the state's groups among `data`, and the notes on them."""
    lines, found = [], {}
    for k, name in enumerate(names):
        members = members_of(data, state.kept[name], own := f"{slot}_{k + 1}")
        mean = MeanOf(members, state.series_weights, state.backend, cache, own)
        lines.append(mean.line(name))
        found[name] = mean.found
    return lines, Step(_notes_on_groups, "", found)


def of_all_groups(state: State, cache: Cache) -> tuple[Step, Step]:
    """A series for each group, which is its mean, and the notes on them."""
    names = list(state.kept)
    if len(names) < 2:
        raise InputError("There are not two groups to compare. Keep some under Select.")
    lines, notes = of_groups(state, cache, names, state.data_step, "group")
    return named("means", imported("xarray", "xr").concat(lines, "series")), notes


def _notes(mean: _Mean) -> list[str]:
    shifted = (
        f"From {mean.counts[0]:,} to {mean.counts[1]:,} series have a value at a time. "
        f"The mean is shifted by up to {mean.shift:.2g}, so that it does not jump "
        "where a record begins or ends."
    )
    return [shifted, *mean.cautions] if mean.shift else [*mean.cautions]


def _notes_on_groups(means: dict[str, _Mean]) -> list[str]:
    """Each note once, with the groups that it is about."""
    shifts = [f"{mean.shift:.2g} ({name})" for name, mean in means.items() if mean.shift]
    shifted = (
        f"Means are shifted by up to {', '.join(shifts)}, so that they do not jump "
        "where a record begins or ends."
    )
    notes = [shifted] if shifts else []
    for caution in dict.fromkeys(each for mean in means.values() for each in mean.cautions):
        names = [name for name, mean in means.items() if caution in mean.cautions]
        notes.append(f"{', '.join(names)}: {caution}" if len(names) < len(means) else caution)
    return notes


def _mean(data: xr.DataArray, series_weights: str, backend: str) -> _Mean:
    engine = backends.resolve(backend, data.data)
    sums = partial(_sums, resolve_weights(data, series_weights))
    every, first, last = engine.reduce_series(sums, data.data, operator.add, "Mean")
    with np.errstate(invalid="ignore", divide="ignore"):
        mean, old, staying = (
            np.where(count > 0, total / weight, np.nan)
            for total, count, weight in (every, every - first, every - last)
        )
    jumps = np.nan_to_num(mean - old)
    jumps[1:] -= np.nan_to_num(mean - staying)[:-1]
    count, shift = every[1], jumps.cumsum()
    shift -= shift[count.argmax()]

    notes, known = [], np.flatnonzero(count)
    if series_weights == "equal" and equal_weights_note(data, series_weights):
        notes.append(
            "Cells of unequal area count equally in this mean, so small ones count too much. "
            "Weigh series by area, under Data."
        )
    way_out = "The mean jumps there, which can pass for a trend. Show the Ensemble instead."
    if np.isnan(staying[known[:-1]]).any():
        notes.append(f"At some time all series end, and others take over. {way_out}")
    unexplained = count - first[1].cumsum() + last[1].cumsum() - last[1]  # constant without gaps
    if np.unique(unexplained[known]).size > 1:
        notes.append(f"Some series have gaps. {way_out}")
    counts = int(count[known].min(initial=count.max())), int(count.max())
    return _Mean(mean - shift, float(abs(shift[known]).max(initial=0)), counts, notes)


def _sums(
    weights: np.ndarray | None, engine: backends.Backend, values: backends.Array, offset: int
) -> np.ndarray:
    """At each time, the sum, number and weight of all values, of records' first, and of last."""
    n, there = values.shape[1], backends.on_gpu(values)
    sums, step = np.zeros((3, 3, n)), max((_GPU_BLOCK if there else _BLOCK) // n, 1)
    with progress.task("Mean", len(values)) as advance:
        for row in range(0, len(values), step):
            block = workable(values[row : row + step], 32 * min(step * n, values.size)).astype(
                np.float64
            )
            own = np.ones(len(block)) if weights is None else weights[offset + row :][: len(block)]
            amounts = block if weights is None else block * beside(own, block)[:, None]
            if not np.isnan(total := to_host(amounts.sum(axis=0))).any():
                sums[0] += total, np.full(n, len(block)), np.full(n, own.sum())
            else:
                sums += _sums_with_gaps(amounts, ~np.isnan(block), beside(own, block))
            advance(len(block))
    sums[1, :, 0] = 0  # nothing came before, and complete records are not counted here
    return sums


def _sums_with_gaps(
    amounts: backends.Array, present: backends.Array, weights: backends.Array
) -> np.ndarray:
    """Return what `_sums` does for one block, from which only those sums leave a GPU."""
    n = present.shape[1]
    every = (
        np.nansum(amounts, axis=0),
        present.sum(axis=0),
        (weights[:, None] * present).sum(axis=0),
    )
    sums = np.zeros((3, 3, n))
    sums[0] = [to_host(each) for each in every]
    short = np.flatnonzero(present.any(axis=1) & ~(present[:, 0] & present[:, -1]))
    if short.size:
        ends = present[short].argmax(axis=1), n - 1 - present[short, ::-1].argmax(axis=1)
        for into, at in zip(sums[1:], ends, strict=True):
            terms = amounts[short, at], None, weights[short]
            into += [to_host(np.bincount(at, x, n)) for x in terms]
    return sums
