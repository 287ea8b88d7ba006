"""The data that a dashboard was started with, of which all visitors share one copy."""

import threading
import weakref
from collections.abc import Callable, Mapping
from typing import NamedTuple

import xarray as xr

from gpu_trends import backends
from gpu_trends.data import Source, load
from gpu_trends.data.periods import parse_range
from gpu_trends.data.transforms import anomalies, running_mean
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Step, computed, gt, known, named

# Neither the netCDF library nor pyplot can be used by two threads at once.
FILE_LOCK = threading.RLock()


class Variable(NamedTuple):
    read: Callable[[], xr.DataArray]
    code: str  # a Python expression that gives the same
    remark: str = ""  # on that expression, in a script


class Recipe(NamedTuple):
    """How a variable is prepared."""

    variable: str
    anomaly: str = ""  # a base period, as FROM:TO
    smooth: int = 1

    def base(self) -> slice | None:
        if not self.anomaly.strip():
            return None
        if (base := parse_range(self.anomaly.strip())) is None:
            raise InputError(
                f"The anomaly period is {self.anomaly}. Give FROM:TO, as in 1995:2014."
            )
        return base


class Library:
    """Variables by name. Visitors choose among the names, and never give a path.

    A prepared array lives while some visitor looks at it, and the first one for ever.
    `settings` are what a visitor starts with, named as in the URL. With `percent`, all anomalies
    are in percent.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        title: str = "",
        *,
        anomaly: str = "",
        smooth: int = 1,
        percent: bool = False,
        backend: str = "auto",
        settings: Mapping[str, object] | None = None,
    ) -> None:
        backends.check_name(backend)
        self.variables, self.title, self.backend = dict(variables), title, backend
        self.first = Recipe(next(iter(variables)), anomaly, smooth)
        self.settings = dict(settings or {})
        self._percent = {"percent": True} if percent else {}
        self._read: dict[str, xr.DataArray] = {}
        self._prepared: weakref.WeakValueDictionary[Recipe, xr.DataArray]
        self._prepared = weakref.WeakValueDictionary()
        self._lock = threading.Lock()
        self._kept = self.prepared(self.first)

    @classmethod
    def of(cls, source: Source, title: str = "", **options: object) -> "Library":
        """One variable, from anything that `load` takes."""
        data = load(source)
        variable = Variable(lambda: data, "gt.load(data)")
        return cls({str(data.name or "value"): variable}, title, **options)  # type: ignore[arg-type]

    def prepared(self, recipe: Recipe) -> xr.DataArray:
        if (data := self._prepared.get(recipe)) is not None:
            return data
        with self._lock:
            if (data := self._prepared.get(recipe)) is None:
                data = self._prepared[recipe] = self._prepare(recipe)
        return data

    def step(self, recipe: Recipe, name: str = "data") -> Step:
        """`prepared`, for a request."""
        variable = self.variables[recipe.variable]
        written = known(variable, variable.code)
        if (base := recipe.base()) is not None:
            written = gt.anomalies(written, base.start, base.stop, **self._percent)
        if recipe.smooth > 1:
            written = gt.running_mean(written, recipe.smooth)
        return named(name, computed(written, self.prepared, recipe), variable.remark)

    def _prepare(self, recipe: Recipe) -> xr.DataArray:
        if recipe.variable not in self._read:
            with FILE_LOCK:
                read = self.variables[recipe.variable].read()
            self._read[recipe.variable] = self._placed(read)
        data = self._read[recipe.variable]
        if (base := recipe.base()) is not None:
            data = anomalies(data, base.start, base.stop, **self._percent)
        return running_mean(data, recipe.smooth)

    def _placed(self, data: xr.DataArray) -> xr.DataArray:
        """The data as the back end wants it, so that no gesture converts or uploads it again."""
        if data.chunks is not None:
            return data
        # A session makes hundreds of passes, so a GPU is worth it sooner than for one call.
        engine = backends.resolve(self.backend, data.data, work=100 * data.size)
        return data.copy(deep=False, data=engine.arrays.put(data.data))
