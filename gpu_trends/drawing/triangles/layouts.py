"""Where an interval is drawn, and which interval a point stands for."""

from typing import Any, NamedTuple

import numpy as np

from gpu_trends.drawing.frames import Extent
from gpu_trends.drawing.shading import Range


class IntervalLayout(NamedTuple):
    """A linear map between intervals and the plane, for numbers or arrays."""

    name: str
    stretch: float = 1.0  # units of a length axis in one unit of time: days in a year, say

    def point(self, start: Any, end: Any) -> tuple[Any, Any]:
        if self.name == "start_end":
            return start, end
        return (start + end) / 2 if self.name == "triangle" else end, (end - start) * self.stretch

    def interval(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The start and end at a point. Outside the triangle, they are not in the data's order."""
        if self.name == "start_end":
            return x, y
        length = y / self.stretch
        return (x - length / 2, x + length / 2) if self.name == "triangle" else (x - length, x)

    def pixels(self, x: Range, y: Range, width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
        """The interval at the centre of each pixel, shaped (height, width), from the bottom."""
        return self.interval(*centres(x, y, width, height))

    def form(self) -> dict[str, Any]:
        """What tooltips.js needs to find the interval at a point."""
        return {"across": self.interval(1, 0), "up": self.interval(0, 1)}

    def region(self, starts: Range, ends: Range) -> np.ndarray:
        """The corners (x, y) of the intervals that start and end within ranges; none if empty."""
        s0, s1, e0, e1 = starts[0], min(starts[1], ends[1]), max(ends[0], starts[0]), ends[1]
        if s0 > s1 or e0 > e1:
            return np.empty((0, 2))
        corners = [(s0, e0), (s0, e1), (s1, e1), (s1, max(e0, s1)), (min(e0, s1), e0)]
        return np.array([self.point(*corner) for corner in dict.fromkeys(corners)])

    def in_view(self, seen: Extent, starts: Range, ends: Range) -> tuple[Range, Range]:
        """The parts of two ranges in which the intervals in view start and end; all, if none do."""
        first, last = self.interval(*np.meshgrid(seen.x, seen.y))
        a, b = np.clip([first.min(), first.max()], *starts).tolist()
        c, d = np.clip([last.min(), last.max()], *ends).tolist()
        b, c = min(b, d), max(a, c)
        return ((a, b), (c, d)) if a < b and c < d else (starts, ends)


def centres(x: Range, y: Range, width: int, height: int) -> tuple[np.ndarray, ...]:
    """The x and y of the centre of each pixel, shaped (height, width), from the bottom."""
    sides = ((x, width), (y, height))
    return np.meshgrid(*(low + (high - low) * (np.arange(n) + 0.5) / n for (low, high), n in sides))


def plural(unit: str) -> str:
    return f"{unit}s" if unit in ("year", "month", "day", "step") else unit
