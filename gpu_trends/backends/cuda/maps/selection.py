"""Find order statistics of many lists of values at once. See kernels/selection.cu."""

from collections.abc import Callable, Iterable
from itertools import count
from typing import NamedTuple

import cupy
import numpy as np

from gpu_trends.backends.cuda import sources
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array

SEARCH = 3  # the numbers of a `Search`, in kernels/lists.cuh
_WARP = 32  # and so the most searches of a list in the same passes
# A warp takes a whole list if that is short, or if it is not long and there are many of them.
_SHORT, _LONG, _MANY = 2**9, 2**13, 2**10
# A block counts between so many values before it adds to a list's counts.
_LEAST_PART, _MOST_PART = 2**12, 2**15
_WARPS = 8  # blocks of one warp that stand for a usual block


class Lists(NamedTuple):
    """The arguments with which the kernels that read kernels/lists.cuh begin."""

    values: Array
    down: int
    across: int
    columns: int
    rows: Array | None
    weights: Array | None
    bounds: Array
    groups: int


def bytes_per_list(length: int, searches: int) -> int:
    """Return what `select` and its `searches` take for each list of up to `length` values."""
    counters = 0 if length <= _SHORT else _cells(length, searches, "LONG_CELLS") + 2 * _WARP
    return 8 * (SEARCH * searches + counters)


def select(lists: Lists, length: int, searches: Array, wanted: range) -> None:
    """Finish the `wanted` searches of lists that have up to `length` values each.

    `searches` is float64 (lists, searches, `SEARCH`). The value that each finds takes its first
    number. The lists' `down` must be 1.
    """
    if length > (_LONG if len(searches) >= _MANY else _SHORT):
        select_in_slabs(lambda: [(lists, length)], length, searches, wanted)
        return
    cells, weighted = _cells(length, len(wanted), "SHORT_CELLS"), lists.weights is not None
    blocks = min(_WARPS * blocks_for(len(searches), 1), len(searches))
    for batch in _batches(searches, wanted):
        launch("selection.search", blocks, *lists, *batch, cells, WEIGHTED=weighted)


def select_in_slabs(
    slabs: Callable[[], Iterable[tuple[Lists, int]]], length: int, searches: Array, wanted: range
) -> None:
    """As `select`, with many blocks on each list, and without the need to hold it all at once.

    For each pass, ``slabs()`` gives some values of every list and their greatest number in one,
    until it has given them all.
    """
    cells, n = _cells(length, len(wanted), "LONG_CELLS"), len(searches)
    for batch in _batches(searches, wanted):
        for done in count():
            sums = cupy.zeros((n, cells), np.float64), cupy.zeros((n, 2 * _WARP), np.uint64)
            for lists, size in slabs():
                part = min(max(n * size // blocks_for(n * size), _LEAST_PART), _MOST_PART)
                parts = -(-size // part)
                weighted, dtype = lists.weights is not None, lists.values.dtype
                work = *lists, *batch, cells, done, parts, -(-size // parts), *sums
                launch("selection.count", blocks_for(n * parts, 1), *work, WEIGHTED=weighted)
                del lists, work  # or two slabs would be on the device at once
            unfinished = cupy.zeros(1, np.int32)
            state = n, *batch, cells, done, weighted, *sums, unfinished
            launch("selection.advance", blocks_for(n * _WARP), *state, T=dtype)
            del sums, state
            if not unfinished.get()[0]:
                break


def _batches(searches: Array, wanted: range) -> list[tuple[Array, int, int]]:
    """Return the kernels' `searches`, `stride` and `n` for as many searches as go together."""
    flat, stride = searches.reshape(-1), searches.shape[1]
    return [(flat[SEARCH * k :], stride, min(_WARP, wanted.stop - k)) for k in wanted[::_WARP]]


def _cells(length: int, searches: int, most: str) -> int:
    """Return a number of counters that are quicker to read than a list, but leave few passes."""
    wanted = max(length // 8, _WARP * max(searches, 4) - 1)
    return min(1 << wanted.bit_length(), sources.read("selection").constants[most])
