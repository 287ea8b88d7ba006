"""Tell how a table lies in the device's memory, and change that. The kernel is in layout.cu."""

from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array

_TILE = 32
_NARROW = 8  # a table with no more rows or columns than this would leave the tiles nearly empty


class Strided(NamedTuple):
    """A table as kernels take it: value (i, k) is ``flat[i * down + k * across]``."""

    flat: Array
    down: int
    across: int

    @classmethod
    def of(cls, array: Array) -> "Strided":
        """Describe a device array for which `is_table` holds, without copying it."""
        (rows, columns), size = array.shape, array.itemsize
        down, across = (step // size for step in array.strides)
        # The stride of an axis of length 1 is arbitrary.
        down, across = down if rows > 1 else columns, across if columns > 1 else 1
        extent = (rows - 1) * down + (columns - 1) * across + 1
        return cls(cupy.lib.stride_tricks.as_strided(array, (extent,), (size,)), down, across)


def is_table(array: Array) -> bool:
    """Return whether an array is a rectangle cut from a contiguous one, in either order."""
    if array.ndim != 2 or not array.size:
        return False
    steps = [step for step, length in zip(array.strides, array.shape, strict=True) if length > 1]
    return min(steps, default=array.itemsize) == array.itemsize


def is_turned(array: Array) -> bool:
    """Return whether the rows of a 2-D array are nearer in memory than its columns."""
    return (
        array.ndim == 2 and min(array.shape) > 1 and abs(array.strides[0]) < abs(array.strides[1])
    )


def contiguous(array: Array, dtype: Any = None) -> Array:
    """Return a device array in C order, which is copied only if it must be."""
    tiled = is_turned(array) and is_table(array) and min(array.shape) > _NARROW
    if tiled and array.dtype in (np.float32, np.float64):
        out = cupy.empty(array.shape, array.dtype)
        turn(array, out)
        array = out
    return cupy.ascontiguousarray(array, dtype)


def turn(array: Array, out: Array) -> None:
    """Copy a table of floats that `is_turned` to the C-contiguous `out`."""
    flat, _, pitch = Strided.of(array)
    rows, columns = array.shape
    blocks = blocks_for(-(-rows // _TILE) * -(-columns // _TILE), 1)
    launch("layout.turn", blocks, flat, columns, rows, pitch, out)
