"""What one visitor's tabs share."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import param
import xarray as xr

from gpu_trends.backends import placing
from gpu_trends.dashboard import selections
from gpu_trends.dashboard.library import Library, Recipe
from gpu_trends.dashboard.runner import Runner
from gpu_trends.dashboard.selections import Selection
from gpu_trends.dashboard.timeline import Timeline
from gpu_trends.data.grid.grids import Grid, cells_of, grid_of
from gpu_trends.data.time import axis
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Cache, Step, computed, gt, key, named
from gpu_trends.triangles.cells import Cells

# The parameters of the state that a link holds.
SHARED = (*Recipe._fields, "window", "tab", "series_weights", "groups", "compared")


class _Groups(param.List):
    def _validate(self, groups: Any) -> None:
        super()._validate(groups)
        if any([*map(type, group)] != [str, dict] for group in groups):
            raise ValueError("A group is a name and the origin of a selection.")


class State(param.Parameterized):
    """The prepared data, the selection of series, the named groups and the time window."""

    variable = param.Selector(label="Variable", check_on_set=True)
    anomaly = param.String(label="Anomaly period")
    smooth = param.Integer(1, bounds=(1, None), label="Running mean")
    units = param.String(label="Units, which the data lacks")
    window = param.Range(None, doc="Two positions on the time axis, or None for all of it.")
    tab = param.String("trends")
    series_weights = param.String("equal", label="Weigh series by")
    groups: Any = _Groups([], item_type=list, doc="Each is a name and the origin of a selection.")
    compared = param.List([], item_type=str, doc="Two groups' names. By default the first two.")
    mode = param.Selector(objects=["new", *selections.MODES], doc="How a gesture selects.")

    data = param.Parameter(constant=True, doc="Shaped (series, time), and shared: never modify it.")
    selection = param.Parameter(constant=True, doc="A Selection, or None for all series.")
    kept = param.Dict({}, constant=True, doc="The Selection of each of the `groups`, by name.")
    observed = param.Parameter(constant=True, doc="A Library of observations, or None.")
    replaced = param.Integer(doc="How often the visitor has chosen other data.")

    def __init__(self, library: Library) -> None:
        super().__init__()
        self.runner, self._cache = Runner(), Cache()
        self.restoring = False  # the URL's settings, which belong with the URL's data
        self.replacing = False  # until tabs have had the chance to forget
        self.rescaled = False  # whether the last replacement changed what values mean
        self._choices: list[tuple[Callable[[], Selection], str]] = []  # not yet shared
        self._made: dict[str, Selection] = {}  # by origin, for groups that come back
        self._adopt(library)
        self.param.watch(self.move_on, [*SHARED, "selection", "observed"])
        self.param.watch(self._prepare, list(Recipe._fields))
        self.param.watch(self._find_groups, "groups")

    @property
    def backend(self) -> str:
        return self.library.backend

    def move_on(self, *_: Any) -> None:
        """Note that a setting is changing. This must be the first of its watchers."""
        if not self.restoring:
            self.runner.move_on()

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

    def choose(
        self,
        make: Callable[[], Any],
        mode: str = "",
        lane: str = "gesture",
        then: Callable[[], object] = bool,
    ) -> None:
        """Select what `make` gives on a thread, joined to the selection as `mode` says.

        A failure is a fault of `lane`. After success, `then` is called.
        """
        # A job that is superseded is never shown, so the next one does its work too.
        self._choices = choices = [*self._choices, (make, mode or self.mode)]
        before, count = self.selection, len(self.data)

        def work() -> Selection | InputError | None:
            found = before
            try:
                for each, how in choices:
                    found = selections.joined(found, each(), how, count)
            except InputError as error:
                return error
            return found

        def show(found: Selection | InputError | None) -> None:
            self._choices = []
            if isinstance(found, InputError):
                self.runner.complain(lane, str(found))
            else:
                self.share(found)
                then()

        self.runner.submit("selection", work, show, "Selecting", quiet=True)

    def stop_choosing(self) -> None:
        self.runner.cancel("selection")
        self._choices = []

    def keep(self, named: dict[str, Selection]) -> None:
        """Make groups of selections. A name that other series have already gets a number."""
        given, named = named, {}
        for name, each in given.items():
            taken, free, number = self.kept | named, name, 1
            while free in taken and not np.array_equal(taken[free].rows, each.rows):
                free = f"{name} ({(number := number + 1)})"
            named[free] = each
        origins = {name: selections.origin_of(each) for name, each in named.items()}
        self._made |= {json.dumps(origins[name]): each for name, each in named.items()}
        self.groups = [[*group] for group in (dict(self.groups) | origins).items()]

    @property
    def rivals(self) -> dict[str, Selection]:
        """The two groups that are compared."""
        names = dict.fromkeys(name for name in (*self.compared, *self.kept) if name in self.kept)
        if len(names) < 2:
            raise InputError("There are not two groups to compare. Keep some under Select.")
        return {name: self.kept[name] for name in list(names)[:2]}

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
        return members_of(self.data_step, self.selection)

    @property
    def unsmoothed_step(self) -> Step | None:
        """The `record`, for maps and tests, which a running mean spoils. None if it is the data."""
        return self.library.unsmoothed_step(self.recipe)

    def observed_step(self, smoothed: bool = True) -> Step:
        """The observations, with the anomaly period of the data, and its running mean.

        Beside annual data, finer observations become annual means.
        """
        if (library := self.observed) is None:
            raise InputError("There are no observations. Open a file of them under Data.")
        smooth = self.recipe.smooth if smoothed else 1
        own = Timeline(library.record(library.first.variable))
        recipe = Recipe(library.first.variable, self.recipe.anomaly)
        name = "observed" if smoothed else "observed_unsmoothed"
        ours, theirs = (axis.frequency(each.data["time"]) for each in (self.record, own))
        if ours == "year" and theirs in ("month", "day"):
            annual = gt.resample(library.step(recipe, "observed_as_read"))
            return named(name, gt.running_mean(annual, smooth) if smooth > 1 else annual)
        if smooth > 1:  # over as long a time, which for finer observations is more samples
            steps = [np.median(t.cells.upper - t.cells.lower) for t in (self.record, own)]
            ratio = steps[0] / steps[1]
            ratio = round(ratio) if 0.9 < ratio < 12.5 else ratio  # months are not equally long
            smooth = max(round(smooth * ratio), 1)
        return library.step(recipe._replace(smooth=smooth), name)

    @property
    def baseline_note(self) -> str:
        """Say so if nothing has put the observations and the series on one baseline."""
        if self.observed is None or "anomaly_base" in self.data.attrs:
            return ""
        return "The observations may have another baseline. Give an anomaly period under Data."

    def observe(self, library: Library | None) -> None:
        """Set other observations beside the data, or none. Other visitors do not see them."""
        if library is not None:
            library.percent = self.library.percent
        self._set(observed=library)

    @property
    def grid(self) -> Grid | None:
        """Where the series lie, if they have latitudes and longitudes."""
        return self.library.shared(f"grid {self.recipe.variable}", None, lambda: grid_of(self.data))

    @property
    def has_areas(self) -> bool:
        cells = self.grid or cells_of(self.data)
        return cells is not None and cells.areas is not None

    @property
    def weighing(self) -> str:
        """How series count in a mean, in words for the page. Empty if there is nothing to say."""
        usual = {"equal": "", "area": "Cells are weighted by area."}
        return usual.get(self.series_weights, f"Each {self.series_weights} has one vote.")

    @property
    def timeline(self) -> Timeline:
        """The times of the data."""
        return self._cache.get("timeline", self.data, lambda: Timeline(self.data))

    @property
    def record(self) -> Timeline:
        """The times before any running mean, among which the window is chosen."""
        read = self.library.record(self.recipe.variable)
        return self._cache.get("record", read, lambda: Timeline(read))

    @property
    def positions(self) -> np.ndarray:
        return self.timeline.positions

    @property
    def cells(self) -> Cells:
        return self.timeline.cells

    @property
    def samples(self) -> slice:
        """The data's samples within the window, or else the one nearest to it."""
        return self.timeline.samples(self.window)

    def set_window(self, first: axis.TimeLike | None, last: axis.TimeLike | None) -> None:
        """Make the samples from one time to another the window."""
        self.window = self.record.between(first, last)

    def weigh_as_suits(self) -> None:
        self.series_weights = "area" if self.has_areas else "equal"

    def open(self, library: Library) -> None:
        """Look at other data, such as an upload. Other visitors do not see it."""

        def change() -> None:
            self._adopt(library)
            self.weigh_as_suits()

        self._replace(change, rescaled=True)

    def clear(self) -> None:
        """Drop the selection, the groups and the window, before data that they may not fit."""
        self._start_on(self.data)

    def _adopt(self, library: Library) -> None:
        self.library, self.recipe = library, library.first
        self.runner.before_work = library.use_device
        data = library.prepared(library.first)
        with param.parameterized.batch_call_watchers(self):
            self.param.variable.objects = list(library.variables)
            self._start_on(data, **library.first._asdict(), observed=library.observed)

    def _start_on(self, data: xr.DataArray, **more: Any) -> None:
        """Take data whose series and times may be other than those so far."""
        self.stop_choosing()
        self._made = {}
        self._set(data=data, selection=None, window=None, groups=[], compared=[], kept={}, **more)

    def _wanted(self) -> Recipe:
        return Recipe(self.variable, self.anomaly, self.smooth, self.units)

    def _find_groups(self, *_: Any) -> None:
        groups, library, made = self.groups, self.library, self._made
        recipe = self._wanted()

        def work() -> list[str]:
            lost = []
            for name, origin in groups:
                try:
                    if (text := json.dumps(origin)) not in made:
                        made[text] = selections.repeat(origin, library, recipe)
                except InputError as cause:
                    lost.append(f"The link's group {name} was left out. {cause}")
            return lost

        def show(lost: list[str]) -> None:
            found = {name: made.get(json.dumps(origin)) for name, origin in groups}
            self._set(kept={name: each for name, each in found.items() if each})
            if lost:
                raise InputError(" ".join(lost))

        self.runner.submit("groups", work, show, "Selecting", quiet=True)

    def _prepare(self, *_: Any) -> None:
        recipe, library = self._wanted(), self.library
        lane = "link" if self.restoring else "data"

        def work() -> xr.DataArray | Exception:
            try:
                return library.prepared(recipe)
            except (ValueError, OSError, MemoryError) as error:
                return error

        def show(data: xr.DataArray | Exception) -> None:
            if isinstance(data, Exception):  # the controls go back to what is on the screen
                self.param.update(self.recipe._asdict())
                with self.runner.guarded(lane):
                    raise data
                return
            old, self.recipe = self.recipe, recipe
            if self.restoring:
                self._set(data=data)
            elif recipe.variable != old.variable:
                self._replace(lambda: self._start_on(data), True)
            elif recipe != old:  # the same series, though the lines that found them no longer do
                same = self.selection and self.selection.as_given()
                kept = {name: each.as_given() for name, each in self.kept.items()}
                self._made = {text: each.as_given() for text, each in self._made.items()}
                rescaled = recipe.anomaly != old.anomaly
                self._replace(lambda: self._set(data=data, selection=same, kept=kept), rescaled)

        self.runner.submit("preparing", work, show, "Preparing the data", quiet=True)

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


def members_of(data: Step, selection: Selection | None, name: str = "members") -> Step:
    if selection is None:
        return data
    rows = named("rows" if name == "members" else f"{name}_rows", selection.rows_step)
    return named(name, computed(data.isel(series=rows), take, data, rows))


def take(data: xr.DataArray, rows: np.ndarray) -> xr.DataArray:
    """Some series, if there is room for a copy of them."""
    if data.chunks is None:
        size = data.nbytes / len(data) * len(rows)
        placing.require(size, data.data, f"A selection of {len(rows):,} series", "Select fewer.")
    return data.isel(series=rows)
