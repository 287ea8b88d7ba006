"""The passes that touch all the data, written once for each kind of hardware.

Every back end is a package with the same modules, and each module has the same functions on
plain arrays. `numpy` is the reference: its docstrings are the contract for the others.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from gpu_trends.errors import BackendError

# A NumPy array on the CPU back ends and a CuPy array on the GPU.
Array = Any

NAMES = ("numba", "numpy")


@dataclass(frozen=True)
class Backend:
    """One back end. Its modules are imported on first use."""

    name: str

    @property
    def arrays(self) -> ModuleType:
        """Moving data to and from where this back end works."""
        return self._module("arrays")

    @property
    def trends(self) -> ModuleType:
        return self._module("trends")

    @property
    def intervals(self) -> ModuleType:
        return self._module("intervals")

    @property
    def pairs(self) -> ModuleType:
        return self._module("pairs")

    @property
    def raster(self) -> ModuleType:
        return self._module("raster")

    def _module(self, area: str) -> ModuleType:
        return import_module(f"{__name__}.{self.name}.{area}")


def resolve(name: str, values: Array, work: float | None = None) -> Backend:
    """The back end for a job on `values` that takes about `work` element operations.

    `work` defaults to one pass over `values`. A back end asked for by name runs or raises.
    """
    if name == "auto":
        return Backend("numba")
    if name not in NAMES:
        raise BackendError(f"There is no back end {name!r}. Choose auto, {', '.join(NAMES)}.")
    return Backend(name)
