"""Changes, crossings and emergence, with a series in each lane of a vector.

The loops go along time once or twice, and keep only a window of each series. They hold their state
in the rows of the result, and read the data where it lies.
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
def _read(some: Array, k: int, x: Array) -> None:
    """Copy sample `k` of each series into `x`, and ask for a share of the next lanes' data."""
    for i in range(len(some)):
        x[i] = some[i, k]
    down, across = some.strides[0] // some.itemsize, some.strides[1] // some.itemsize
    for i in range(k % 16, _LANES, 16):
        prefetch(some, (_LANES + i) * down + k * across)


@inlined
def _fill(row: Array, value: float) -> None:
    for i in range(row.size):
        row[i] = value


@inlined
def _add_up(x: Array, origin: Array, count: Array, total: Array) -> None:
    """Count the values, and sum them less the first of their series."""
    for i in range(x.size):
        origin[i] = origin[i] if origin[i] == origin[i] else x[i]
        count[i] += 1.0 if x[i] == x[i] else 0.0
        total[i] += x[i] - origin[i] if x[i] == x[i] else 0.0


@inlined
def _slide(y: Array, k: int, ring: Array, head: Array, sums: Array) -> None:
    """Take sample `k`, and leave in `sums` the sum of the window that ends with it.

    Time is cut into blocks of one window. `head` sums this block so far, and the later rows of
    `ring` sum what is left of the last one. So nothing is ever subtracted.
    """
    size = len(ring) - 1
    j = k % size
    if k == 0:
        for m in range(size + 1):
            _fill(ring[m], np.nan if m < size else 0.0)
    own, rest = ring[j], ring[j + 1]
    for i in range(y.size):
        head[i] = head[i] + y[i] if j else y[i]
        sums[i], own[i] = head[i] + rest[i], y[i]
    if j == size - 1:
        for m in range(size - 2, 0, -1):
            own, rest = ring[m], ring[m + 1]
            for i in range(y.size):
                own[i] += rest[i]


@inlined
def _note_ends(sums: Array, k: int, opening: Array, closing: Array) -> None:
    for i in range(sums.size):
        opening[i] = k if (sums[i] == sums[i]) & (opening[i] < 0) else opening[i]
        closing[i] = k if sums[i] == sums[i] else closing[i]


@kernel
def _changes(
    repeated: Array, times: Array, first: int, stop: int, periods: Array, runs: Array, out: Array
) -> None:
    values, state = repeated[0], np.empty((8, _LANES))
    for top in range(0, len(values), _LANES):
        some = values[top : top + _LANES]
        n, end = len(some), top + len(some)
        x, origin, t_mean, t_squares = state[0, :n], state[1, :n], state[2, :n], state[3, :n]
        slope, mean, lower, upper = state[4, :n], state[5, :n], state[6, :n], state[7, :n]
        count, misfit = out[0, top:end], out[2, top:end]
        for row in (t_mean, t_squares, slope, mean, count, misfit):
            _fill(row, 0.0)
        _fill(origin, np.nan)
        middle = (times[first] + times[stop - 1]) / 2
        for k in range(first, stop):
            _read(some, k, x)
            _add_up(x, origin, count, mean)
            t = times[k] - middle
            for i in range(n):
                t_mean[i] += t if x[i] == x[i] else 0.0
                t_squares[i] += t * t if x[i] == x[i] else 0.0
                slope[i] += t * (x[i] - origin[i]) if x[i] == x[i] else 0.0
        for i in range(n):
            finite = abs(mean[i]) < np.inf
            mean[i], t_mean[i] = mean[i] / count[i], t_mean[i] / count[i]
            spread = t_squares[i] - count[i] * t_mean[i] * t_mean[i]
            slope[i] = (slope[i] - count[i] * t_mean[i] * mean[i]) / spread
            count[i], out[1, top + i] = count[i] if finite else np.nan, origin[i] + mean[i]
        for k in range(first, stop):
            _read(some, k, x)
            for i in range(n):
                error = x[i] - origin[i] - mean[i] - slope[i] * (times[k] - middle - t_mean[i])
                misfit[i] += error * error if x[i] == x[i] else 0.0
        for i in range(n):
            misfit[i] = np.sqrt(misfit[i] / count[i]) if count[i] >= 2 else np.nan
            origin[i] = origin[i] if origin[i] == origin[i] else 0.0
        for p in range(periods.shape[1]):
            later, change = out[3 + 2 * p, top:end], out[4 + 2 * p, top:end]
            begin, until = times.size, 0
            for i in range(n):
                a, b = periods[runs[top + i], p, 0], periods[runs[top + i], p, 1]
                begin, until = min(begin, a if a < b else begin), max(until, b)
                lower[i], upper[i], later[i], change[i] = a, b, 0.0, 0.0
            for k in range(begin, until):
                _read(some, k, x)
                for i in range(n):
                    inside = (x[i] == x[i]) & (lower[i] <= k) & (k < upper[i])
                    later[i] += 1.0 if inside else 0.0
                    change[i] += x[i] - origin[i] if inside else 0.0
            for i in range(n):
                finite = abs(change[i]) < np.inf
                change[i] = change[i] / later[i] - mean[i]
                later[i] = later[i] if finite else np.nan


