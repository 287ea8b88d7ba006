"""Keep what is combined with a field in the same memory, since CuPy and NumPy do not mix."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.numpy.arrays import to_host


def on_gpu(array: Array) -> bool:
    return hasattr(array, "__cuda_array_interface__")


def beside(array: Array, field: Array) -> Array:
    """`array`, moved to the GPU or from it if that is needed to meet `field`."""
    if on_gpu(array) == on_gpu(field):
        return array
    return to_host(array) if on_gpu(array) else np.asarray(to_host(array), like=field)
