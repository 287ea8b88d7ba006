"""What the Trends tab works out once for the data and the window, whatever trends are found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import backends, densities
from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.densities.categories import Categories, categorize
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Stroke
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.names import readable_labels, series_name
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.drawing.trends.survey import Survey

_MOST_LABELS = 60  # in a coordinate that is offered for grouping
_MOST_POINTS = 5000  # in the line of the series under the pointer
_REACH = 4  # pixels


@dataclass(frozen=True, eq=False)
class Overview:
    data: xr.DataArray  # within the window
    backend: str
    x: np.ndarray  # the positions of its samples
    survey: Survey
    labels: dict[str, Categories]  # the coordinates that have few values, the fewest first

    @classmethod
    def of(cls, data: xr.DataArray, backend: str, log: bool) -> "Overview":
        few = [
            categorize(data, str(name))
            for name, coord in data.coords.items()
            if coord.dims == ("series",) and name != "series" and _has_few(coord)
        ]
        labels = {each.name: each for each in sorted(few, key=lambda each: len(each.labels))}
        x, survey = axis.positions(data["time"]), Survey.of(data, backend, log=log)
        return cls(data, backend, x, survey, labels)

    @property
    def limits(self) -> Extent:
        return self.survey.extent

    def series_at(self, time: float, value: float, *pixel: float) -> tuple[list[str], list[Stroke]]:
        """The name, nearest sample and line of the series at a point, given a pixel's size."""
        if not self.limits.left <= time <= self.limits.right:
            return [], []
        within = _REACH * pixel[0], _REACH * pixel[1]
        row = densities.nearest_series(self.data, time, value, within=within, backend=self.backend)
        if row is None:
            return [], []
        # Of a very long series, the stretch around the pointer.
        first = max(int(np.searchsorted(self.x, time)) - _MOST_POINTS // 2, 0)
        near = slice(first, first + _MOST_POINTS)
        own = self.data.data[row : row + 1, near]
        y = to_host(backends.resolve(self.backend, own).take(own))[0]
        line = Stroke(np.column_stack([self.x[near], y]), theme.INK, 1.0, 0.8)
        at = np.nanargmin(np.where(np.isnan(y), np.nan, abs(self.x[near] - time)))
        return [self.names([row])[0], self.reading(self.x[near][at], y[at])], [line]

    def reading(self, time: float, value: float) -> str:
        """Write a reading, as in "2045: 1.234 K", with the digits that the axis calls for."""
        digits = 4 + max(int(np.log10(np.abs(self.limits.y).max() / np.ptp(self.limits.y))), 0)
        units = shown_units(str(self.data.attrs.get("units", "")))
        return f"{axis.format_date(time, self.data['time'])}: {value:.{digits}g} {units}".strip()

    def names(self, rows: Any) -> list[str]:
        """Name series. Those that have only a number are also given their text coordinates."""
        along = (c.variable for c in self.data.coords.values() if c.dims == ("series",))
        columns = [each[rows].values for each in along if each.dtype.kind in "OU"]
        return [
            label if isinstance(label, str) else " ".join([series_name(label), *map(str, rest)])
            for label, *rest in zip(readable_labels(self.data, rows), *columns, strict=True)
        ]


def _has_few(coord: xr.DataArray) -> bool:
    most = min(_MOST_LABELS, len(coord) - 1)
    if coord.dtype.kind == "f":  # such as levels, and not a grid's latitudes
        most = min(most, 12)
    return 2 <= pd.Series(coord.values).nunique() <= most
