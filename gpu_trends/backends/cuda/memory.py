"""Cut work to fit the device's free memory, and move arrays there and back."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import cupy
import numpy as np

from gpu_trends import memory as host_memory
from gpu_trends.backends.interface import Array
from gpu_trends.errors import TooLargeError

Result = TypeVar("Result")

# The rest is for fragmentation, CuPy's own scratch arrays and other users of the device.
_USABLE = 0.8
_WAY_OUT = 'Free some of it, ask for less, or use backend="numba".'


def available() -> int:
    """Bytes that can still be allocated, counting CuPy's idle blocks and minding its limit."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    if limit := pool.get_limit():
        free = min(free, limit - pool.used_bytes())
    return max(int(free), 0)


def can_stay(nbytes: float) -> bool:
    """Whether an array can be kept on the device and leave as much again to work in."""
    return nbytes <= available() / 2


def on_device(array: Array) -> bool:
    return isinstance(array, cupy.ndarray)


def upload(array: Array, dtype: Any = None) -> Array:
    """`array` on the device and C-contiguous, copied only if it is not. None stays None."""
    if array is None:
        return None
    if on_device(array):
        return cupy.ascontiguousarray(array, dtype)
    array = np.asarray(array, dtype, order="C")
    # cupy.asarray would first copy it all to pinned host memory, and never give that back.
    out = cupy.empty(array.shape, array.dtype)
    if array.size:
        out.set(array)
    return out


def row_upload_bytes(array: Array) -> int:
    """What each row of a C-contiguous `array` adds to a piece that uploads it."""
    return 0 if on_device(array) else math.prod(array.shape[1:]) * array.itemsize


def in_pieces(
    count: int,
    work: Callable[[slice], Result],
    what: str,
    *,
    each: float,
    fixed: float = 0,
    most: int | None = None,
) -> Iterator[Result]:
    """Yield ``work(piece)`` for consecutive slices of ``range(count)`` that fit on the device.

    `work` allocates about `fixed` bytes, and `each` more for each of at most `most` items. When
    it runs out of memory anyway it is called again with half as many, so it must allocate before
    it changes anything that outlives it. `what` names the work in the error if one item fails.
    """
    start, size = 0, count
    if each:
        size = int((_USABLE * available() - fixed) / each)
    size = max(min(size, most or count), 1)
    while start < count:
        stop = min(start + size, count)
        try:
            result = work(slice(start, stop))
        except MemoryError as error:  # CuPy's own is one, and RMM's allocator raises it plain
            refusal = str(error)
        else:
            yield result
            del result  # or two pieces would be on the device at once
            start = stop
            continue
        # Only here, past the handler, has the traceback let go of what the attempt allocated.
        cupy.get_default_memory_pool().free_all_blocks()
        if stop - start == 1:
            raise _too_large(what, fixed + each, refusal)
        size = (stop - start) // 2


def at_once(work: Callable[[], Result], what: str, nbytes: float) -> Result:
    """``work()``, which allocates about `nbytes` and cannot be cut into pieces."""
    (result,) = in_pieces(1, lambda piece: work(), what, each=0, fixed=nbytes)
    return result


def assembled(
    shape: tuple[int, ...],
    dtype: Any,
    fill: Callable[[slice, Array], object],
    what: str,
    *,
    each: float = 0,
    fixed: float = 0,
    most: int | None = None,
) -> Array:
    """An array whose rows are written by ``fill(rows, out)``, in pieces as for `in_pieces`.

    `out` is those rows, on the device, and is not counted in `each`. The whole is on the device
    if it can stay there, and otherwise on the host.
    """
    row_bytes = math.prod(shape[1:]) * np.dtype(dtype).itemsize
    whole = _empty_if_room(shape, dtype, shape[0] * row_bytes)
    if whole is None:
        host_memory.require(shape[0] * row_bytes, what, "Ask for less.")
        whole, each = np.empty(shape, dtype), each + row_bytes

    def work(rows: slice) -> None:
        if on_device(whole):
            fill(rows, whole[rows])
        else:
            out = cupy.empty(whole[rows].shape, dtype)
            fill(rows, out)
            whole[rows] = out.get()

    for _ in in_pieces(shape[0], work, what, each=each, fixed=fixed, most=most):
        pass
    return whole


def _empty_if_room(shape: tuple[int, ...], dtype: Any, nbytes: int) -> Array | None:
    try:
        return cupy.empty(shape, dtype) if can_stay(nbytes) else None
    except MemoryError:
        return None


def _too_large(what: str, nbytes: float, refusal: str) -> TooLargeError:
    needed, free = host_memory.format_bytes(nbytes), host_memory.format_bytes(available())
    if nbytes > available():
        cause = f"needs at least {needed} of GPU memory, and {free} is free"
    else:  # what is free is in fragments, or the estimate was low
        cause = f"needs at least {needed} of GPU memory, and could not get it from the {free} free"
    error = TooLargeError(f"{what} {cause}. {_WAY_OUT}")
    error.add_note(refusal)
    return error
