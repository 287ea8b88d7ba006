"""Data in any memory order, as a few whole series at a time that lie together in the cache."""

from collections.abc import Callable

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.numba.jit import in_batches, kernel

_TILE = 2**16  # values, which stay in the second-level cache
_BATCH = 2**27  # operations that a thread does between reports of progress


def in_tiles(
    description: str,
    work: Callable[[Array, slice], None],
    values: np.ndarray,
    cost: int,
    least: int = 1,
    uncopied: bool = False,
) -> None:
    """Call ``work(tile, rows)`` on all threads, for series that take `cost` operations each.

    A tile is ``values[rows]``, from `as_tile` unless it is to be `uncopied`. It has a multiple
    of `least` series where it can.
    """
    step = (_TILE // (values.shape[1] * least) + 1) * least

    def run(lo: int, hi: int) -> None:
        for start in range(lo, hi, step):
            rows = slice(start, min(start + step, hi))
            work(values[rows] if uncopied else as_tile(values[rows]), rows)

    in_batches(description, run, len(values), _BATCH // cost, 2**17 // cost)


def floating(values: np.ndarray) -> np.ndarray:
    """`values` as kernels take them. Being read-only always, they are compiled for only once."""
    values = (
        values.view() if values.dtype == np.float32 else values.astype(float, copy=False).view()
    )
    values.flags.writeable = False
    return values


@kernel
def aligned(rows: int, columns: int) -> Array:
    """An empty table whose rows each begin a cache line, so that no vector lies across two.

    The number of columns is rounded up to a multiple of eight.
    """
    columns += -columns % 8
    room = np.empty(rows * columns + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + rows * columns].reshape(rows, columns)


def as_tile(values: np.ndarray) -> np.ndarray:
    """C-contiguous, read-only, and float32 or else float64."""
    # Transposing straight from a grid of 2**k cells would have all times share a few cache sets.
    own = values if values.flags.c_contiguous else values.copy(order="K")
    return floating(np.ascontiguousarray(own))
