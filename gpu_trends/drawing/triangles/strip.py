"""The series beneath a triangle."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import densities
from gpu_trends.backends.placing import to_host
from gpu_trends.data.time import axis
from gpu_trends.drawing import axes, shading, theme
from gpu_trends.drawing.elements import Dot, Dots, Stroke, Strokes
from gpu_trends.drawing.frames import Extent, Frame, Size
from gpu_trends.drawing.shading import Range
from gpu_trends.drawing.tooltips import shown_units
from gpu_trends.triangles.cells import Cells

HEIGHT = 90
_GREYS = ("#dcdfe4", theme.MUTED)
_MOST_LINES = 50  # more series are drawn as their density
_MOST_DOTS = 60  # samples in view that are marked one by one


class SeriesStrip:
    """A `crowd` of series, of which those in `hues` have a colour, under some `featured` ones."""

    def __init__(
        self,
        crowd: xr.DataArray | None,
        hues: Mapping[int, str],
        featured: Sequence[tuple[xr.DataArray, str]],
        backend: str,
    ) -> None:
        if crowd is not None and len(crowd) == 1 and not featured:
            hues = {0: theme.INK, **hues}
        self._crowd, self._hues, self._featured, self._backend = crowd, hues, featured, backend
        self._data = featured[0][0] if crowd is None else crowd
        self._x, self._own_x = _middles(self._data), [_middles(line) for line, _ in featured]

    def frame(self, times: Range, size: Size, remember: Any = operator.call) -> Frame:
        """`remember` is given a function that counts the crowd, and may know its result."""
        seen = _around(self._x, times)
        x, crowd, image = self._x[seen], self._crowd, shading.BLANK
        front = [
            (own[at := _around(own, times)], to_host(line.data[0, at]), color)
            for own, (line, color) in zip(self._own_x, self._featured, strict=True)
        ]
        back: list[np.ndarray] = []
        if crowd is not None:
            hued: Any = to_host(crowd.data[:, seen][list(self._hues)]) if self._hues else []
            front = [*((x, *each) for each in zip(hued, self._hues.values(), strict=True)), *front]
            if len(crowd) > _MOST_LINES:
                image, ends = remember(lambda: self._density(crowd, times, size))
                back = [np.array(ends)]
            else:
                back = [
                    y for k, y in enumerate(to_host(crowd.data[:, seen])) if k not in self._hues
                ]
        values = _extent([*back, *(y for _, y, _ in front)])

        grey = (theme.MUTED, 0.8, 0.5) if front else (theme.SOFT_INK, 1.2, 0.6)
        lines = [Stroke(_thinned(x, y, size[0]), *grey) for y in back if image is shading.BLANK]
        lines += [Stroke(_thinned(x, y, size[0]), color, 1.4) for x, y, color in front]
        dots = [
            Dot(point, color, 3.5, color)
            for own, y, color in (front if x.size <= _MOST_DOTS else ())
            for point in zip(own[~np.isnan(y)], y[~np.isnan(y)], strict=True)
        ]
        units = shown_units(str(self._data.attrs.get("units", "")))
        return Frame(
            {"density": image, "lines": Strokes(lines), "dots": Dots(dots)},
            Extent(*times, *theme.padded(theme.padded(values))),
            axes.time_axis(self._data["time"]),
            axes.Axis(units or ("score" if self._data.name == "score" else "value")),
            size,
        )

    def _density(self, crowd: xr.DataArray, times: Range, size: Size) -> tuple[Any, Range]:
        time = "time", self._x, {"units": axis.unit(crowd["time"])}
        counts = densities.density(
            crowd.assign_coords(time=time),
            width=size[0],
            height=size[1],
            time_range=times,
            series_weights=None,
            backend=self._backend,
        )
        low, high = map(float, counts["value"].attrs["edges"])
        levels = shading.log_levels(to_host(counts.data))[0]
        return shading.ramp(levels, _GREYS, times, (low, high)), (low, high)


def _middles(data: xr.DataArray) -> np.ndarray:
    """Where samples are drawn, so that they sit under their intervals."""
    cells = Cells.of_data(data)
    return (cells.lower + cells.upper) / 2


def _around(x: np.ndarray, times: Range) -> slice:
    first, last = np.searchsorted(x, times)
    return slice(max(first - 1, 0), last + 1)


def _extent(rows: list[np.ndarray]) -> Range:
    values = np.concatenate([[np.nan], *rows])
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if np.isnan(low):
        return 0.0, 1.0
    return (low, high) if low < high else (low - 0.5, high + 0.5)


def _thinned(x: np.ndarray, y: np.ndarray, width: int) -> np.ndarray:
    """A line that looks the same: the least and greatest value in each column of pixels."""
    if x.size > 2 * width:
        firsts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], width, endpoint=False)))
        y = np.column_stack([np.fmin.reduceat(y, firsts), np.fmax.reduceat(y, firsts)]).ravel()
        x = np.repeat(x[firsts], 2)
    return np.column_stack([x, y])
