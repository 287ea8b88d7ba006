"""The values of one file, as blocks of some samples of some series."""

import math
import socket
from collections.abc import Hashable
from pathlib import Path
from typing import Protocol

import numpy as np
import xarray as xr

from gpu_trends.data.read import chunking, formats, missing
from gpu_trends.data.read.census import Census, Cleaner, extremes
from gpu_trends.data.read.chunking import Storage
from gpu_trends.data.read.failures import blaming
from gpu_trends.data.read.netcdf import NetCDFStore
from gpu_trends.data.read.options import Reading
from gpu_trends.errors import InputError

BLOCK_BYTES = 2**22  # what a thread reads at a time, unless a stored chunk is larger
_PASSING = 8  # times as many bytes may pass through a read, if it keeps only a part of them

Box = dict[Hashable, slice]


class Values(Protocol):
    """The chosen values of a file, whose other dimensions than time are numbered as rows."""

    dtype: np.dtype
    is_time_major: bool
    waste: float  # how much smaller its blocks must be, since a read takes more than it returns

    def read(self, rows: range, samples: slice) -> tuple[np.ndarray, Census]:
        """Return a block shaped (samples, rows), with NaN for what is missing."""

    def sample_starts(self) -> np.ndarray:
        """Return the samples at which stored chunks begin."""

    def row_starts(self, most: float) -> np.ndarray:
        """Return the first rows of bands of whole stored chunks, up to `most` rows if possible."""


class HeldValues:
    """A table, a small file or the area means of a large one, which are in memory."""

    waste = 1.0

    def __init__(self, values: np.ndarray) -> None:
        self._values: np.ndarray = values.astype(missing.float_type(values.dtype), copy=False).T
        self.dtype: np.dtype = self._values.dtype
        self.is_time_major = not values.flags.c_contiguous

    def read(self, rows: range, samples: slice) -> tuple[np.ndarray, Census]:
        block = self._values[samples, rows.start : rows.stop]
        return block, Census(*extremes(block))

    def sample_starts(self) -> np.ndarray:
        return np.arange(len(self._values))

    def row_starts(self, most: float) -> np.ndarray:
        return np.arange(0, self._values.shape[1], max(int(most), 1))


class StoredValues:
    """A variable that is still in its file. It can be read on any thread and on any worker.

    `clean` masks its blocks. Data that stays on disk is never seen whole, and has a `Masker`.
    """

    def __init__(
        self,
        source: Path | str,
        data: xr.DataArray,
        storage: Storage,
        store: NetCDFStore | None,
        clean: Cleaner,
    ) -> None:
        # A worker may work in another folder.
        self.source = source if isinstance(source, str) else source.absolute()
        self.store, self._was_seen = store, False
        self.clean: Cleaner | missing.Masker = clean
        self.dtype = np.dtype(missing.float_type(data.dtype))
        self._variable = data.variable
        self._versions = data["expver"].values if missing.has_versions(data) else None
        self.sizes = {dim: size for dim, size in data.sizes.items() if dim != "time"}
        if self._versions is not None:
            del self.sizes["expver"]
        self.is_time_major = data.dims[-1] != "time"
        self._starts = {dim: storage.starts(data, dim) for dim in data.dims}
        taken = (self._starts[dim].size * storage.units[dim] for dim in data.dims)
        self.waste = max(math.prod(taken) / data.size / _PASSING, 1.0)
        self.cells: np.ndarray | None = None  # that the rows are, if not all cells were chosen

    def read(self, rows: range, samples: slice) -> tuple[np.ndarray, Census]:
        cells = rows if self.cells is None else self.cells[rows.start : rows.stop]
        box, first = self.box(int(cells[0]), int(cells[-1]))
        wanted = slice(rows.start - first, rows.stop - first)
        layers = [] if self._versions is None else ["expver"]
        if isinstance(self.source, Path) or not self._was_seen:  # asking a server takes time
            _require_visible(self.source)
            self._was_seen = True
        with blaming(self.source):
            part = self._variable.isel({**box, "time": samples})
            part = part.compute(scheduler="synchronous") if part.chunks else part.load()
        values = part.transpose(*layers, "time", ...).values
        values = values.reshape(*values.shape[: len(layers) + 1], -1)
        values = values[..., wanted if self.cells is None else np.subtract(cells, first)]
        if isinstance(self.clean, Cleaner):
            values, census = self.clean(values)
        else:
            values = self.clean(values)
            census = Census(*extremes(values))
        if layers:
            both = xr.DataArray(values, {"expver": self._versions}, ("expver", "time", "series"))
            values = missing.merged_versions(both, Reading()).values
        return values, census

    def box(self, first: int, last: int) -> tuple[Box, int]:
        """Return the least run of cells from `first` to `last` that is a box, and its start."""
        box, start, inner = {}, 0, math.prod(self.sizes.values())
        for dim, size in self.sizes.items():
            inner //= size
            lo, hi = (first - start) // inner, (last - start) // inner
            box[dim], start = slice(lo, hi + 1), start + lo * inner
            if lo < hi:
                break
        return box, start

    def sample_starts(self) -> np.ndarray:
        return self._starts_along("time")

    def row_starts(self, most: float) -> np.ndarray:
        starts, inner = np.zeros(1, np.int64), math.prod(self.sizes.values())
        for dim, size in self.sizes.items():
            if inner <= most:
                break
            inner //= size
            own = chunking.joined(self._starts_along(dim), size, most / inner)
            starts = (starts[:, None] + own * inner).ravel()
            if own.size < size:  # cutting a later dimension too would scatter a band's rows
                break
        if self.cells is None:
            return starts
        return np.unique(np.searchsorted(self.cells, starts[starts <= self.cells[-1]]))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_was_seen": False}

    def _starts_along(self, dim: Hashable) -> np.ndarray:
        is_one_chunk = self.store is not None and self.store.is_unpacked_anew
        return self._starts[dim][: 1 if is_one_chunk else None]


def _require_visible(source: Path | str) -> None:
    """Zarr would take chunks that it cannot find for chunks of its fill value."""
    if not formats.is_visible(source):
        raise InputError(
            f"{source} cannot be seen from {socket.gethostname()}, which was to read it. "
            "Leave the input in place, at a path that the client and all workers share."
        )
