"""The data that a dashboard was started with, of which all visitors share one copy."""

import threading
import weakref
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from gpu_trends import backends
from gpu_trends.data import Source, load
from gpu_trends.data.time.periods import parse_range
from gpu_trends.data.transforms import anomalies, running_mean
from gpu_trends.errors import InputError
from gpu_trends.requests.steps import Cache, Step, computed, gt, known, named

# Neither the netCDF library nor pyplot can be used by two threads at once.
FILE_LOCK = threading.RLock()


class Variable(NamedTuple):
    read: Callable[[], xr.DataArray]
    code: str | Step  # a Python expression that gives the same
    remark: str = ""  # on that expression, in a script
    unsmoothed: "Variable | None" = None  # what it is a running mean of, if that is at hand
    retired: str = ""  # its title, if it is kept only for old links and is not offered


class Recipe(NamedTuple):
    """How a variable is prepared."""

    variable: str
    anomaly: str = ""  # a base period, as FROM:TO
    smooth: int = 1
    units: str = ""  # of a variable that has none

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
    `settings` are what a visitor starts with, named as in the URL. `unsaid` are what a link means
    that leaves them out, if that is not the same. With `percent`, all anomalies are in percent.
    `observed` is a record to set beside the series, which is prepared as they are.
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
        unsaid: Mapping[str, object] | None = None,
        observed: "Library | None" = None,
    ) -> None:
        backends.check_name(backend)
        self.variables, self.title, self.backend = dict(variables), title, backend
        self.first = Recipe(next(iter(variables)), anomaly, smooth)
        self.settings, self.observed = dict(settings or {}), observed
        self.percent, self.unsaid = percent, dict(unsaid or {})
        self._gpu: int | None = None  # that holds the data
        self._read: dict[str, xr.DataArray] = {}
        self._prepared: weakref.WeakValueDictionary[Recipe, xr.DataArray]
        self._prepared = weakref.WeakValueDictionary()
        self._lock = threading.Lock()
        self.shared = Cache().get  # for what all visitors would work out alike
        self._kept = self.prepared(self.first)
        self._unsmoothed: dict[str, Library] = {}

    @classmethod
    def of(cls, source: Source, title: str = "", called: str = "data", **options: Any) -> "Library":
        """One variable, from anything that `load` takes. A script has that as `called`."""
        data = load(source)
        variable = Variable(lambda: data, f"gt.load({called})")
        return cls({str(data.name or "value"): variable}, title, **options)

    def use_device(self) -> None:
        """Make the GPU that holds the data this thread's current one. A new thread has GPU 0."""
        if self._gpu is not None:
            from gpu_trends.backends.cuda import device

            device.use(self._gpu)

    def prepared(self, recipe: Recipe) -> xr.DataArray:
        self.use_device()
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
        if recipe.units and not self.record(recipe.variable).attrs.get("units"):
            written = written.assign_attrs(units=recipe.units)
        if (base := recipe.base()) is not None:
            written = gt.anomalies(written, base.start, base.stop, percent=self.percent)
        if recipe.smooth > 1:
            written = gt.running_mean(written, recipe.smooth)
        return named(name, computed(written, self.prepared, recipe), variable.remark)

    def unsmoothed_step(self, recipe: Recipe) -> Step | None:
        """The whole record before any running mean, or None if that is `step` itself."""
        name, library = recipe.variable, self
        if (source := self.variables[name].unsmoothed) is not None:
            if name not in self._unsmoothed:
                self._unsmoothed[name] = Library({name: source}, backend=self.backend)
            library = self._unsmoothed[name]
        elif recipe.smooth == 1:
            return None
        return library.step(recipe._replace(smooth=1), "unsmoothed")

    def offered(self, shown: str) -> dict[str, str]:
        """Return the names of the variables to choose among, by title, while one is `shown`."""
        variables = self.variables.items()
        return {v.retired or name: name for name, v in variables if name == shown or not v.retired}

    def record(self, variable: str) -> xr.DataArray:
        """Return a variable as it was read. That takes time unless it has been prepared."""
        if variable not in self._read:
            with FILE_LOCK:
                if variable not in self._read:
                    self._read[variable] = self._placed(self.variables[variable].read())
        return self._read[variable]

    def _prepare(self, recipe: Recipe) -> xr.DataArray:
        data = self.record(recipe.variable)
        if recipe.units and not data.attrs.get("units"):
            data = data.assign_attrs(units=recipe.units)
        if (base := recipe.base()) is not None:
            data = anomalies(data, base.start, base.stop, percent=self.percent)
        return running_mean(data, recipe.smooth)

    def _placed(self, data: xr.DataArray) -> xr.DataArray:
        """The data as the back end wants it, so that no gesture converts or uploads it again."""
        if data.chunks is not None:
            return data
        # A session makes hundreds of passes, so a GPU is worth it sooner than for one call.
        engine = backends.resolve(self.backend, data.data, work=100 * data.size)
        self._gpu = engine.device
        return data.copy(deep=False, data=engine.arrays.put(data.data))
