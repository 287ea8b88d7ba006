"""Numba works on NumPy's arrays."""

from gpu_trends.backends.numpy.arrays import put, result
from gpu_trends.backends.placing import to_host

__all__ = ["put", "result", "to_host"]
