"""Data that `load` puts on the device, and the results that come from it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.advice import WayOut
from gpu_trends.backends.cuda import device, memory, transfers
from gpu_trends.backends.interface import Array, is_lazy
from gpu_trends.errors import TooLargeError

_SLAB = 2**28  # bytes of a Dask array that are on the host at once, unless its chunks are larger


def _keeping_kind(name: str) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        found = getattr(cupy.ndarray, name)(self, *arguments, **keywords)
        return found.view(LoadedArray) if type(found) is cupy.ndarray else found

    return method


class LoadedArray(cupy.ndarray):
    """A CuPy array that gives NumPy a copy when asked, as xarray's writers and pandas do ask."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("An array on a GPU cannot become a NumPy array without a copy.")
        return np.asarray(transfers.download(self), dtype)

    # CuPy keeps a subclass through views and arithmetic, but not through these.
    __getitem__ = _keeping_kind("__getitem__")
    __array_function__ = _keeping_kind("__array_function__")
    astype = _keeping_kind("astype")
    copy = _keeping_kind("copy")
    reshape = _keeping_kind("reshape")


class DeviceArray:
    """Puts (series, time) values on a GPU, which becomes the current one: whole, or by tiles."""

    def __init__(self, number: Any) -> None:
        self._number = number
        self._out: Array = None

    def load(self, values: Array) -> Array:
        """Upload any array, in its own dtype."""
        device.use(self._number)
        if memory.on_device(values) and values.device.id != self._number:
            values = transfers.download(values)
        dtype = values.dtype.newbyteorder("=") if values.dtype.itemsize <= 8 else np.dtype("f8")
        if is_lazy(values):
            self.allocate(values.shape, dtype, False)
            with _advising():
                _fill(self._out, values)
            return self.finish(None)
        with _advising():
            nbytes = values.size * dtype.itemsize
            out = memory.at_once(lambda: memory.upload(values, dtype), "The data", nbytes)
        return out.view(LoadedArray)

    def allocate(self, shape: tuple[int, int], dtype: np.dtype, is_time_major: bool) -> None:
        """Make room for the whole. It is series-major whatever its source, as uploads are."""
        device.use(self._number)
        self._out, nbytes = None, shape[0] * shape[1] * dtype.itemsize
        with _advising():
            self._out = memory.at_once(lambda: cupy.empty(shape, dtype), "The data", nbytes)

    def put(self, series: slice, samples: slice, values: np.ndarray) -> None:
        with _advising():
            _store(values, self._out[series, samples])

    def finish(self, series: np.ndarray | None) -> Array:
        out, self._out = self._out, None
        if series is not None:
            with _advising():
                whole, nbytes = out, series.size * out[0].nbytes
                out = memory.at_once(lambda: whole[memory.upload(series)], "The data", nbytes)
        return out.view(LoadedArray)


@contextmanager
def _advising() -> Iterator[None]:
    """Give the way out for data that does not fit."""
    try:
        yield
    except TooLargeError as error:
        argument = WayOut("`device`", "--device", "--device")
        way_out = f"Select less, or leave out {argument}: each job then streams the data through."
        raise TooLargeError(f"{error.cause or error} {way_out}") from None


def _fill(out: Array, values: Array) -> None:
    from gpu_trends.backends.chunked.tasks import wait

    # Slabs end where chunks do, so that none is read twice.
    axis = int(np.argmax(values.numblocks))
    length = min(_SLAB, memory.available() // 4) * out.shape[axis] // out.nbytes
    with progress.task("Loading onto the GPU", out.shape[axis]) as advance:
        for span in _slabs(values.chunks[axis], length):
            place = (slice(None),) * axis + (span,)
            with progress.reporting(progress.relay(advance)):
                [slab] = wait([values[place]], "Reading")
            _store(slab, out[place])
            advance(span.stop - span.start)


def _store(slab: Array, out: Array) -> None:
    def work(rows: slice) -> None:
        out[rows] = memory.upload(slab[rows], out.dtype)

    for _ in memory.in_pieces(len(out), work, "Uploading the data", each=out[0].nbytes):
        pass


def _slabs(chunks: tuple[int, ...], length: int) -> Iterator[slice]:
    start = stop = 0
    for size in chunks:
        if stop > start and stop + size - start > length:
            yield slice(start, stop)
            start = stop
        stop += size
    yield slice(start, stop)
