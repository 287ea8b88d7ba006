"""Changes, crossings and emergence, with a series in each lane of a vector.

The loops go along time once or twice, and read the data where it lies. Their state is in
the rows of one table, which the compiler then knows not to overlap.
"""

from collections.abc import Callable

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import EMERGENCE, Thresholds, Windows
from gpu_trends.backends.numba.intrinsics import prefetch
from gpu_trends.backends.numba.jit import inlined, kernel
from gpu_trends.backends.numba.tiles import floating, in_tiles
from gpu_trends.backends.placing import to_host

_LANES = 128
_KEPT = 2**20  # values of the signal that a thread keeps, unless one series has more
# The rows of the state: of all kernels, of `_changes`, and of `_emergence`, whose last are threes.
_X, _ORIGIN, _COUNT, _MEAN, _HEAD, _SUM, _OPENING, _CLOSING, _FOUND = range(9)
_T_MEAN, _T_SQUARES, _SLOPE, _MISFIT, _LOWER, _UPPER, _LATER, _CHANGE = range(9, 17)
_BEFORE, _NOISE, _JUDGED, _SIDE, _LEAST, _LIMIT, _START, _LENGTH = 9, 10, 11, 12, 13, 14, 17, 20
_ROWS = 23


def changes(
    values: Array, times: np.ndarray, base: slice, periods: np.ndarray, runs: np.ndarray | None
) -> Array:
    def work(tile: Array, rows: slice, out: Array) -> None:
        own = np.zeros(out.shape[1], np.int32) if runs is None else runs[rows]
        _changes(tile, times, base.start, base.stop, periods, own, out)

    return _in_lanes("Measuring changes", work, values, 3 + 2 * periods.shape[1])


def crossings(
    values: Array, windows: Windows, levels: np.ndarray, below: bool, lasting: bool
) -> Array:
    def work(tile: Array, rows: slice, out: Array) -> None:
        _crossings(tile, *windows, levels, -1.0 if below else 1.0, lasting, out)

    return _in_lanes("Finding crossings", work, values, 2 + levels.size)


def emergence(values: Array, windows: Windows, base: slice, thresholds: Thresholds) -> Array:
    def work(tile: Array, rows: slice, out: Array) -> None:
        _emergence(tile, *windows, base.start, base.stop, np.array(thresholds), out)

    return _in_lanes("Finding emergence", work, values, EMERGENCE)


