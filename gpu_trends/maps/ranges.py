"""The numbers of a projection figure: each group's line and range, in time and over periods."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.advice import WayOut
from gpu_trends.backends.placing import to_host
from gpu_trends.data.grid.weights import SeriesWeights, equal_weights_note, resolve_weights
from gpu_trends.data.naming import with_labels
from gpu_trends.data.select import find_coordinate
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.maps import groups, results
from gpu_trends.maps.summaries import summarize

_COVERAGE = 0.8  # of a period, that a series needs to count in it
_FEWEST_SHARED = 3  # samples at the start that are equal by descent, and not by chance
_BLOCK = 2**22  # values that are compared at once
_AR6 = ((2021, 2040), (2041, 2060), (2081, 2100))  # its near, middle and long term


class LineAndRange(NamedTuple):
    """Some series at each time, or over one period."""

    line: np.ndarray  # their mean or median
    low: np.ndarray
    high: np.ndarray
    members: np.ndarray


class Grouped(NamedTuple):
    """Series in groups, and how they are summarised."""

    data: xr.DataArray
    by: Hashable | None
    line: str
    quantiles: tuple[float, float]
    series_weights: SeriesWeights
    backend: str

    @classmethod
    def of(
        cls, data: xr.DataArray, by: Any, line: str, quantiles: Any, weights: Any, backend: str
    ) -> "Grouped":
        if line not in ("mean", "median"):
            raise InputError(f'line is "mean" or "median", not {line!r}.')
        if np.shape(quantiles) != (2,) or not 0 <= quantiles[0] < quantiles[1] <= 1:
            raise InputError(
                f"quantiles are two rising shares, as (0.05, 0.95), not {quantiles!r}."
            )
        if by is not None and not isinstance(by, str):
            data, by = with_labels(data, by)
        name = None if by is None else groups.label_name(data, by, "by")
        if not isinstance(weights, str):
            weights = resolve_weights(data, weights)
        return cls(data, name, line, tuple(quantiles), weights, backend)

    @property
    def rows(self) -> dict[Any, np.ndarray]:
        """The positions of each group's series, by its label. A single group has the label ""."""
        if self.by is None:
            return {"": np.arange(len(self.data))}
        found = groups.by_label(self.data, self.by)
        labels = found.coords[self.by].values
        return {label: np.flatnonzero(found.codes == k) for k, label in enumerate(labels)}

    @property
    def notes(self) -> list[str]:
        found = [equal_weights_note(self.data, self.series_weights)]
        name = find_coordinate(self.data, "scenario")
        if (
            self.by is None
            and name
            and self.data[name].ndim
            and self.data[name].to_index().nunique() > 1
        ):
            way_out = WayOut(f"Give by={name!r}.", f"Give --by {name}.")
            found.append(f"The series differ in {name}, and are pooled. {way_out}")
        return list(filter(None, found))

    def in_time(self) -> list[LineAndRange]:
        return self._spreads(self.data, self.by, self.series_weights)

    def over(self, period: Any) -> list[LineAndRange]:
        """Summarise the means over a period, of the series that cover most of it."""
        some = self.data[:, results.samples_in(self.data["time"], period, "period")]
        enough = results.covers(some.notnull().sum("time"), some.shape[1], _COVERAGE)
        means = some.fillna(0).sum("time", dtype=float, skipna=False) / some.count("time").clip(1)
        return self._spreads(means.where(enough).compute(), self.by, self.series_weights)

    def history(self) -> tuple[np.ndarray, LineAndRange] | None:
        """Find the time that the groups share: a series for each run, and their spread in it."""
        if self.by is None or len(self.rows) < 2:
            return None
        try:
            runs = groups.over_label(self.data, [self.by], None).codes
        except InputError:  # as for different grids, on which no two series are one run's
            return None
        firsts = np.unique(runs, return_index=True)[1]
        copies = np.flatnonzero(firsts[runs] != np.arange(runs.size))
        if firsts.size == 1 and runs.size > len(self.rows):  # nothing tells the runs apart
            return None
        if (split := _first_difference(self.data, copies, firsts[runs[copies]])) < _FEWEST_SHARED:
            return None
        past = self.data[:, :split]
        order = np.lexsort((-past.count("time").to_numpy(), runs))  # each run's fullest copy first
        rows = np.sort(order[np.unique(runs[order], return_index=True)[1]])
        weights = self.series_weights
        weights = weights[rows] if isinstance(weights, np.ndarray) else weights
        return rows, self._spreads(past[rows], None, weights)[0]

    def table(self, periods: Sequence[Any]) -> pd.DataFrame:
        """Return a row for each group and period."""
        low, high = (f"{100 * share:g}%" for share in self.quantiles)
        time, rows = self.data["time"], []
        spreads = [self.over(period) for period in periods]
        for k, label in enumerate(self.rows):
            for period, found in zip(periods, spreads, strict=True):
                span = results.span_of(time, results.samples_in(time, period, "period"))
                if found[k].members:
                    rows.append((label, span, *(each.item() for each in found[k])))
        table = pd.DataFrame(rows, columns=["group", "period", self.line, low, high, "count"])
        return (
            table.drop(columns="group")
            if self.by is None
            else table.rename(columns={"group": self.by})
        )

    def _spreads(self, data: xr.DataArray, by: Any, weights: SeriesWeights) -> list[LineAndRange]:
        shares = [*self.quantiles, 0.5] if self.line == "median" else self.quantiles
        options = {"quantiles": shares, "series_weights": weights, "backend": self.backend}
        found = summarize(data, by=by, **options)
        low, high, *median = to_host(found["quantiles"].data)
        line = median[0] if median else to_host(found["mean"].data)
        arrays = line, low, high, to_host(found["members"].data)
        return [LineAndRange(*arrays)] if by is None else list(map(LineAndRange, *arrays))


def usual_periods(time: xr.DataArray) -> list[tuple[Any, ...]]:
    """Return the three periods of IPCC AR6 if the axis has them, and else five in a row."""
    first, last = axis.ends(time)
    if axis.unit(time) == "year" and first < 2022 and 2099 <= last < 2102:
        return list(_AR6)
    parts = np.array_split(np.arange(time.size), min(time.size, 5))
    return [results.period_of(time, slice(part[0], part[-1] + 1)) for part in parts]


def _first_difference(data: xr.DataArray, these: np.ndarray, those: np.ndarray) -> int:
    """Return the first sample at which paired series differ, or 0 if none agree before it."""
    same = differ = np.zeros(data.shape[1], bool)
    step = len(data) if data.chunks else _BLOCK // data.shape[1] + 1
    for start in range(0, these.size, step):
        one, other = (data.data[rows[start : start + step]] for rows in (these, those))
        both = np.stack([(one == other).any(axis=0), ((one < other) | (one > other)).any(axis=0)])
        found = xr.Variable(("kind", "time"), both).to_numpy()
        same, differ = same | found[0], differ | found[1]
    split = int(differ.argmax())
    return split if same[:split].any() else 0
