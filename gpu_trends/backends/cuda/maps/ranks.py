"""Fit Sen's slope of whole series, and test it by ranks. See kernels/ranks.cu."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends.cuda import device, memory, sources
from gpu_trends.backends.cuda.launching import blocks_for, blocks_for_teams, lanes_for, launch
from gpu_trends.backends.cuda.maps import selection
from gpu_trends.backends.cuda.maps.lines import least_squares
from gpu_trends.backends.cuda.maps.selection import Lists
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import Serial
from gpu_trends.backends.placing import working_dtype

_PAIRS = 2**28  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_COMPARISONS = 2**31  # likewise
_WARP = 32
_MIDDLE, _LIMITS, _ALL = range(2), range(2, 4), range(4)  # of a series' searches


def sen(
    values: Array, times: np.ndarray, reference: float, critical: float, serial: Serial
) -> Array:
    by_ranks = serial == "hamed_rao"
    n, pairs = times.size, times.size // 2 * times.size
    few = n * (n - 1) // 2 <= _constant("FEW")
    least_step = float(np.diff(times).min(initial=np.inf))

    def fill(rows: slice, out: Array) -> None:
        count = len(out)
        records = cupy.empty((count, 2, n), np.float64)
        searches = cupy.empty((count, len(_ALL), selection.SEARCH), np.float64)
        sums = cupy.zeros((count, _constant("SUMS")), np.int64)
        ranks, terms = cupy.empty((2, count, n), np.float64) if by_ranks else (None, None)
        series = memory.upload(values[rows], working_dtype(values.dtype)), count
        axis = memory.upload(times), n, least_step
        device.wait()  # for the last piece, which ran while this one was uploaded
        launch("ranks.begin", blocks_for(count * _WARP), *series, *axis, records, searches, out)
        known = records, count, n, out
        select = partial(_sort, known, searches) if few else _selector(records, searches)
        _compare("kendall", known, reference, sums)
        if by_ranks:  # the limits' ranks then depend on the slope
            select(_MIDDLE)
            _compare("rank", known, searches, ranks, sums)
            _compare("correlate", known, critical, ranks, sums, terms)
        added = n if by_ranks else 1
        lines = None
        if serial == "ar1":
            lines = memory.upload(least_squares(series[0], times, 0.0, True))
        test = reference, critical, terms, lines, sums, lanes_for(added), searches
        launch("ranks.test", blocks_for_teams(count, added), *known, *test)
        select(_LIMITS if by_ranks else _ALL)
        launch("ranks.finish", blocks_for(count), searches, count, out)
        advance(count)

    each = 8 * (5 * n + _constant("SUMS") + (0 if few else pairs))
    each += selection.bytes_per_list(pairs, len(_ALL))
    needs: dict[str, Any] = {"each": each, "fixed": 8 * n, "most": max(_PAIRS // max(pairs, 1), 1)}
    with progress.task("Fitting slopes", len(values)) as advance:
        return memory.assembled((len(values), 6), np.float64, fill, "Sen's slope", **needs)


def _sort(known: tuple[Any, ...], searches: Array, wanted: range) -> None:
    launch("ranks.few", blocks_for(len(searches)), *known, wanted.start, wanted.stop, searches)


def _selector(records: Array, searches: Array) -> Callable[[range], None]:
    """Return what finishes some of the searches among the slopes of all pairs.

    The slopes are computed once, unless a single series has more than the device can hold. Each
    pass then computes them again, a slab at a time.
    """
    count, _, n = records.shape
    lags, room = n // 2, memory.available()
    length = lags * n
    fits = count > 1 or 8 * length + selection.bytes_per_list(length, len(_ALL)) <= 0.8 * room
    step = max(min(_PAIRS // count, length if fits else room // 32) // n, 1)

    def slabs() -> Iterator[tuple[Lists, int]]:
        for first in range(1, lags + 1, step):
            yield _pair_slopes(records, first, min(step, lags + 1 - first))
            if step < lags:
                device.wait()

    if not fits:
        return partial(selection.select_in_slabs, slabs, length, searches)
    if len(kept := list(slabs())) > 1:
        return partial(selection.select_in_slabs, lambda: kept, length, searches)
    return partial(selection.select, *kept[0], searches)


def _pair_slopes(records: Array, first: int, lags: int) -> tuple[Lists, int]:
    """Return a list for each series of its slopes at `lags` lags, and the length of a list."""
    count, _, n = records.shape
    slopes, bands = cupy.empty((count, lags * n), np.float64), -(-lags // _constant("LAGS"))
    bounds = memory.upload(np.array([0, lags * n], np.int64))
    launch(
        "ranks.pair_slopes", blocks_for(count * bands * n), records, count, n, first, lags, slopes
    )
    return Lists(slopes, 1, lags * n, count, None, None, bounds, 1), lags * n


def _compare(kernel: str, known: tuple[Any, ...], *arguments: Any) -> None:
    """Run a kernel in which each sample meets all others, in as many launches as that needs."""
    _, count, n, _ = known
    step = max(_COMPARISONS // (count * n), 1)
    for first in range(0, n, step):
        stop = min(first + step, n)
        launch(
            f"ranks.{kernel}", blocks_for(count * (stop - first)), *known, first, stop, *arguments
        )
        if step < n:
            device.wait()


def _constant(name: str) -> int:
    return sources.read("ranks").constants[name]
