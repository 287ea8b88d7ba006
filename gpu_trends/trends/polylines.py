"""Prepare series for trends and brushes, which join samples by straight lines, also across gaps."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from gpu_trends import backends, memory
from gpu_trends.backends import Array, Backend, tolerance
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError


class Moment(NamedTuple):
    """A time, which lies `fraction` of the way from sample `step` to the next."""

    time: float
    step: int
    fraction: float


class Polylines(NamedTuple):
    """Checked series on a back end, with their gaps bridged."""

    engine: Backend
    values: Array  # on the back end, with NaN only before and after each record
    times: np.ndarray
    first: np.ndarray  # each record's first and last sample
    last: np.ndarray
    rounding: float

    def moment(self, time: float) -> Moment:
        step = int(np.searchsorted(self.times, time, side="right")) - 1
        if time == self.times[step]:
            return Moment(time, step, 0.0)
        before, after = self.times[step : step + 2]
        return Moment(time, step, float((time - before) / (after - before)))

    def values_at(self, when: Moment) -> np.ndarray:
        """Every series' value, on the host. NaN outside its record."""
        rows, samples = np.arange(len(self.first), dtype=np.int32), 2 if when.fraction else 1
        x = self.engine.trends.gather(self.values, rows, when.step, when.step + samples)
        return x[:, 0] + (x[:, 1] - x[:, 0]) * when.fraction if when.fraction else x[:, 0]

    def subset(self, rows: np.ndarray) -> "Polylines":
        values = self.engine.take(self.values, rows)
        return self._replace(values=values, first=self.first[rows], last=self.last[rows])


def prepare(data: xr.DataArray, backend: str) -> Polylines:
    """Put loaded data on a back end, check it, and bridge its gaps."""
    engine = backends.resolve(backend, data.data, backends.costs.trends(data.data))
    values, times = engine.keep(engine.arrays.put(data.data)), axis.positions(data["time"])
    found = engine.trends.records(values)
    if (infinite := np.flatnonzero(found.finite < found.present)).size:
        row = infinite[:1]
        k = np.isinf(engine.trends.gather(values, row, 0, len(times))).argmax()
        raise InputError(
            f"Series {data['series'].values[row[0]]} is infinite at time "
            f"{axis.format_position(times[k], data['time'])}. Replace infinite values with NaN."
        )
    if not found.present.any():
        raise InputError("The data is empty: every value is missing.")
    if (found.present < found.last - found.first + 1).any():
        if not engine.lazy:
            memory.require(values.nbytes, "Bridging the missing values", "Choose fewer series.")
        values = engine.trends.bridge(values, times)
    return Polylines(engine, values, times, found.first, found.last, tolerance.rounding(data.dtype))


def time_within(when: axis.TimeLike, time: xr.DataArray, name: str) -> float:
    """The position of the argument `name`, which must lie on the axis."""
    x, (first, last) = axis.position(when, time), axis.ends(time)
    if not first <= x <= last:
        raise InputError(
            f"{name}={when} is outside the data, which runs from {first:.10g} to {last:.10g}. "
            "Choose a time between those."
        )
    return x
