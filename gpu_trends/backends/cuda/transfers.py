"""Copy arrays to and from the device through pinned memory, on the current stream.

Only pinned memory can cross the bus while the host and the kernels do other things. Pinning a
whole array would take longer than copying it, so two small buffers take turns: the host fills or
empties one while the other is on the bus.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.interface import Array

STAGE = 2**24  # bytes in a buffer
DIRECT = 2**20  # up to this many bytes are left to the driver, which has a buffer of its own


class _Part(NamedTuple):
    span: slice  # of the flattened array
    buffer: np.ndarray
    copied: Any  # an event, to be recorded once the part's copy is queued


def send(array: np.ndarray, out: Array) -> None:
    """Copy a host array to the device. Both are C-contiguous, and of one shape and dtype."""
    if array.nbytes <= DIRECT:
        if array.size:
            out.set(array)
        return
    source, target = array.reshape(-1), out.reshape(-1)
    with _parts(array) as parts:
        for k, (span, buffer, copied) in enumerate(parts):
            if k >= 2:
                parts[k - 2].copied.synchronize()
            buffer[:] = source[span]
            target[span].set(buffer)
            copied.record()


def receive(array: Array, out: np.ndarray) -> None:
    """The reverse of `send`. It returns when `out` is complete."""
    if array.nbytes <= DIRECT:
        array.get(out=out)
        return
    source, target = array.reshape(-1), out.reshape(-1)

    def ask(part: _Part) -> None:
        source[part.span].get(out=part.buffer, blocking=False)
        part.copied.record()

    with _parts(out) as parts:
        ask(parts[0])
        for k, (span, buffer, copied) in enumerate(parts):
            if k + 1 < len(parts):
                ask(parts[k + 1])
            copied.synchronize()
            target[span] = buffer


def download(array: Array) -> np.ndarray:
    """A C-contiguous host copy of an array on any GPU."""
    if array.nbytes <= DIRECT or not array.flags.c_contiguous:
        return np.asarray(array.get())
    out = np.empty(array.shape, array.dtype)
    with cupy.cuda.Device(array.device.id):
        receive(array, out)
    return out


@contextmanager
def _parts(array: np.ndarray) -> Iterator[list[_Part]]:
    length = min(STAGE // array.itemsize, array.size)
    spans = [slice(k, min(k + length, array.size)) for k in range(0, array.size, length)]
    pinned = (cupy.cuda.alloc_pinned_memory(length * array.itemsize) for _ in spans[:2])
    buffers = [np.frombuffer(each, array.dtype, length) for each in pinned]
    try:
        yield [
            _Part(
                span, buffers[k % 2][: span.stop - span.start], cupy.cuda.Event(disable_timing=True)
            )
            for k, span in enumerate(spans)
        ]
    finally:  # also after Ctrl-C, since CuPy will lend the buffers to others
        cupy.cuda.get_current_stream().synchronize()