@kernel
def _crossings(
    repeated: Array, size: int, whole: Array, levels: Array, side: float, lasting: bool, out: Array
) -> None:
    values = repeated[0]
    lanes = min(_LANES, len(values))
    state, ring = np.empty((3, lanes)), np.empty((size + 1, lanes))
    for top in range(0, len(values), _LANES):
        some = values[top : top + _LANES]
        n, end = len(some), top + len(some)
        y, head, sums = state[0, :n], state[1, :n], state[2, :n]
        opening, closing = out[0, top:end], out[1, top:end]
        for row in range(len(out)):
            _fill(out[row, top:end], -1.0)
        for p in range(levels.size):
            found, level = out[2 + p, top:end], levels[p]
            for k in range(whole.size):
                _read(some, k, y)
                for i in range(n):
                    opening[i] = np.nan if abs(y[i]) == np.inf else opening[i]
                    y[i] = side * (y[i] - level)
                _slide(y, k, ring, head, sums)
                if whole[k]:
                    _note_ends(sums, k, opening, closing)
                    for i in range(n):
                        kept = -1.0 if lasting & (sums[i] <= 0) else found[i]
                        found[i] = k if (sums[i] > 0) & (kept < 0) else kept


@kernel
def _emergence(
    repeated: Array, size: int, whole: Array, first: int, stop: int, thresholds: Array, out: Array
) -> None:
    values, half = repeated[0], size // 2
    lanes = min(_LANES, len(values))
    state, ring = np.empty((8, lanes)), np.empty((size + 1, lanes))
    past, lengths = np.empty((half + 1, lanes)), np.empty((3, lanes))
    for top in range(0, len(values), _LANES):
        some = values[top : top + _LANES]
        n, end = len(some), top + len(some)
        x, origin, head, signal = state[0, :n], state[1, :n], state[2, :n], state[3, :n]
        sums, before, mean, judged = state[4, :n], state[5, :n], state[6, :n], state[7, :n]
        opening, closing, count = out[0, top:end], out[1, top:end], out[2, top:end]
        noise, side = out[3, top:end], out[4, top:end]
        for row in (mean, judged, count, noise, side):
            _fill(row, 0.0)
        for row in (opening, closing):
            _fill(row, -1.0)
        for j in range(3):
            _fill(out[6 + j, top:end], -1.0)
            _fill(lengths[j], 0.0)
        _fill(origin, np.nan if stop > first else 0.0)
        for k in range(first, stop):
            _read(some, k, x)
            _add_up(x, origin, count, mean)
        for i in range(n if stop > first else 0):
            origin[i] += mean[i] / count[i]

        for measuring in (True, False):  # the noise, and then the signal against it
            for k in range(whole.size):
                y, middle = past[k % (half + 1), :n], past[(k + 1) % (half + 1)]
                _read(some, k, y)
                for i in range(n):
                    opening[i] = np.nan if abs(y[i]) == np.inf else opening[i]
                    y[i] -= origin[i]
                before, sums = sums, before
                _slide(y, k, ring, head, sums)
                if not whole[k]:
                    continue
                other = sums if size % 2 else before
                for i in range(n):
                    signal[i] = (sums[i] + other[i]) * (0.5 / size)
                if measuring:
                    _note_ends(signal, k, opening, closing)
                    for i in range(n):
                        known = signal[i] == signal[i]
                        noise[i] += (middle[i] - signal[i]) ** 2 if known else 0.0
                        judged[i] += 1.0 if known else 0.0
                        side[i] = signal[i] if known else side[i]
                    continue
                for j in range(3):
                    start, length, ratio = out[6 + j, top:end], lengths[j], thresholds[j]
                    for i in range(n):
                        height, limit = side[i] * signal[i], ratio * noise[i]
                        held = 0.0 if height <= limit else length[i]
                        start[i] = k if held == 0 else start[i]
                        length[i] = held + 1 if height > limit else held
            for i in range(n if measuring else 0):
                noise[i], side[i] = np.sqrt(noise[i] / judged[i]), -1.0 if side[i] < 0 else 1.0

        for i in range(n):
            out[5, top + i] = lengths[0, i]
            for j in range(3):
                out[6 + j, top + i] = out[6 + j, top + i] if lengths[j, i] >= half else -1.0
