"""Moving data to and from where the back end works."""

import numpy as np

from gpu_trends.backends import Array
from gpu_trends.backends.placing import to_host, working_dtype

__all__ = ["put", "result", "to_host"]


def put(values: Array) -> Array:
    """`values` as this back end takes them: C-contiguous, and float32 or else float64.

    Nothing is copied if they already are, so the result must not be written to.
    """
    values = to_host(values)
    return np.ascontiguousarray(values, working_dtype(values.dtype))


def result(array: Array, like: Array) -> Array:
    """A back end's result as the caller expects it, whose input was `like`."""
    return array