def _in_lanes(
    description: str, work: Callable[[Array, slice, Array], None], values: Array, width: int
) -> Array:
    out = np.empty((width, len(values)))  # since callers take it column by column

    def on_tile(tile: Array, rows: slice) -> None:
        own = np.empty((width, len(tile)))
        # The new axis makes all memory orders one to Numba, which then compiles only once.
        work(np.broadcast_to(floating(tile), (2, *tile.shape)), rows, own)
        out[:, rows] = own

    least = int(np.clip(2**20 // values.shape[1], 1, 64 * _LANES))
    in_tiles(description, on_tile, to_host(values), values.shape[1], least, uncopied=True)
    return out.T


@inlined
def _read(some: Array, k: int, s: Array) -> None:
    """Copy sample `k` of each series, and ask for a share of the next lanes' data."""
    for i in range(len(some)):
        s[_X, i] = some[i, k]
    down, across = some.strides[0] // some.itemsize, some.strides[1] // some.itemsize
    for i in range(k % 16, _LANES, 16):
        prefetch(some, (_LANES + i) * down + k * across)


@inlined
def _begin(s: Array) -> None:
    for row in range(_ROWS):
        for i in range(_LANES):
            s[row, i] = 0.0
    for i in range(_LANES):
        s[_ORIGIN, i], s[_OPENING, i], s[_CLOSING, i] = np.nan, -1.0, -1.0


@inlined
def _add_up(s: Array, n: int) -> None:
    """Count the values, and sum them less the first of their series."""
    for i in range(n):
        x, origin = s[_X, i], s[_ORIGIN, i]
        s[_ORIGIN, i] = origin = origin if origin == origin else x
        s[_COUNT, i] += 1.0 if x == x else 0.0
        s[_MEAN, i] += x - origin if x == x else 0.0


@inlined
def _slide(s: Array, n: int, k: int, side: float, ring: Array) -> None:
    """Take sample `k` less the origin, and sum the window that ends with it.

    Time is cut into blocks of one window. The head sums this block so far, and the later rows of
    `ring` sum what is left of the last one. So nothing is ever subtracted.
    """
    size = len(ring) - 1
    j = k % size
    for m in range(size + 1 if k == 0 else 0):
        for i in range(n):
            ring[m, i] = np.nan if m < size else 0.0
    for i in range(n):
        s[_OPENING, i] = np.nan if abs(s[_X, i]) == np.inf else s[_OPENING, i]
        y = side * (s[_X, i] - s[_ORIGIN, i])
        s[_HEAD, i] = head = (s[_HEAD, i] if j else 0.0) + y
        s[_X, i], s[_SUM, i] = y, head + ring[j + 1, i]
    for i in range(n):
        ring[j, i] = s[_X, i]
    for m in range(size - 2 if j == size - 1 else 0, 0, -1):
        for i in range(n):
            ring[m, i] += ring[m + 1, i]


@inlined
def _note_ends(s: Array, i: int, known: bool, k: float) -> None:
    s[_OPENING, i] = k if known & (s[_OPENING, i] < 0) else s[_OPENING, i]
    s[_CLOSING, i] = k if known else s[_CLOSING, i]


@kernel
def _changes(
    repeated: Array, times: Array, first: int, stop: int, periods: Array, runs: Array, out: Array
) -> None:
    values, s = repeated[0], np.empty((_ROWS, _LANES))
    middle = (times[first] + times[stop - 1]) / 2
    for top in range(0, len(values), _LANES):
        some = values[top : top + _LANES]
        n = len(some)
        _begin(s)
        for k in range(first, stop):
            _read(some, k, s)
            _add_up(s, n)
            t = times[k] - middle
            for i in range(n):
                x = s[_X, i]
                s[_T_MEAN, i] += t if x == x else 0.0
                s[_T_SQUARES, i] += t * t if x == x else 0.0
                s[_SLOPE, i] += t * (x - s[_ORIGIN, i]) if x == x else 0.0
        for i in range(n):
            count, mean, t = s[_COUNT, i], s[_MEAN, i] / s[_COUNT, i], s[_T_MEAN, i] / s[_COUNT, i]
            s[_COUNT, i] = count if abs(s[_MEAN, i]) < np.inf else np.nan
            s[_SLOPE, i] = (s[_SLOPE, i] - count * t * mean) / (s[_T_SQUARES, i] - count * t * t)
            s[_MEAN, i], s[_T_MEAN, i] = mean, t
        for k in range(first, stop):
            _read(some, k, s)
            t = times[k] - middle
            for i in range(n):
                x = s[_X, i]
                error = x - s[_ORIGIN, i] - s[_MEAN, i] - s[_SLOPE, i] * (t - s[_T_MEAN, i])
                s[_MISFIT, i] += error * error if x == x else 0.0
        for i in range(n):
            count = s[_COUNT, i]
            out[0, top + i], out[1, top + i] = count, s[_ORIGIN, i] + s[_MEAN, i]
            out[2, top + i] = np.sqrt(s[_MISFIT, i] / count) if count >= 2 else np.nan
            s[_ORIGIN, i] = s[_ORIGIN, i] if count > 0 else 0.0

        for p in range(periods.shape[1]):
            begin, until = times.size, 0
            for i in range(n):
                a, b = periods[runs[top + i], p, 0], periods[runs[top + i], p, 1]
                begin, until = min(begin, a if a < b else begin), max(until, b)
                s[_LOWER, i], s[_UPPER, i], s[_LATER, i], s[_CHANGE, i] = a, b, 0.0, 0.0
            for k in range(begin, until):
                _read(some, k, s)
                for i in range(n):
                    x = s[_X, i]
                    inside = (x == x) & (s[_LOWER, i] <= k) & (k < s[_UPPER, i])
                    s[_LATER, i] += 1.0 if inside else 0.0
                    s[_CHANGE, i] += x - s[_ORIGIN, i] if inside else 0.0
            for i in range(n):
                out[3 + 2 * p, top + i] = s[_LATER, i] if abs(s[_CHANGE, i]) < np.inf else np.nan
                out[4 + 2 * p, top + i] = s[_CHANGE, i] / s[_LATER, i] - s[_MEAN, i]


@kernel
def _crossings(
    repeated: Array, size: int, whole: Array, levels: Array, side: float, lasting: bool, out: Array
) -> None:
    values, s = repeated[0], np.empty((_ROWS, _LANES))
    ring = np.empty((size + 1, min(_LANES, len(values))))
    for top in range(0, len(values), _LANES):
        some = values[top : top + _LANES]
        n = len(some)
        _begin(s)
        for p in range(levels.size):
            for i in range(n):
                s[_ORIGIN, i], s[_FOUND, i] = levels[p], -1.0
            for k in range(whole.size):
                _read(some, k, s)
                _slide(s, n, k, side, ring)
                for i in range(n if whole[k] else 0):
                    total = s[_SUM, i]
                    _note_ends(s, i, total == total, float(k))
                    kept = -1.0 if lasting & (total <= 0) else s[_FOUND, i]
                    s[_FOUND, i] = k if (total > 0) & (kept < 0) else kept
            for i in range(n):
                out[0, top + i], out[1, top + i] = s[_OPENING, i], s[_CLOSING, i]
                out[2 + p, top + i] = s[_FOUND, i]


@kernel
def _emergence(
    repeated: Array, size: int, whole: Array, first: int, stop: int, thresholds: Array, out: Array
) -> None:
    values, s, half = repeated[0], np.empty((_ROWS, _LANES)), size // 2
    lanes = min(_LANES, len(values), _KEPT // whole.size + 1)
    # A row of `kept` has the values, until its turn comes to hold their signal.
    ring, kept = np.empty((size + 1, lanes)), np.empty((whole.size, lanes))
    for top in range(0, len(values), lanes):
        some = values[top : top + lanes]
        n = len(some)
        _begin(s)
        for k in range(first, stop):
            _read(some, k, s)
            _add_up(s, n)
        for i in range(n):
            s[_ORIGIN, i] = s[_ORIGIN, i] + s[_MEAN, i] / s[_COUNT, i] if stop > first else 0.0

        for k in range(whole.size):
            _read(some, k, s)
            _slide(s, n, k, 1.0, ring)
            for i in range(n):
                kept[k, i] = s[_X, i]
            for i in range(n if whole[k] else 0):
                signal = (s[_SUM, i] + (s[_SUM, i] if size % 2 else s[_BEFORE, i])) * (0.5 / size)
                known, error = signal == signal, kept[k - half, i] - signal
                _note_ends(s, i, known, float(k))
                s[_NOISE, i] += error * error if known else 0.0
                s[_JUDGED, i] += 1.0 if known else 0.0
                s[_SIDE, i], kept[k - half, i] = signal if known else s[_SIDE, i], signal
            for i in range(0 if size % 2 else n):
                s[_BEFORE, i] = s[_SUM, i]

        for i in range(n):
            s[_NOISE, i], s[_LEAST, i] = np.sqrt(s[_NOISE, i] / s[_JUDGED, i]), np.inf
            s[_SIDE, i] = -1.0 if s[_SIDE, i] < 0 else 1.0
            for j in range(3):
                s[_LIMIT + j, i] = thresholds[j] * s[_NOISE, i]
        for k in range(whole.size - 1, -1, -1):  # backwards, for the least height from here on
            for i in range(n if whole[k] else 0):
                height = s[_SIDE, i] * kept[k - half, i]
                s[_LEAST, i] = least = height if height < s[_LEAST, i] else s[_LEAST, i]
                for j in range(3):
                    beyond = (height == height) & (least > s[_LIMIT + j, i])
                    s[_LENGTH + j, i] += 1.0 if beyond else 0.0
                    s[_START + j, i] = k if beyond else s[_START + j, i]

        for i in range(n):
            for column, row in enumerate((_OPENING, _CLOSING, _COUNT, _NOISE, _SIDE, _LENGTH)):
                out[column, top + i] = s[row, i]
            for j in range(3):
                out[6 + j, top + i] = s[_START + j, i] if s[_LENGTH + j, i] >= half else -1.0
