"""Values that stay on disk, as a Dask array whose chunks are made of whole stored chunks."""

import math
import socket
import uuid
from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.read import formats
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.netcdf import NetCDFStore
from gpu_trends.errors import InputError

Clean = Callable[[np.ndarray], np.ndarray]

_RUN = 2**16  # bytes in a row. HDF5 reads this many for any shorter piece of a contiguous array.
_LARGEST_SAMPLE = 1e9  # bytes
_MOST_SAMPLED = 4  # stored chunks


class Storage(NamedTuple):
    """Where and how a variable is stored. It is noted before any part of it is chosen."""

    source: Path | str  # an absolute path, since a worker may work in another folder, or a URL
    store: NetCDFStore | None
    units: Mapping[Hashable, int]  # the sizes of what is read as a whole
    indexes: Mapping[Hashable, pd.Index]

    @classmethod
    def of(cls, source: Path | str, data: xr.DataArray, store: NetCDFStore | None) -> "Storage":
        if stated := data.encoding.get("preferred_chunks"):
            # The one dimension that was renamed is the time.
            renamed = [size for dim, size in stated.items() if dim not in data.dims]
            units = {dim: stated.get(dim, 1) for dim in data.dims}
            units["time"] = renamed[0] if renamed else units["time"]
        else:
            units, left = {}, _RUN / data.dtype.itemsize
            for dim, size in reversed(list(data.sizes.items())):
                units[dim], left = math.ceil(min(left, size)), left / size
        source = source if isinstance(source, str) else source.absolute()
        return cls(source, store, units, dict(data.indexes))

    @property
    def is_unpacked_anew(self) -> bool:
        """Whether the file is compressed as a whole, and each read unpacks all of it."""
        return self.store is not None and self.store.packed is not None

    def lazily(self, data: xr.DataArray, clean: Clean) -> Any:
        """The values of a part of the variable, of which each chunk goes through `clean`."""
        import dask.array as da

        dtype = clean(np.empty(0, data.dtype)).dtype
        chunks, meta = self._chunks(data), np.empty((0,) * data.ndim, dtype)
        if data.chunks:  # several variables or dimensions, which Dask has joined already
            checked = partial(_checked, self.source, clean)
            return data.data.rechunk(chunks).map_blocks(checked, meta=meta)
        if self.store:
            self.store.leave_to_tasks(data.nbytes)
        reader = _Reader(data.variable, self.source, self.store, clean, dtype)
        values = da.from_array(reader, chunks, f"read-{uuid.uuid4().hex}", fancy=False, meta=meta)
        # A choice may begin inside a stored chunk, and Zarr writes only chunks of one size.
        return values.rechunk(tuple(map(max, values.chunks)))

    def first_values(self, data: xr.DataArray, total: float) -> tuple[np.ndarray, float]:
        """A sample of the first time, and the bytes that it took, given the `total` to be read.

        It has all the series if that is cheap, or else those of a few stored chunks, or else none.
        """
        units = {dim: min(self.units[dim], size) for dim, size in data.sizes.items()}
        early = data.variable.isel(time=slice(units.pop("time")))
        if early.nbytes <= np.clip(total / 8, 2 * _RUN, _LARGEST_SAMPLE):
            return early.isel(time=0).values, early.nbytes
        each = early.isel({dim: slice(unit) for dim, unit in units.items()}).nbytes
        affordable = int(min(total / 16, _LARGEST_SAMPLE) // each) or int(each <= 2 * _RUN)
        count, parts = min(affordable, _MOST_SAMPLED), [np.empty(0, data.dtype)]
        # Spread over the grid, since its first rows are a pole, which is all land or all sea.
        for share in (np.arange(count) + 0.5) / max(count, 1):
            starts = {dim: int(share * data.sizes[dim] / n) * n for dim, n in units.items()}
            chunk = {dim: slice(start, start + units[dim]) for dim, start in starts.items()}
            parts.append(early.isel({**chunk, "time": 0}).values.ravel())
        return np.concatenate(parts), count * each

    def _chunks(self, data: xr.DataArray) -> tuple[Any, ...]:
        """Join stored chunks: first so that flattening moves nothing, then towards whole series."""
        from gpu_trends.backends.chunked.rearranging import CHUNK_BYTES

        if self.is_unpacked_anew:
            return data.shape
        steps = {dim: min(self.units[dim], size) for dim, size in data.sizes.items()}
        others = [dim for dim in data.dims if dim != "time"]
        for dim in (*others[:0:-1], "time", *others[:1]):
            each, size = math.prod(steps.values()) * data.dtype.itemsize, data.sizes[dim]
            count = math.ceil(size / steps[dim])
            # A larger chunk is worth it if that spares rearranging.
            if count * each <= (1 if dim in others[:1] else 3) * CHUNK_BYTES:
                steps[dim] = size
                continue
            steps[dim] *= math.ceil(count / math.ceil(count / max(CHUNK_BYTES // each, 1)))
            break
        return tuple(self._aligned(data, dim, step) for dim, step in steps.items())

    def _aligned(self, data: xr.DataArray, dim: Hashable, step: int) -> int | tuple[int, ...]:
        """Chunks of up to `step` along a dimension, which end where stored ones do."""
        whole, size = self.indexes.get(dim), data.sizes[dim]
        if step >= size or whole is None or len(whole) == size or not whole.is_unique:
            return step
        numbers = whole.get_indexer(data.indexes[dim]) // step
        return tuple(np.diff([0, *(1 + np.flatnonzero(np.diff(numbers))), size]).tolist())


class _Reader:
    """Reads parts of a variable wherever a task runs."""

    def __init__(
        self, variable: xr.Variable, source: Path | str, store: Any, clean: Clean, dtype: np.dtype
    ) -> None:
        from dask.utils import SerializableLock

        self._variable, self._source, self._store, self._clean = variable, source, store, clean
        self._lock = SerializableLock() if store else nullcontext()
        self.shape, self.ndim, self.dtype = variable.shape, variable.ndim, dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        _require_visible(self._source)
        with self._lock, blaming(self._source):
            values = self._variable[key].values
            if self._store:  # or each open file would keep its unpacked chunks in memory
                self._store.close()
        return self._clean(values)


def _checked(source: Path | str, clean: Clean, values: np.ndarray) -> np.ndarray:
    _require_visible(source)
    return clean(values)


def _require_visible(source: Path | str) -> None:
    """Zarr would take chunks that it cannot find for chunks of its fill value."""
    if not formats.is_visible(source):
        raise InputError(
            f"{source} cannot be seen from {socket.gethostname()}, which was to read it. "
            "Leave the input in place, at a path that the client and all workers share."
        )
