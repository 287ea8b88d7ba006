"""Copy arrays to and from the device through pinned memory, on the current stream.

Only pinned memory can cross the bus while the host and the kernels do other things. Pinning a
whole array would take longer than copying it, so two small buffers take turns: the host fills or
empties one while the other is on the bus. One core copies far more slowly than the bus does, so
the pool's threads share that work.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda import layout
from gpu_trends.backends.interface import Array

STAGE = 2**24  # bytes in a buffer
DIRECT = 2**20  # up to this many bytes are left to the driver, which has a buffer of its own
_SHARE = 2**20  # bytes that repay waking a thread


class _Part(NamedTuple):
    place: tuple[Any, ...]  # an index of the array
    buffer: np.ndarray  # of the shape that this gives
    copied: Any  # an event, to be recorded once the part's copy is queued


def send(array: np.ndarray, out: Array) -> None:
    """Copy a host array of any strides and dtype to the C-contiguous `out`, of the same shape."""
    if out.nbytes <= DIRECT:
        if array.size:
            out.set(np.asarray(array, out.dtype, order="C"))
        return
    with _parts(out) as parts:
        for k, (place, buffer, copied) in enumerate(parts):
            if k >= 2:
                parts[k - 2].copied.synchronize()
            _copy(array[place], buffer)
            out[place].set(buffer)
            copied.record()


def receive(array: Array, out: np.ndarray) -> None:
    """Copy a device array of any strides to the C-contiguous `out`, and wait until it is there."""
    if array.nbytes <= DIRECT:
        array.get(out=out)
        return

    def ask(part: _Part) -> None:
        layout.contiguous(array[part.place]).get(out=part.buffer, blocking=False)
        part.copied.record()

    with _parts(out) as parts:
        ask(parts[0])
        for k, (place, buffer, copied) in enumerate(parts):
            if k + 1 < len(parts):
                ask(parts[k + 1])
            copied.synchronize()
            _copy(buffer, out[place])


def download(array: Array) -> np.ndarray:
    """A C-contiguous host copy of an array on any GPU."""
    if array.nbytes <= DIRECT:
        return np.asarray(array.get())
    out = np.empty(array.shape, array.dtype)
    with cupy.cuda.Device(array.device.id):
        receive(array, out)
    return out


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Gather, convert and copy in one pass, on the pool's threads."""
    from gpu_trends.backends.numba import jit

    # The first axis that has a share for each thread gives them the longest runs of memory.
    axis = int(np.argmax(np.minimum(target.shape, 4 * jit.THREADS)))

    def share(lo: int, hi: int) -> None:
        place = (slice(None),) * axis + (slice(lo, hi),)
        target[place] = source[place]

    length = target.shape[axis]
    jit.map_ranges(share, length, _SHARE * length // target.nbytes)


@contextmanager
def _parts(array: Array) -> Iterator[list[_Part]]:
    length = min(STAGE // array.itemsize, array.size)
    places = list(_places(array.shape, length))
    pinned = (cupy.cuda.alloc_pinned_memory(length * array.itemsize) for _ in places[:2])
    buffers = [np.frombuffer(each, array.dtype, length) for each in pinned]
    try:
        yield [
            _Part(
                place,
                buffers[k % 2][: math.prod(shape)].reshape(shape),
                cupy.cuda.Event(disable_timing=True),
            )
            for k, (place, shape) in enumerate(places)
        ]
    finally:  # also after Ctrl-C, since CuPy will lend the buffers to others
        cupy.cuda.get_current_stream().synchronize()


def _places(shape: tuple[int, ...], most: int) -> Iterator[tuple[tuple[Any, ...], tuple[int, ...]]]:
    """Yield the index and shape of consecutive stretches in C order, of up to `most` values."""
    axis = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= most)
    rest = shape[axis + 1 :]
    step = most // math.prod(rest)
    for outer in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            length = min(step, shape[axis] - start)
            yield (*outer, slice(start, start + length)), (length, *rest)
