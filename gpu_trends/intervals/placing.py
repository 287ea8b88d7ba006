"""Keep what is combined with a field in the same memory, since CuPy and NumPy do not mix."""

from typing import Any

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numpy.arrays import to_host


def on_gpu(array: Array) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def off_gpu(argument: Any) -> Any:
    """Positions or labels that were worked out on the GPU, on the host, where the axis is."""
    return to_host(argument) if on_gpu(argument) else argument


def beside(array: Array, field: Array) -> Array:
    """`array`, moved to the GPU or from it if that is needed to meet `field`."""
    if on_gpu(array) == on_gpu(field):
        return array
    return to_host(array) if on_gpu(array) else np.asarray(to_host(array), like=field)
