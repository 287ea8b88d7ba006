"""`.gt` on xarray's objects: the public functions, with results on the caller's dimensions.

This imports nothing heavy, and `install` waits for xarray to be imported by someone who needs it.
Importing xarray here would make `gpu-trends --help` take six times as long.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import gpu_trends
from gpu_trends.measures import COMMANDS

# The public functions that take data first.
FUNCTIONS = (
    *("anomalies", "resample", "running_mean", "seasonal_cycle", "contrast", "summarize"),
    *COMMANDS,
    *("find_trends", "find_bundles", "granularity_profile", "brushed"),
    *("triangle", "TriangleIndex", "ensemble_triangle", "dominance"),
    *("differences", "distances", "similar", "connectivity", "adjacency", "connected_share"),
    *("order_series", "cluster", "density", "nearest_series", "explore"),
)
# In their results, `series` is a ranking or a list of names, and stays so.
_LISTS = ("similar", "dominance")


class Accessor:
    """``x.gt.anomalies()`` is ``gt.anomalies(x)`` with the dimensions and coordinates of `x`.

    The other functions that take data are offered likewise. To name the variable of a Dataset or
    the time dimension, call it first: ``dataset.gt(var="tas").anomalies()``.
    """

    def __init__(self, source: Any, var: str | None = None, time: str | None = None) -> None:
        self._source, self._var, self._time = source, var, time

    def __call__(self, var: str | None = None, time: str | None = None) -> "Accessor":
        return Accessor(self._source, var, time)

    def __dir__(self) -> list[str]:
        return ["unflatten", *FUNCTIONS]

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in FUNCTIONS:
            raise AttributeError(f".gt has no {name!r}. Use one of {', '.join(dir(self))}.")
        function = getattr(gpu_trends, name)

        @functools.wraps(function, updated=())
        def method(*arguments: Any, **keywords: Any) -> Any:
            from gpu_trends.data.grid.restoring import Loaded

            loaded = Loaded(self._source, self._var, self._time)
            result = function(loaded.data, *arguments, **keywords)
            return result if name in _LISTS else loaded.restore(result)

        return method

    def unflatten(self) -> Any:
        """See `gt.unflatten`."""
        return gpu_trends.unflatten(self._source)


def install() -> None:
    """Register the accessor now if xarray is loaded, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register(xarray: Any) -> None:
    # A property, since xarray's own registry keeps each accessor on its object. That is a cycle of
    # references, which would hold a large array in memory until the next collection.
    for kind in (xarray.DataArray, xarray.Dataset):
        if not hasattr(kind, "gt"):
            kind.gt = property(Accessor, doc=Accessor.__doc__)


class _AfterXarray:
    """An import finder that leaves finding to the others, and registers once xarray has run."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "xarray":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (each.find_spec(name, path, target) for each in later if hasattr(each, "find_spec"))
        spec: Any = next(filter(None, specs), None)
        if spec is not None and spec.loader is not None:
            run = spec.loader.exec_module

            def run_and_register(module: Any) -> None:
                run(module)
                if module.__name__ == name:  # a loader may serve other modules too
                    _register(module)

            spec.loader.exec_module = run_and_register
        return spec
