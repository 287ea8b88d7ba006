"""Trends, triangles and differences of large ensembles of time series.

The names in `__all__`, here and in `gpu_trends.views`, are the public interface. Each is
imported on first use, so that the command line starts quickly and nothing touches a GPU.
"""

import inspect
from typing import Any

import lazy_loader

from gpu_trends import accessor, arguments, display

__version__ = "0.1.0"

_imported, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    found = _imported(name)
    globals()[name] = arguments.checked(found, __name__) if inspect.isfunction(found) else found
    return globals()[name]


accessor.install()
display.VIEWS["forest"] = lambda forest: __getattr__("views").trends(forest)
