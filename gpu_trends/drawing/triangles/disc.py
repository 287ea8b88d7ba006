"""A cyclic field as a disc: the cone of Qiang et al. (2013), seen from above.

An interval's midpoint goes clockwise round from the top. Single samples lie at the rim, and the
whole cycle at the centre.
"""

import calendar
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.data.time import axis
from gpu_trends.drawing import theme
from gpu_trends.drawing.elements import Stroke, Strokes, Word, Words
from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.triangles.layouts import centres, plural
from gpu_trends.triangles.cells import Cells

GUIDE = "Each patch is an interval: its middle round the rim, longer inwards."
SIZE = (560, 560)
HOME = Extent(-1.16, 1.16, -1.16, 1.16)
_MOST_NAMED = 24  # samples that each get a label


class Disc(NamedTuple):
    """The map between intervals and the unit disc, with the methods of an `IntervalLayout`."""

    origin: float
    cycle: float
    reach: float  # the length at the centre; a longer interval would enter one sample twice
    stretch: float = 1.0

    @classmethod
    def of(cls, cells: Cells, cycle: float) -> "Disc":
        return cls(float(cells.lower[0]), cycle, cycle - float((cells.upper - cells.lower).max()))

    def interval(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The start is in the first cycle. Outside the disc, the end comes before it."""
        length = (1 - np.hypot(x, y)) * self.reach
        start = (np.arctan2(x, y) / (2 * np.pi) * self.cycle - length / 2) % self.cycle
        return self.origin + start, self.origin + start + length

    def pixels(self, x: Range, y: Range, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
        return self.interval(*centres(x, y, width, height))

    def region(self, starts: Range, ends: Range) -> np.ndarray:
        return _circle(1)

    def in_view(self, seen: Extent, starts: Range, ends: Range) -> tuple[Range, Range]:
        return starts, ends

    def form(self) -> dict[str, Any]:
        """For tooltips.js, which has its own copy of `interval`."""
        return {"disc": [self.origin, self.cycle, self.reach]}

    def layers(self, cells: Cells) -> dict[str, Any]:
        """The rim with its times, and rings through the intervals of a few lengths."""
        n, step = cells.lower.size, self.cycle / cells.lower.size
        strokes, words = [Stroke(_circle(1), theme.MUTED, 1)], []
        for x in cells.lower if n <= _MOST_NAMED else ():
            strokes.append(Stroke(np.outer([1, 1.03], self._direction(x)), theme.MUTED, 1))
        for x, name in _rim(cells):
            words.append(Word(tuple(1.09 * self._direction(x)), name))
        unit = axis.frequency(cells.time) or axis.unit(cells.time)
        each = 1 if axis.frequency(cells.time) else step
        for k in sorted({round(n * share) for share in (0.25, 0.5, 0.75)} - {0, 1, n}):
            # As in a triangle, the middle of an interval's patch is one sample short of its length.
            radius = 1 - (k - 1) * step / self.reach
            strokes.append(Stroke(_circle(radius), "#ffffff", 1, 0.6))
            words.append(Word((0, -radius), f"{k * each:.4g} {plural(unit)}", backing="box"))
        return {"lines": Strokes(strokes), "words": Words(words)}

    def _direction(self, x: float) -> np.ndarray:
        angle = 2 * np.pi * (x - self.origin) / self.cycle
        return np.array([np.sin(angle), np.cos(angle)])


def month_names(time: xr.DataArray) -> dict[int, str]:
    """By their labels, if the axis is that of a seasonal cycle."""
    if axis.unit(time) != "month" or time.values.tolist() != list(range(1, 13)):
        return {}
    return {month: calendar.month_abbr[month] for month in range(1, 13)}


def _rim(cells: Cells) -> list[tuple[float, str]]:
    """Positions to label, and their labels."""
    time, middles = cells.time, (cells.lower + cells.upper) / 2
    if names := month_names(time):
        return list(zip(middles, names.values(), strict=True))
    if axis.calendar(time) and 0.9 < cells.upper[-1] - cells.lower[0] < 1.1:
        months = axis.period_numbers(time, "month") % 12 + 1
        places = {month: middles[months == month] for month in np.unique(months)}
        return [(np.median(x), calendar.month_abbr[month]) for month, x in places.items()]
    at = np.arange(0, time.size, 1 if time.size <= _MOST_NAMED else -(-time.size // 12))
    labels = (axis.format_position(x, time) for x in axis.positions(time[at]))
    return list(zip(middles[at], labels, strict=True))


def _circle(radius: float) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 241)
    return radius * np.column_stack([np.sin(angles), np.cos(angles)])
