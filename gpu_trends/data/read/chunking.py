"""Where a variable's stored chunks end, and cuts of it that leave them whole."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpu_trends.data.grid import outlines

_RUN = 2**16  # bytes in a row. HDF5 reads this many for any shorter piece of a contiguous array.
_LARGEST_SAMPLE = 1e9  # bytes
_MOST_SAMPLED = 4  # stored chunks


class Storage(NamedTuple):
    """How a variable is stored. It is noted before any part of it is chosen."""

    units: Mapping[Hashable, int]  # the sizes of what is read as a whole
    indexes: Mapping[Hashable, pd.Index]

    @classmethod
    def of(cls, data: xr.DataArray, in_maps: bool = False) -> "Storage":
        """`in_maps` is for a format that has no chunks, but packs each map as a whole."""
        if data.chunks:  # several variables or dimensions, which Dask has joined
            units = {dim: max(sizes) for dim, sizes in data.variable.chunksizes.items()}
        elif in_maps:
            cells = [] if (outline := outlines.held(data)) is None else outline.attrs["cells"]
            units = {dim: size if dim in cells else 1 for dim, size in data.sizes.items()}
        elif stated := data.encoding.get("preferred_chunks"):
            # The one dimension that was renamed is the time.
            renamed = [size for dim, size in stated.items() if dim not in data.dims]
            units = {dim: stated.get(dim, 1) for dim in data.dims}
            units["time"] = renamed[0] if renamed else units["time"]
        else:
            units, left = {}, _RUN / data.dtype.itemsize
            for dim, size in reversed(list(data.sizes.items())):
                units[dim], left = math.ceil(min(left, size)), left / size
        units = {dim: min(units[dim], size) for dim, size in data.sizes.items()}
        return cls(units, dict(data.indexes))

    def starts(self, data: xr.DataArray, dim: Hashable) -> np.ndarray:
        """Return the positions along a dimension of a chosen part at which stored chunks begin."""
        whole, size = self.indexes.get(dim), data.sizes[dim]
        if whole is None or len(whole) == size or not whole.is_unique:
            return np.arange(0, size, self.units[dim])
        numbers = whole.get_indexer(data.indexes[dim]) // self.units[dim]
        return np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))

    def first_values(self, data: xr.DataArray, total: float) -> tuple[np.ndarray, float]:
        """Return a sample of the first time and the bytes that it took, of the `total` to be read.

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


def longest(starts: np.ndarray, size: int) -> int:
    """Return the length of the longest of the parts that begin at `starts`."""
    return int(np.diff(starts, append=size).max())


def joined(starts: np.ndarray, size: int, most: float) -> np.ndarray:
    """Join the parts that begin at `starts` evenly into parts of up to `most`, or leave them."""
    each = max(int(most // longest(starts, size)), 1)
    return starts[:: math.ceil(starts.size / math.ceil(starts.size / each))]


def cuts(allowed: np.ndarray, lo: int, hi: int, step: float, patience: float) -> list[int]:
    """Return the edges of parts from `lo` to `hi`, which are up to `step` long if they can be.

    A part ends at one of the increasing positions `allowed`, unless there is none within
    `patience`.
    """
    step = max(int(step), 1)
    edges, patience = [lo], max(int(patience), step)
    while hi - (last := edges[-1]) > step:
        k = int(np.searchsorted(allowed, last + step, side="right"))
        if k and allowed[k - 1] > last:
            edges.append(int(allowed[k - 1]))
        else:
            edges.append(min(int(allowed[k]) if k < allowed.size else hi, last + patience, hi))
    return edges if edges[-1] == hi else [*edges, hi]
