"""A time axis, and the samples of it that a time window holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gpu_trends.data.time import axis, periods
from gpu_trends.triangles.cells import Cells
from gpu_trends.triangles.index import reached

Window = tuple[float, float]  # two positions on the axis


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of `data`. A running mean has fewer of them than the record that it is of."""

    data: xr.DataArray

    @cached_property
    def positions(self) -> np.ndarray:
        return axis.positions(self.data["time"])

    @cached_property
    def cells(self) -> Cells:
        """The stretch of the axis that each sample covers."""
        return Cells.of_data(self.data)

    def samples(self, window: Window | None) -> slice:
        """Return the samples within a window, or else the one nearest to it."""
        if window is None:
            return slice(None)
        x, (low, high) = self.positions, window
        first, stop = np.searchsorted(x, low), np.searchsorted(x, high, "right")
        if first >= stop:
            first = np.abs(x - (low + high) / 2).argmin()
            stop = first + 1
        return slice(int(first), int(stop))

    def labels(self, window: Window | None) -> list[str]:
        """Return the first and the last sample of a window, as text."""
        ends = self.positions[self.samples(window)][[0, -1]]
        return [axis.format_date(x, self.data["time"]) for x in ends]

    def period(self, window: Window | None) -> str:
        return " to ".join(self.labels(window))

    def between(self, first: axis.TimeLike | None, last: axis.TimeLike | None) -> Window:
        """Return the window of the samples from one time to another."""
        inside = axis.ends(periods.during(self.data, (first, last))["time"])
        return float(inside[0]), float(inside[-1])

    def exceeded_by(self, first: axis.TimeLike | None, last: axis.TimeLike | None) -> bool:
        """Return whether a period begins or ends over half a sample beyond the axis."""
        time, lower, upper = self.data["time"], self.cells.lower, self.cells.upper
        early, late = lower[0] - (upper - lower)[0] / 2, upper[-1] + (upper - lower)[-1] / 2
        if first is not None and periods.instants(first, time, exact_labels=False)[0] < early:
            return True
        return last is not None and periods.instants(last, time, exact_labels=False)[1] > late

    def reached_by(self, edges: Window | None) -> Window | None:
        """Return the window of the samples that an interval reaches into."""
        if edges is None:
            return None
        cells, x = self.cells, self.positions
        edges = max(edges[0], cells.lower[0]), min(edges[1], cells.upper[-1])
        (first,), (last,), (found,) = reached(cells, cells, *np.reshape(edges, (2, 1)))
        return (float(x[first]), float(x[last])) if found and first <= last else None

    def edges(self, window: Window | None) -> Window | None:
        """Return the interval that the samples of a window cover."""
        if window is None:
            return None
        samples = self.samples(window)
        return float(self.cells.lower[samples][0]), float(self.cells.upper[samples][-1])
