"""The times of a forest in words, no finer than its samples."""

import math
from collections.abc import Callable

import numpy as np

from gpu_trends.data.time import axis
from gpu_trends.drawing.trends.branches import Branch
from gpu_trends.trends import Forest

_LONG = 20  # years. On a longer axis, a picture gives no months.


class Dating:
    """Trends split between samples, but the data says nothing of when, so a sample is named."""

    def __init__(self, forest: Forest) -> None:
        self._forest, self._time = forest, forest.data["time"]
        self._x = axis.positions(self._time)
        lower, upper = axis.cell_edges(forest.data)
        self._borders = (upper[:-1] + lower[1:]) / 2

    def date(self, x: float) -> str:
        """Name the sample that stands for the time `x`."""
        return axis.format_date(self._sample(x), self._time)

    def range(self, branch: Branch) -> tuple[float, float] | None:
        """Return how early and how late a branch may fork. An unknown limit is infinite."""
        ranges = self._forest._trends.ranges
        if ranges is None or len(branch.children) < 2:
            return None
        early, late = ranges[branch.trends[-1]].tolist()
        return early, math.inf if late >= self._x[-1] else late

    def end(self, branch: Branch) -> str:
        """Say when a branch ends, with the range of a fork, as in "2018 (2013–2022)"."""
        return self._with_range(branch, self.date)

    def ring(self, branch: Branch) -> str:
        """Say when a branch forks, as precisely as a picture of the whole axis shows it."""
        forest = self._forest
        if forest.kind == "bundles" and branch.x[-1] <= self._x[self._x >= forest.start][0]:
            return "from the start"
        if axis.unit(self._time) == "year" and np.ptp(self._x) >= _LONG:
            return self._with_range(branch, lambda x: str(math.floor(self._sample(x))))
        return self.end(branch)

    def _sample(self, x: float) -> float:
        return float(self._x[np.searchsorted(self._borders, x, "right")])

    def _with_range(self, branch: Branch, name: Callable[[float], str]) -> str:
        date = name(branch.x[-1])
        if (ends := self.range(branch)) is None:
            return date
        early, late = map(name, ends)
        if math.isinf(ends[1]):
            return f"{date} ({early} or later)"
        if early == late:
            return date
        return f"{date} ({early}{' to ' if '-' in early + late else '–'}{late})"
