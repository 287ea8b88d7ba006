"""Trends, triangles and differences of large ensembles of time series.

The names in `__all__`, here and in `gpu_trends.views`, are the public interface. Each is
imported on first use, so that the command line starts quickly and nothing touches a GPU.
"""

import inspect
from importlib import import_module
from typing import Any

from gpu_trends import accessor, arguments, display, stubs

__version__ = "0.1.0"

_MODULES = stubs.homes(__file__)
__all__ = sorted(_MODULES)


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found: Any = import_module(f".{_MODULES[name] or name}", __name__)
    if _MODULES[name]:
        found = getattr(found, name)
    globals()[name] = arguments.checked(found, __name__) if inspect.isfunction(found) else found
    return globals()[name]


accessor.install()
display.VIEWS["forest"] = lambda forest: __getattr__("views").trends(forest)
