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
from gpu_trends.data import axis, periods
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Cache, Step, computed, key, known, named


@dataclass(frozen=True, eq=False)
class Selection:
    rows: np.ndarray  # positions along `series`, ascending, at least one
    label: str
    step: Step | None = None  # how a script works out `rows`; None if they were given
    origin: dict[str, Any] = field(default_factory=dict)  # the same for a URL

    def as_given(self) -> "Selection":
        """The same series, for other data in which the way that they were found gives others."""
        return replace(self, step=None)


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
        self.runner, self._cache = Runner(), Cache()
        self.restoring = False  # the URL's settings, which belong with the URL's data
        self.replacing = False  # until tabs have had the chance to forget
        self.rescaled = False  # whether the last replacement changed what values mean
        self._adopt(library)
        self.param.watch(self._prepare, list(Recipe._fields))

    @property
    def backend(self) -> str:
        return self.library.backend

    def select(self, rows: Any, label: str = "") -> None:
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
        self.share(None if rows is None else Selection(rows, label))

    def share(self, selection: Selection | None) -> None:
        old, new = self.selection, selection
        alike = old and new and (old.label, key(old.step)) == (new.label, key(new.step))
        if old is not new and not (alike and new and np.array_equal(old.rows, new.rows)):
            self._set(selection=selection)

    @property
    def rows(self) -> np.ndarray:
        """The positions of the selected series, or of all."""
        return np.arange(len(self.data)) if self.selection is None else self.selection.rows

    @property
    def count(self) -> int:
        return len(self.data if self.selection is None else self.selection.rows)

    @property
    def data_step(self) -> Step:
        return self.library.step(self.recipe)

    @property
    def members_step(self) -> Step:
        """The selected series, at all times."""
        data, selection = self.data_step, self.selection
        if selection is None:
            return data
        rows = named("rows", known(selection.rows, selection.step))
        return named("members", computed(data.isel(series=rows), take, data, rows))

    @property
    def positions(self) -> np.ndarray:
        """Those of all samples on the time axis."""
        return self._cache.get("positions", self.data, lambda: axis.positions(self.data["time"]))

    @property
    def samples(self) -> slice:
        """The samples within the window, or else the one nearest to it."""
        if self.window is None:
            return slice(None)
        x, (low, high) = self.positions, self.window
        first, stop = np.searchsorted(x, low), np.searchsorted(x, high, "right")
        if first >= stop:
            first = np.abs(x - (low + high) / 2).argmin()
            stop = first + 1
        return slice(int(first), int(stop))

    def window_labels(self) -> list[str]:
        """The first and the last sample of the window, as text."""
        ends = self.positions[self.samples][[0, -1]]
        return [axis.format_position(x, self.data["time"]) for x in ends]

    def set_window(self, first: axis.TimeLike | None, last: axis.TimeLike | None) -> None:
        """Make the samples from one time to another the window."""
        inside = axis.positions(periods.during(self.data, (first, last))["time"][[0, -1]])
        self.window = float(inside[0]), float(inside[-1])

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
                kept = self.selection and self.selection.as_given()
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
        if "data" in values:
            self._cache = Cache()
        with param.parameterized.batch_call_watchers(self), param.edit_constant(self):
            self.param.update(**values)


def take(data: xr.DataArray, rows: np.ndarray) -> xr.DataArray:
    """Some series, if there is room for a copy of them."""
    if data.chunks is None:
        size = data.nbytes / len(data) * len(rows)
        memory.require(size, f"A selection of {len(rows):,} series", "Select fewer.")
    return data.isel(series=rows)
