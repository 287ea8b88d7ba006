"""What the tab works out once for the data and the window, whatever trends are drawn on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends import backends, densities
from gpu_trends.backends.placing import to_host
from gpu_trends.dashboard.trends import packing
from gpu_trends.dashboard.trends.maps import Map
from gpu_trends.data import axis
from gpu_trends.densities import window
from gpu_trends.densities.categories import Categories, categorize
from gpu_trends.drawing import theme
from gpu_trends.drawing.trends import images
from gpu_trends.drawing.trends.marks import Stroke

_MOST_LABELS = 60  # in a coordinate that is offered for grouping
_MOST_POINTS = 5000  # in the line of the series under the pointer
_REACH = 4  # pixels


@dataclass(frozen=True, eq=False)
class Stage:
    data: xr.DataArray
    backend: str
    samples: slice
    x: np.ndarray  # the positions of those samples
    times: window.Range
    values: window.Range
    labels: dict[str, Categories]  # the coordinates that have few values, the fewest first
    map: Map | None

    @classmethod
    def of(cls, data: xr.DataArray, samples: slice, backend: str) -> "Stage":
        inside = slice(*samples.indices(data.sizes["time"])[:2])
        x = axis.positions(data["time"][inside])
        engine = backends.resolve(backend, data.data)
        extent = window.value_limits(engine, engine.arrays.put(data.data), inside, None)
        times = window.time_limits(data["time"], x, None)
        few = [
            categorize(data, str(name))
            for name, coord in data.coords.items()
            if coord.dims == ("series",) and name != "series" and _has_few(coord)
        ]
        labels = {each.name: each for each in sorted(few, key=lambda each: len(each.labels))}
        return cls(data, backend, inside, x, times, theme.padded(extent), labels, Map.of(data))

    def snapped(self, time: float) -> float | None:
        """The sample nearest to a time, or None for the first and for times outside."""
        k = int(np.abs(self.x - time).argmin())
        return float(self.x[k]) if k and time <= self.times[1] else None

    def background(self, zoom: tuple[float, ...] | None) -> dict[str, Any]:
        """Every series within the window and the zoom."""
        times, values = self.times, self.values
        if zoom is not None:
            times, values = (max(zoom[0], times[0]), min(zoom[1], times[1])), (zoom[2], zoom[3])
        if times[0] >= times[1]:
            return {}
        return packing.image(images.background(self.data, times, values))

    def series_at(self, point: list[float]) -> tuple[str, list[Stroke]]:
        """The name and line of the series at a time and value, given the size of a pixel."""
        time, value, width, height = point
        if not self.times[0] <= time <= self.times[1]:
            return "", []
        within = _REACH * width, _REACH * height
        row = densities.nearest_series(self.data, time, value, within=within, backend=self.backend)
        if row is None:
            return "", []
        # Of a very long series, the stretch around the pointer.
        first = max(int(np.searchsorted(self.x, time)) - _MOST_POINTS // 2, 0)
        near = slice(first, first + _MOST_POINTS)
        own = self.data.data[row : row + 1, self.samples][:, near]
        y = to_host(backends.resolve(self.backend, own).take(own))[0]
        line = Stroke(np.column_stack([self.x[near], y]), theme.INK, 1.0, 0.8)
        return self.names([row])[0], [line]

    def names(self, rows: Any) -> list[str]:
        """Series by name, or where they are only numbered, by their coordinates."""
        coords = {str(n): c.variable for n, c in self.data.coords.items() if c.dims == ("series",)}
        own = coords.pop("series")[rows].values if "series" in coords else rows
        columns = [[_word(name, v) for v in c[rows].values] for name, c in coords.items()]
        return [
            n if isinstance(n, str) else " ".join([f"series {n}", *rest])
            for n, *rest in zip(own, *columns, strict=True)
        ]


def _word(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return f"{name}={value:g}" if isinstance(value, np.floating) else f"{name}={value}"


def _has_few(coord: xr.DataArray) -> bool:
    most = min(_MOST_LABELS, len(coord) - 1)
    if coord.dtype.kind == "f":  # such as levels, and not a grid's latitudes
        most = min(most, 12)
    return 2 <= pd.Series(coord.values).nunique() <= most
