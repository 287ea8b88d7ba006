"""Moving data to and from where a back end works."""

from typing import Protocol

import numpy as np

from gpu_trends.backends.interface import Array


class Arrays(Protocol):
    def to_host(self, array: Array) -> np.ndarray:
        """A NumPy array with the values of any array."""

    def put(self, values: Array) -> Array:
        """`values` as this back end takes them: C-contiguous, and float32 or else float64.

        Nothing is copied if they already are, so the result must not be written to.
        """

    def result(self, array: Array, like: Array) -> Array:
        """A back end's result as the caller expects it, whose input was `like`."""
