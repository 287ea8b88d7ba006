"""Cut work to fit the device's free memory, and move arrays there and back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import cycle
from typing import Any, TypeVar

import cupy
import numpy as np

from gpu_trends import memory as host_memory
from gpu_trends.advice import WayOut
from gpu_trends.backends.cuda import layout, transfers
from gpu_trends.backends.interface import Array
from gpu_trends.errors import TooLargeError

Result = TypeVar("Result")

# The rest is for fragmentation, CuPy's own scratch arrays and other users of the device.
_USABLE = 0.8
_WAY_OUT = WayOut(
    'Free some of it, ask for less, or use backend="numba".',
    "Free some of it, ask for less, or use --backend numba.",
    "Free some of it, ask for less, or choose the numba back end.",
)


def available() -> int:
    """Bytes that can still be allocated, counting a pool's idle blocks and minding its limit."""
    free, total = cupy.cuda.runtime.memGetInfo()
    pool = _pool()
    if pool is None:
        return _largest_block(free, total)
    free += pool.free_bytes()
    if limit := pool.get_limit():
        free = min(free, limit - pool.used_bytes())
    return max(int(free), 0)


def _pool() -> Any:
    """The pool that this thread allocates from, if it is one of CuPy's."""
    owner = getattr(cupy.cuda.get_allocator(), "__self__", None)
    return owner if hasattr(owner, "free_bytes") else None


def _largest_block(free: int, total: int) -> int:
    """An allocator such as RMM's does not tell what it holds idle, so it is asked for blocks."""
    size = total
    while (size := int(0.75 * size)) > max(free, total // 1000):
        with suppress(MemoryError):
            cupy.empty(size, np.uint8)
            return size
    return int(free)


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
        return layout.contiguous(array, dtype)
    array = np.asarray(array)
    dtype = np.dtype(dtype or array.dtype)
    nbytes = array.size * dtype.itemsize
    if nbytes > transfers.DIRECT and layout.is_turned(array) and can_stay(nbytes):
        with suppress(MemoryError):  # a grid comes time-major, which the device turns far sooner
            return upload(upload(array.T, dtype).T)
    # cupy.asarray would first copy it all to pinned host memory, and never give that back.
    out = cupy.empty(array.shape, dtype)
    transfers.send(array, out)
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
    start, size = 0, max(min(_fitting(count, each, fixed), most or count), 1)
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
        (_pool() or cupy.get_default_memory_pool()).free_all_blocks()
        if stop - start == 1:
            raise _too_large(what, fixed + each, refusal)
        size = (stop - start) // 2


def _fitting(count: int, each: float, fixed: float) -> int:
    return min(int((_USABLE * available() - fixed) / each), count) if each else count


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
    order: str = "C",
) -> Array:
    """An array whose rows are written by ``fill(rows, out)``, in pieces as for `in_pieces`.

    `out` is those rows, on the device, and is not counted in `each`. The whole is on the device
    if it can stay there, and is then in the memory `order`. Otherwise it is on the host.

    Large pieces take turns on two streams, so that one's copies overlap the other's kernels.
    Calls of `fill` must therefore share no device array that any of them writes to.
    """
    row_bytes = math.prod(shape[1:]) * np.dtype(dtype).itemsize
    whole = _empty_if_room(shape, dtype, order, shape[0] * row_bytes)
    if whole is None:
        host_memory.require(shape[0] * row_bytes, what, "Ask for less.")
        whole, each = np.empty(shape, dtype), each + row_bytes

    count, most = shape[0], most or shape[0]
    overlap = False
    # In another order, the pieces lie among each other's.
    if each and whole.flags.c_contiguous and min(_fitting(count, each, fixed), most) < count:
        paired = min(_fitting(count, 2 * each, 2 * fixed), most)
        if overlap := paired * each > transfers.DIRECT:
            most = paired
    waiting: list[tuple[Any, slice, Array]] = []  # pieces that are still to be downloaded

    def collect(keep: int) -> None:
        while len(waiting) > keep:
            stream, rows, out = waiting.pop(0)
            with stream:
                transfers.receive(out, whole[rows])

    def work(rows: slice) -> None:
        try:
            with next(streams) as stream:
                out = whole[rows] if on_device(whole) else cupy.empty(whole[rows].shape, dtype)
                fill(rows, out)
        except MemoryError:
            collect(keep=0)
            raise
        if not on_device(whole):
            waiting.append((stream, rows, out))
            collect(keep=int(overlap))

    with _streams(overlap) as streams:
        for _ in in_pieces(count, work, what, each=each, fixed=fixed, most=most):
            pass
        collect(keep=0)
    return whole


@contextmanager
def _streams(both: bool) -> Iterator[Iterator[Any]]:
    """The current stream, or it and a second by turns. To the caller, all ran on the first."""
    own = cupy.cuda.get_current_stream()
    if not both:
        yield cycle([own])
        return
    second = _second_stream(cupy.cuda.runtime.getDevice())
    second.wait_event(own.record())
    try:
        yield cycle([own, second])
    finally:
        own.wait_event(second.record())


@cache
def _second_stream(device: int) -> Any:
    """It is kept, because CuPy's pool reuses memory only on the stream that had it."""
    return cupy.cuda.Stream(non_blocking=True)


def _empty_if_room(shape: tuple[int, ...], dtype: Any, order: str, nbytes: int) -> Array | None:
    try:
        return cupy.empty(shape, dtype, order) if can_stay(nbytes) else None
    except MemoryError:
        return None


def _too_large(what: str, nbytes: float, refusal: str) -> TooLargeError:
    needed, free = host_memory.format_bytes(nbytes), host_memory.format_bytes(available())
    if nbytes > available():
        cause = f"needs at least {needed} of GPU memory, and {free} is free"
    else:  # what is free is in fragments, or the estimate was low
        cause = f"needs at least {needed} of GPU memory, and could not get it from the {free} free"
    error = TooLargeError(f"{what} {cause}. {_WAY_OUT}")
    error.cause = f"{what} {cause}."
    error.add_note(refusal)
    return error
