"""What one visitor's tabs share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import param
import xarray as xr

from gpu_trends import memory
from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.runner import Runner
from gpu_trends.data import axis
from gpu_trends.errors import InputError


@dataclass(frozen=True, eq=False)
class Selection:
    rows: np.ndarray  # positions along `series`, ascending, at least one
    label: str
    code: tuple[str, ...] = ()  # lines that work out `rows` from `data`; none if they were given
    origin: dict[str, Any] = field(default_factory=dict)  # the same for a URL: see origins.py

    def without_code(self) -> "Selection":
        return replace(self, code=())


class State(param.Parameterized):
    """The prepared data, the selection of series and the time window."""

    variable = param.Selector(label="Variable", check_on_set=True)
    anomaly = param.String(label="Anomaly period")
    smooth = param.Integer(1, bounds=(1, None), label="Running mean")
    window = param.Range(None, doc="Two positions on the time axis, or None for all of it.")
    tab = param.String("trends")

    data = param.Parameter(constant=True, doc="Shaped (series, time), and shared: never modify it.")
    selection = param.Parameter(constant=True, doc="A Selection, or None for all series.")
    replaced = param.Integer(doc="How often the visitor has chosen other data.")

    def __init__(self, library: Library) -> None:
        super().__init__()
        self.runner = Runner()
        self.restoring = False  # the URL's settings, which belong with the URL's data
        self.replacing = False  # until tabs have had the chance to forget
        self.rescaled = False  # whether the last replacement changed what values mean
        self._adopt(library)
        self.param.watch(self._prepare, list(Recipe._fields))

    @property
    def backend(self) -> str:
        return self.library.backend

    def select(self, rows: Any, label: str = "", code: tuple[str, ...] = ()) -> None:
        """Share some series with all tabs, by their positions. None selects all."""
        if rows is not None:
            rows = np.asarray(rows)
            if rows.dtype == bool and rows.shape == (len(self.data),):
                rows = np.flatnonzero(rows)
            if rows.dtype.kind not in "iu" or rows.ndim != 1 or not rows.size:
                raise InputError("A selection needs the positions of one or more series.")
            if not (rows[1:] > rows[:-1]).all():
                rows = np.unique(rows)
            if rows[0] < 0 or rows[-1] >= len(self.data):
                raise InputError(f"Positions of series run from 0 to {len(self.data) - 1:,}.")
        self.share(None if rows is None else Selection(rows, label, code))

    def share(self, selection: Selection | None) -> None:
        old, new = self.selection, selection
        alike = old and new and (old.label, old.code) == (new.label, new.code)
        if old is not new and not (alike and new and np.array_equal(old.rows, new.rows)):
            self._set(selection=selection)

    def subset(self, *, series: bool = True, time: bool = True) -> "Subset":
        """The selected series within the window, as they are now. Cheap until it is read."""
        samples = self.samples if time else slice(None)
        return Subset(self.data, self.selection if series else None, samples)

    @property
    def samples(self) -> slice:
        """The samples within the window, or else the one nearest to it."""
        if self.window is None:
            return slice(None)
        x = axis.positions(self.data["time"])
        first, stop = (
            np.searchsorted(x, self.window[0]),
            np.searchsorted(x, self.window[1], "right"),
        )
        if first >= stop:
            first = np.abs(x - np.mean(self.window)).argmin()
            stop = first + 1
        return slice(int(first), int(stop))

    def code(self) -> list[str]:
        """Python lines that leave the prepared data in `data`."""
        return ["import gpu_trends as gt", "", *self.library.code(self.recipe)]

    def open(self, library: Library) -> None:
        """Look at other data, such as an upload. Other visitors do not see it."""
        self._replace(lambda: self._adopt(library), rescaled=True)

    def _adopt(self, library: Library) -> None:
        self.library, self.recipe = library, library.first
        data = library.prepared(library.first)
        with param.parameterized.batch_call_watchers(self):
            self.param.variable.objects = list(library.variables)
            self._set(**library.first._asdict(), data=data, selection=None, window=None)

    def _prepare(self, *_: Any) -> None:
        recipe, library = Recipe(self.variable, self.anomaly, self.smooth), self.library

        def show(data: xr.DataArray) -> None:
            old, self.recipe = self.recipe, recipe
            if self.restoring:
                self._set(data=data)
            elif recipe.variable != old.variable:
                self._replace(lambda: self._set(data=data, selection=None, window=None), True)
            elif recipe != old:  # the same series, though the lines that found them no longer do
                kept = self.selection and self.selection.without_code()
                rescaled = recipe.anomaly != old.anomaly
                self._replace(lambda: self._set(data=data, selection=kept), rescaled)

        self.runner.submit(
            "data", lambda: library.prepared(recipe), show, "Preparing the data", quiet=True
        )

    def _replace(self, change: Callable[[], None], rescaled: bool) -> None:
        self.replacing, self.rescaled = True, rescaled
        try:
            change()
        finally:
            self.replacing = False
        self.replaced += 1

    def _set(self, **values: Any) -> None:
        with param.parameterized.batch_call_watchers(self), param.edit_constant(self):
            self.param.update(**values)


@dataclass(frozen=True, eq=False)
class Subset:
    """Some of the data. Take it on the event loop, and `read` it in a job."""

    data: xr.DataArray
    selection: Selection | None
    samples: slice

    def __len__(self) -> int:
        return len(self.data if self.selection is None else self.selection.rows)

    def read(self) -> xr.DataArray:
        data = self.data.isel(time=self.samples)
        if self.selection is None:
            return data
        if data.chunks is None:
            size = data.nbytes / len(data) * len(self)
            memory.require(size, f"A selection of {len(self):,} series", "Select fewer.")
        return data.isel(series=self.selection.rows)

    def code(self) -> list[str]:
        """Python lines that narrow `data` to the same."""
        lines: list[str] = []
        if self.selection is not None:
            lines += self.selection.code or [f"rows = {self.selection.rows.tolist()}"]
            lines.append("data = data.isel(series=rows)")
        if self.samples != slice(None):
            lines.append(f"data = data.isel(time=slice({self.samples.start}, {self.samples.stop}))")
        return lines
