"""All that decides which trends there are. It is plain data, so that a URL can hold it."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpu_trends.errors import InputError
from gpu_trends.trends import Brush, Forest, brushed, find_trends


class Found(NamedTuple):
    forest: Forest
    rows: np.ndarray | None  # the series that the brushes let through; None without brushes

    def members(self, trend: int) -> np.ndarray:
        """A trend's positions among all series."""
        own = self.forest.members(trend)
        return own if self.rows is None else self.rows[own]


class Search(NamedTuple):
    epsilon: float | None = None
    samples: list[int] | None = None  # the first of the window, and the one after its last
    brushes: list[list[Any]] | None = None  # each a mode, two times and two values
    groups: str | list[list[float]] | None = None
    start: float | None = None
    restart: bool = True

    def boxes(self) -> list[Brush]:
        return [Brush((a, b), (low, high), mode) for mode, a, b, low, high in self.brushes or ()]

    def options(self) -> dict[str, Any]:
        """The keywords of `find_trends` that are not at their defaults."""
        names = ("groups", "start", "restart")
        return {n: v for n in names if (v := getattr(self, n)) != self._field_defaults[n]}

    def rows(self, data: xr.DataArray, backend: str) -> np.ndarray | None:
        if not self.brushes:
            return None
        rows = np.flatnonzero(brushed(data, self.boxes(), backend=backend).values)
        if not rows.size:
            raise InputError("No series passes the brushes. Move one, or delete it with its ×.")
        return rows

    def run(self, data: xr.DataArray, backend: str) -> Found:
        rows = self.rows(data, backend)
        if self.samples:
            data = data.isel(time=slice(*self.samples))
        if rows is not None:
            data = data.isel(series=rows)
        return Found(find_trends(data, self.epsilon, backend=backend, **self.options()), rows)

    def brush_code(self) -> list[str]:
        """Python lines that leave `brushes`, and in `rows` the series that pass them."""
        boxes = [f"    gt.Brush({b.time}, {b.value}, {b.mode!r})," for b in self.boxes()]
        return ["brushes = [", *boxes, "]", "rows = gt.brushed(data, brushes).values.nonzero()[0]"]

    def code(self) -> list[str]:
        """Python lines that leave `forest`."""
        cuts = ["series=rows"] if self.brushes else []
        cuts += ["time=slice({}, {})".format(*self.samples)] if self.samples else []
        arguments = [f"data.isel({', '.join(cuts)})" if cuts else "data", repr(self.epsilon)]
        arguments += [f"{name}={value!r}" for name, value in self.options().items()]
        brushing = self.brush_code() if self.brushes else []
        return [*brushing, f"forest = gt.find_trends({', '.join(arguments)})"]
