"""Results as HoloViews objects, which show in a notebook and save without a browser.

Each is imported on first use, so that a picture loads only the libraries that it needs.
"""

from importlib import import_module
from typing import Any

from gpu_trends import arguments, stubs

_MODULES = stubs.homes(__file__)
__all__ = sorted(_MODULES)


def __dir__() -> list[str]:
    return list(__all__)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"gpu_trends.{_MODULES[name]}"), name)
    globals()[name] = arguments.checked(found, __name__)
    return globals()[name]
