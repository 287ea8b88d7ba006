"""Which intervals are computed: all of them if they are few, and else those in view."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.backends.placing import to_host
from gpu_trends.drawing.shading import Range
from gpu_trends.triangles import TriangleIndex, triangle
from gpu_trends.triangles.cells import Cells

MOST_SAMPLES = 800  # of a record whose whole triangle is computed unasked
_MOST_SIDE, _LEAST_SIDE = 500, 12
_POINTS = 366  # which in one year are its days


class Samples(NamedTuple):
    """Intervals of whole samples, from each of `first` to each of `last`."""

    first: range
    last: range
    whole: bool

    def field(self, data: xr.DataArray, statistic: str, **options: Any) -> xr.DataArray:
        return self.reduced(triangle, data, statistic, **options)

    def reduced(self, function: Callable, data: xr.DataArray, *args: Any, **options: Any) -> Any:
        """`function` takes series, a `start` and an `end`."""
        time = data["time"].values
        picks = {
            name: slice(time[at[0]], time[at[-1]], at.step) for name, at in self._picks().items()
        }
        return function(data, *args, **picks, **options)

    def field_code(self, data: str, arguments: str) -> str:
        return self.reduced_code("triangle", data, arguments)

    def reduced_code(self, function: str, data: str, arguments: str, more: str = "") -> str:
        return f"gt.{function}({data}, {arguments}{more}{'' if self.whole else ', **grid'})"

    def code(self) -> list[str]:
        slices = (
            f"{name!r}: slice(time[{at[0]}], time[{at[-1]}], {at.step})"
            for name, at in self._picks().items()
        )
        return [] if self.whole else ["time = data.time.values", f"grid = {{{', '.join(slices)}}}"]

    def remark(self) -> str:
        step = self.first.step
        return f"Starts and ends are {step:,} samples apart: zoom in for all." if step > 1 else ""

    def _picks(self) -> dict[str, range]:
        return {} if self.whole else {"start": self.first, "end": self.last}


class Points(NamedTuple):
    """Intervals between evenly spaced positions, which may lie inside samples."""

    start: Range
    end: Range
    shape: tuple[int, int]

    def field(self, data: xr.DataArray, statistic: str, **options: Any) -> xr.DataArray:
        index = TriangleIndex(data, statistic, **options)
        return index.window(self.start, self.end, shape=self.shape)

    def reduced(
        self, function: Callable, data: xr.DataArray, statistic: str, **options: Any
    ) -> Any:
        own: dict[str, Any] = {
            name: options.pop(name) for name in ("over", "relative") if name in options
        }
        if (observed := options.pop("observed", None)) is not None:
            own["observed"] = self.field(observed, statistic, **options).squeeze(drop=True)
        return function(self.field(data, statistic, **options), backend=options["backend"], **own)

    def field_code(self, data: str, arguments: str) -> str:
        return f"gt.TriangleIndex({data}, {arguments}).window(**grid)"

    def reduced_code(self, function: str, data: str, arguments: str, more: str = "") -> str:
        observed = f"={self.field_code('one', arguments)}.squeeze(drop=True)"
        return f"gt.{function}({self.field_code(data, arguments)}{more.replace('=one', observed)})"

    def code(self) -> list[str]:
        return [f"grid = {self._asdict()}"]

    def remark(self) -> str:
        return f"Intervals take parts of samples, between {self.shape[0]} even starts and ends."


Lattice = Samples | Points


def samples(cells: Cells, starts: Range, ends: Range, most: float) -> Samples:
    """About `most` intervals or fewer, which cover those that start and end within ranges."""
    n, side = cells.lower.size, most**0.5
    if side == np.inf or n <= max(min(side, MOST_SAMPLES), _LEAST_SIDE):
        return Samples(range(n), range(n), True)
    (a, b), (c, d) = np.minimum(np.searchsorted(cells.upper, [starts, ends]), n - 1).tolist()
    step = -(-(max(b - a, d - c) + 1) // int(np.clip(side, _LEAST_SIDE, _MOST_SIDE)))
    # Anchored at the record's ends, so that its edges are exact and panning moves nothing.
    first = range(a - a % step, min(b + step, n), step)
    top = d + (n - 1 - d) % step
    return Samples(first, range(top, max(c - step, -1), -step)[::-1], False)


def points(starts: Range, ends: Range, most: float) -> Points:
    side = int(np.clip(most**0.5, _LEAST_SIDE, _POINTS))
    return Points(starts, ends, (side, side))


def on_host(result: Any) -> Any:
    """Fields as NumPy arrays, wherever they were computed."""
    if isinstance(result, xr.Dataset):
        return result.assign({name: on_host(field) for name, field in result.items()})
    return result.copy(deep=False, data=to_host(result.data))
