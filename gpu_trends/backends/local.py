"""The back ends for data in this process's memory or on its GPU, and the choice among them."""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from gpu_trends.backends import rates
from gpu_trends.backends.costs import Cost
from gpu_trends.backends.interface import Array, on_gpu
from gpu_trends.errors import BackendError

if TYPE_CHECKING:  # these import NumPy, which `--help` must not wait for
    from gpu_trends.backends.interface.arrays import Arrays
    from gpu_trends.backends.interface.densities import Densities
    from gpu_trends.backends.interface.maps import Maps
    from gpu_trends.backends.interface.pairs import Pairs
    from gpu_trends.backends.interface.transforms import Transforms
    from gpu_trends.backends.interface.trends import Trends
    from gpu_trends.backends.interface.triangles import Triangles

T = TypeVar("T")

NAMES = ("cuda", "numba", "numpy")


@dataclass(frozen=True)
class Backend:
    """One back end. Its modules are imported on first use."""

    name: str
    device: int | None = None  # which GPU

    lazy: ClassVar[bool] = False  # whether its arrays are Dask's, so that each pass reads them anew

    @property
    def arrays(self) -> "Arrays":
        return self._module("arrays")

    @property
    def trends(self) -> "Trends":
        return self._module("trends")

    @property
    def triangles(self) -> "Triangles":
        return self._module("triangles")

    @property
    def pairs(self) -> "Pairs":
        return self._module("pairs")

    @property
    def densities(self) -> "Densities":
        return self._module("densities")

    @property
    def maps(self) -> "Maps":
        return self._module("maps")

    @property
    def transforms(self) -> "Transforms":
        return self._module("transforms")

    def take(self, values: Array, rows: Array = None) -> Array:
        """Some series of `values`, or all, in memory. Passes over these are cheap."""
        return values if rows is None else values[rows]

    def keep(self, values: Array, briefly: bool = False) -> Array:
        """`values`, ready for many passes, or with `briefly` for two or three.

        A Dask array is read now. Its series stay on the workers while the result is in use.
        """
        return values

    def reduce_series(
        self,
        function: Callable[["Backend", Array, int], T],
        values: Array,
        merge: Callable[[T, T], T],
        description: str,
    ) -> T:
        """Merge, in order, ``function(back end, chunk, its first series)`` for chunks of series.

        `function` returns host arrays, and `merge` leaves its arguments unchanged. Data in memory
        is one chunk.
        """
        return function(self, values, 0)

    def map_series(
        self, function: Callable[["Backend", Array], Array], values: Array, shape: tuple[int, ...]
    ) -> Array:
        """Join ``function(back end, chunk)``, float64 (series, *shape), for chunks of series."""
        return function(self, values)

    def for_chunk(self, values: Array) -> "Backend":
        """The back end for a chunk of the data, on the machine that holds it."""
        return self

    def _module(self, area: str) -> Any:
        if self.device is not None:
            # Each thread has its own current device, and a result may be used from any thread.
            import_module("gpu_trends.backends.cuda.device").use(self.device)
        return import_module(f"gpu_trends.backends.{self.name}.{area}")


def resolve(name: str, values: Array, cost: Cost | None = None) -> Backend:
    """As `backends.resolve`, for values that are not Dask's."""
    check_name(name)
    if name.startswith("cuda"):
        return _gpu(int(name[5:]) if name[5:] else None, values)
    if name != "auto":
        return Backend(name)
    worth = on_gpu(values) or (cost is not None and _gpu_gains(cost))
    return _gpu(None, values) if worth and why_not("cuda") is None else Backend("numba")


def _gpu_gains(cost: Cost) -> bool:
    """CuPy is left alone unless some card could gain, and this one is not started to find out."""
    if not rates.any_card_gains(cost):
        return False
    try:
        card = _import_device().card()
    except Exception:  # no CuPy or no driver, as `why_not` would explain
        return False
    return rates.of_card(*card).estimate(cost).gains


def check_name(name: str) -> None:
    if not isinstance(name, str) or not (
        name in ("auto", *NAMES) or re.fullmatch(r"cuda:[0-9]+", name)
    ):
        raise BackendError(
            f"There is no back end {name!r}. Choose auto, {', '.join(NAMES)}, "
            "or one GPU of several, as in cuda:1."
        )


def why_not(name: str) -> str | None:
    """Why a back end cannot run here, and the way out. None if it can."""
    try:
        resolve(name, None)
    except BackendError as error:
        return str(error)
    return None


def _gpu(asked: int | None, values: Array) -> Backend:
    """The GPU that was asked for, or else the current one, once it has run a kernel."""
    device = _import_device()
    try:
        count, current = device.count(), device.current()
    except Exception as error:
        raise _unusable(
            f"there is no working NVIDIA driver and GPU ({_brief(error)})",
            "On a cluster, ask for a GPU node",
        ) from error
    number = current if asked is None else asked
    if number >= count:
        raise _unusable(f"there is no GPU {number}", f"Choose from cuda:0 to cuda:{count - 1}")
    if (home := getattr(getattr(values, "device", None), "id", number)) != number:
        raise BackendError(
            f'The data is on GPU {home}, and the work would be on GPU {number}. Use backend="cuda:'
            f'{home}", or move the data.'
        )
    try:
        device.prove(number)
    except MemoryError as error:
        raise _unusable(f"GPU {number} has no free memory", "Free some") from error
    except Exception as error:
        raise _unusable(
            f"GPU {number} could not run a test kernel ({_brief(error)})",
            "If the CUDA toolkit is missing, install CuPy's ctk extra",
        ) from error
    return Backend("cuda", number)


def _import_device() -> ModuleType:
    if "cupy" not in sys.modules and find_spec("cupy"):
        _spare_unusable_cache()
    try:
        version = import_module("cupy").__version__
    except Exception as error:  # a broken install raises many things
        missing = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        raise _unusable(
            "CuPy is not installed" if missing else f"CuPy does not load ({_brief(error)})",
            "Install gpu-trends[cuda12] or gpu-trends[cuda13], to match the driver",
        ) from error
    # Before 14.1, CuPy's sort could give wrong results when memory ran out.
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (14, 1):
        raise _unusable(f"CuPy {version} is too old", "Install 14.1 or later")
    return import_module("gpu_trends.backends.cuda.device")


def _spare_unusable_cache() -> None:
    """Have CuPy compile in memory if its cache is full or read-only, since it would fail."""
    try:
        folder = Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(2**22))
    except (OSError, RuntimeError):
        # It makes the folder as it is imported, even if it will never look there.
        os.environ.update(CUPY_CACHE_IN_MEMORY="1", CUPY_CACHE_DIR=os.sep)


def _unusable(cause: str, way_out: str) -> BackendError:
    cause = f"CUDA cannot run here: {cause}. {way_out}"
    error = BackendError(f"{cause}, or use the numba back end.")
    error.cause = cause
    return error


def _brief(error: Exception) -> str:
    text = " ".join(str(error).split()) or type(error).__name__
    return text if len(text) <= 300 else f"{text[:300]}..."
