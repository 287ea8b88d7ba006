"""Numba works on NumPy's arrays."""

from gpu_trends.backends.numpy.arrays import put, result, to_host

__all__ = ["put", "result", "to_host"]
