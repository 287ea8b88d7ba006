"""Move arrays between the host and a GPU, and check for room where they are.

CuPy's arrays and NumPy's do not mix, and a GPU may be too full for what the host could do.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gpu_trends import memory
from gpu_trends.backends.interface import Array, on_gpu
from gpu_trends.errors import TooLargeError


def to_host(array: Array) -> np.ndarray:
    """A NumPy array with the values of any array."""
    if not on_gpu(array):
        return np.asarray(array)
    from gpu_trends.backends.cuda import transfers

    return transfers.download(array)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype in which back ends hold such values: float32 or else float64."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def fits(nbytes: float, beside: Array) -> bool:
    """Whether there is room for an array in the memory that holds `beside`."""
    if not on_gpu(beside):
        return memory.fits(nbytes)
    from gpu_trends.backends.cuda import memory as gpu_memory

    return gpu_memory.can_stay(nbytes)


def require(nbytes: float, beside: Array, what: str, way_out: str) -> None:
    """As `memory.require`, for the memory that holds `beside`."""
    if not on_gpu(beside):
        memory.require(nbytes, what, way_out)
        return
    from gpu_trends.backends.cuda import memory as gpu_memory

    if nbytes > (free := gpu_memory.available()):
        raise TooLargeError(
            f"{what} needs {memory.format_bytes(nbytes)} of GPU memory, and "
            f"{memory.format_bytes(free)} is free. {way_out}"
        )


def copied(copy: Callable[[], Array], nbytes: float, beside: Array) -> Array:
    """``copy()``, of `nbytes` from `beside`. If a GPU is too full, the error says by how much."""
    if not on_gpu(beside):
        return copy()
    from gpu_trends.backends.cuda import memory as gpu_memory

    return gpu_memory.at_once(copy, "A copy of the series", nbytes)


def workable(result: Array, nbytes: float) -> Array:
    """A back end's result, moved to the host if the GPU has not `nbytes` to work on it."""
    return result if not on_gpu(result) or fits(nbytes, result) else to_host(result)


def off_gpu(argument: Any) -> Any:
    """An argument such as positions, which may have been worked out on the GPU, on the host."""
    array = argument.data if isinstance(argument, xr.DataArray) else argument
    return to_host(array) if on_gpu(array) else argument


def beside(array: Array, other: Array) -> Array:
    """`array`, moved to the GPU or from it if that is needed to meet `other`."""
    if on_gpu(array) == on_gpu(other):
        return array
    return to_host(array) if on_gpu(array) else np.asarray(to_host(array), like=other)
