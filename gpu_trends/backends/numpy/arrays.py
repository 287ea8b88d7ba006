"""NumPy works on the host. The contract is `interface.arrays`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.placing import to_host, working_dtype

__all__ = ["put", "result", "to_host"]


def put(values: Array) -> Array:
    values = to_host(values)
    return np.ascontiguousarray(values, working_dtype(values.dtype))


def result(array: Array, like: Array) -> Array:
    return array
