"""Summarize groups of series. See kernels/groups.cu."""

from typing import Any

import cupy
import numpy as np

from gpu_trends.backends.cuda import layout, memory, sources
from gpu_trends.backends.cuda.arrays import strided
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.cuda.maps import selection
from gpu_trends.backends.cuda.maps.selection import Lists
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import MOMENTS, REACHED, Grouping
from gpu_trends.backends.placing import working_dtype

_VALUES = 2**27  # in one piece, so that no launch trips a watchdog or holds up Ctrl-C
_PART = 2**11  # members whose moments a warp takes. It is fixed, so that every GPU rounds alike.
_PART_WORDS = 8  # the size of the kernels' `Moments`
_WARP = 32
_SPARSE = 4  # if no more than one series in this many is wanted, those are copied out first
_KIND = 16  # groups go together if their sizes are within this factor, so that few threads idle


def summarize(values: Array, grouping: Grouping, quantiles: np.ndarray) -> Array:
    few, (rows, offsets, weights) = sources.read("groups").constants["FEW"], grouping
    sizes, bounds = np.diff(offsets), np.column_stack([offsets[:-1], offsets[1:]])
    kinds = np.searchsorted(few * _KIND ** np.arange(8), sizes)
    alike = [np.flatnonzero(kinds == kind) for kind in np.flatnonzero(np.bincount(kinds))]
    picked = 0 < _SPARSE * len(rows) <= len(values)  # such as a trend's members
    listed = None if picked or np.array_equal(rows, np.arange(len(rows))) else rows
    dtype = working_dtype(values.dtype)

    def fill(columns: slice, out: Array) -> None:
        some = values[rows, columns] if picked else values[:, columns]
        # The lanes of a warp read neighbouring members of a large group, which must lie together.
        if sizes.max() > few and not layout.is_turned(some):
            some = memory.upload(some.T, dtype).T
        table = strided(some)
        members, asked = (memory.upload(listed), memory.upload(weights)), memory.upload(quantiles)
        for chosen in alike:
            lists = Lists(*table, len(out), *members, memory.upload(bounds[chosen]), chosen.size)
            place = memory.upload(chosen), grouping.n_groups, asked, asked.size
            if (length := int(sizes[chosen].max())) <= few:
                blocks = blocks_for(len(out) * chosen.size)
                launch("groups.few", blocks, *lists, *place, REACHED, out)
            else:
                _summarize_large(lists, length, place, out)

    searches = quantiles.size * (2 if weights is None else 1)
    scratch = sum(
        chosen.size
        * (8 * _PART_WORDS * -(-length // _PART) + selection.bytes_per_list(length, searches))
        for chosen in alike
        if (length := int(sizes[chosen].max())) > few
    )
    needs: dict[str, Any] = {
        "each": dtype.itemsize * (3 * len(rows) if picked else len(values)) + scratch,
        "fixed": 16 * len(rows) + 24 * grouping.n_groups,
        "most": _VALUES // len(values) + 1,
    }
    shape = values.shape[1], grouping.n_groups, MOMENTS + quantiles.size
    return memory.assembled(shape, np.float64, fill, "A summary", **needs).transpose(1, 0, 2)


def _summarize_large(lists: Lists, length: int, place: tuple[Any, ...], out: Array) -> None:
    """Take the moments, and select the quantiles. `place` is the kernels' `chosen` onwards."""
    count, parts, quantiles = lists.columns * lists.groups, -(-length // _PART), place[-1]
    weighted = lists.weights is not None
    partial = cupy.empty((count, parts, _PART_WORDS), np.uint64)
    searches = cupy.empty((count, quantiles * (1 if weighted else 2), selection.SEARCH), np.float64)
    summaries = weighted, lists.columns, lists.groups, *place
    launch("groups.moments", blocks_for(count * parts * _WARP), *lists, parts, _PART, partial)
    launch("groups.aim", blocks_for(count), partial, parts, *summaries, REACHED, searches, out)
    selection.select(lists, length, searches, range(searches.shape[1]))
    launch("groups.finish", blocks_for(count * quantiles), *summaries, searches, out)
