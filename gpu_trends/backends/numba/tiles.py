"""Data in any memory order, as a few whole series at a time that lie together in the cache."""

from collections.abc import Callable

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import in_batches, kernel

_TILE = 2**16  # values, which stay in the second-level cache
_BATCH = 2**27  # operations that a thread does between reports of progress


def in_tiles(
    description: str, work: Callable[[Array, slice], None], values: np.ndarray, cost: int
) -> None:
    """Call ``work(tile, rows)`` on all threads, for series that take `cost` operations each.

    A tile is ``values[rows]``, C-contiguous, read-only, and float32 or else float64.
    """
    step = _TILE // values.shape[1] + 1

    def run(lo: int, hi: int) -> None:
        for start in range(lo, hi, step):
            rows = slice(start, min(start + step, hi))
            work(_tile(values[rows]), rows)

    in_batches(description, run, len(values), _BATCH // cost, 2**17 // cost)


def floating(values: np.ndarray) -> np.ndarray:
    """`values` as kernels take them. Being read-only always, they are compiled for only once."""
    values = (
        values.view() if values.dtype == np.float32 else values.astype(float, copy=False).view()
    )
    values.flags.writeable = False
    return values


def _tile(values: np.ndarray) -> np.ndarray:
    if abs(values.strides[0]) >= abs(values.strides[1]):
        return floating(np.ascontiguousarray(values))
    # Copying each time's run of series first lets the memory stream.
    return floating(_transposed(floating(np.ascontiguousarray(values.T))))


@kernel
def _transposed(table: Array) -> Array:
    out = np.empty(table.shape[::-1], table.dtype)
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            out[i, k] = table[k, i]
    return out
