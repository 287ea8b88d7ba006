"""A grid of intervals, filled a row at a time from the last start to the first."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.triangles import Rule, Samples
from gpu_trends.backends.numba.jit import THREADS, inlined, kernel, map_ranges
from gpu_trends.backends.numba.triangles import kendall, sen
from gpu_trends.backends.numba.triangles.scalars import (
    empty_summary,
    leaf,
    limits,
    load,
    merge,
    plain,
    store,
    value,
)

# Columns' summaries lie member by member in strips. The width is a constant so that LLVM can see
# that members do not overlap and vectorise, and no power of two so that they share no cache set.
_STRIP = 264
_BAND = 8  # rows that pass over a strip while it is in the first-level cache
# Intervals in one call. Rows are cut by the grid's shape alone, so rounding never depends on the
# number of threads or of series, and equal series tie exactly.
_TILE = 2**20
_GRAIN = 2**16  # intervals that repay waking a thread


def field(samples: Samples, rule: Rule, first: np.ndarray, last: np.ndarray) -> Array:
    if rule.statistic == "sen":
        return sen.field(plain(samples), rule, first, last)
    n_series, n = samples.values.shape
    out = np.empty((n_series, first.size, last.size))
    if rule.statistic == "mann_kendall" and kendall.suits_lanes(samples.values):
        kendall.fill_many(samples.values, limits(rule), first, last, out)
        return out
    samples = plain(samples)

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
    steps = np.empty(_BAND * members)
    stops = np.empty(n)
    for c in range(n):
        stops[c] = last[c] + 1
    for s in range(series[0], series[1]):
        older, stop = n, last[-1] + 1  # columns from `older` on already reach back to `stop`
        for top in range(rows[1] - 1, rows[0] - 1, -_BAND):
            band = range(top, max(top - _BAND, rows[0] - 1), -1)
            far = older  # columns from here on wait until all the band's steps are known
            for row in band:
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
                for strip in range(older // _STRIP, far // _STRIP + 1):
                    _extend(columns, strip, older, far, step, stops, start, rule, line)
                store(steps, top - row, _BAND, step)
                older, stop = reached, min(start, stop)
            for strip in range(far // _STRIP, n // _STRIP + 1):
                for row in band:
                    step = load(steps, top - row, _BAND, empty)
                    _extend(columns, strip, far, n, step, stops, first[row], rule, out[s, row])


@inlined
def _extend(
    columns: Array,
    strip: int,
    lo: int,
    hi: int,
    step: Any,
    stops: Array,
    start: int,
    rule: Any,
    line: Array,
) -> None:
    """Put `step` before the summaries of a strip's columns from `lo` to `hi`, and read them."""
    shift = strip * _STRIP * (len(step) - 1)
    for c in range(max(lo, strip * _STRIP), min(hi, (strip + 1) * _STRIP)):
        run = merge(step, load(columns, shift + c, _STRIP, step))
        store(columns, shift + c, _STRIP, run)
        line[np.uintp(c)] = value(run, stops[np.uintp(c)] - start, rule)
