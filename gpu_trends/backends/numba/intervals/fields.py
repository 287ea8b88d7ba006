"""A grid of intervals, filled a row at a time from the last start to the first."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gpu_trends import progress
from gpu_trends.backends import Array
from gpu_trends.backends.numba.intervals import kendall
from gpu_trends.backends.numba.intervals.scalars import (
    empty_summary,
    leaf,
    limits,
    load,
    merge,
    plain,
    store,
    value,
)
from gpu_trends.backends.numba.jit import THREADS, kernel, map_ranges
from gpu_trends.backends.numpy.intervals.records import Rule, Samples

# Columns' summaries lie member by member in strips. The width is a constant so that LLVM can see
# that members do not overlap and vectorise, and no power of two so that they share no cache set.
_STRIP = 264
# Intervals in one call. Rows are cut by the grid's shape alone, so rounding never depends on the
# number of threads or of series, and equal series tie exactly.
_TILE = 2**20
_GRAIN = 2**16  # intervals that repay waking a thread


def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    samples = plain(samples)
    n_series, n = samples.values.shape
    out = np.empty((n_series, first.size, last.size))

    def fill(tiles: Iterator[Any]) -> None:
        for series, rows in tiles:
            if rule.statistic == "mann_kendall":
                for s in range(*series):
                    starts, block = first[slice(*rows)], out[s, slice(*rows)]
                    kendall.fill(samples.values[s], limits(rule), starts, last, block)
            else:
                _sweep(empty_summary(rule), samples, limits(rule), first, last, series, rows, out)

    each = first.size * last.size + n
    together = min(_TILE // each, max(-(-n_series // THREADS), _GRAIN // each))
    row_cost = n if rule.statistic == "mann_kendall" else last.size
    tiles = list(product(_ranges(n_series, together), _ranges(first.size, _TILE // row_cost)))
    if len(tiles) == 1:
        fill(iter(tiles))
        return out
    with progress.task("Intervals", len(tiles)) as advance:
        for lo, hi in _ranges(len(tiles), 8 * THREADS):
            batch = iter(tiles[lo:hi])  # shared by the threads, since early rows are the longest
            map_ranges(lambda *_, batch=batch: fill(batch), hi - lo)
            advance(hi - lo)
    return out


def _ranges(size: int, step: int) -> list[tuple[int, int]]:
    step = max(step, 1)
    return [(lo, min(lo + step, size)) for lo in range(0, size, step)]


@kernel
def _sweep(
    empty: Any,
    samples: Samples,
    rule: Any,
    first: Array,
    last: Array,
    series: tuple[int, int],
    rows: tuple[int, int],
    out: Array,
) -> None:
    n, members = last.size, len(empty)
    columns = np.empty((n // _STRIP + 1) * _STRIP * members)
    stops = np.empty(n)
    for c in range(n):
        stops[c] = last[c] + 1
    for s in range(series[0], series[1]):
        older, stop = n, last[-1] + 1  # columns from `older` on already reach back to `stop`
        for row in range(rows[1] - 1, rows[0] - 1, -1):
            start, line, reached = first[row], out[s, row], older
            while reached > 0 and last[reached - 1] >= start:
                reached -= 1
            for c in range(reached):
                line[c] = np.nan
            step, c = empty, reached
            for k in range(start, stop):
                step = merge(step, leaf(empty, samples, s, k, 1.0))
                if c < older and last[c] == k:
                    store(columns, c // _STRIP * _STRIP * members + c % _STRIP, _STRIP, step)
                    line[c] = value(step, stops[c] - start, rule)
                    c += 1
            for strip in range(older // _STRIP, n // _STRIP + 1):
                shift = strip * _STRIP * (members - 1)
                for c in range(max(older, strip * _STRIP), min(n, (strip + 1) * _STRIP)):
                    run = merge(step, load(columns, shift + c, _STRIP, empty))
                    store(columns, shift + c, _STRIP, run)
                    line[np.uintp(c)] = value(run, stops[np.uintp(c)] - start, rule)
            older, stop = reached, min(start, stop)
