"""Changes, crossings and emergence, a block of series at a time. See `interface.maps`."""

from collections.abc import Callable

import numpy as np

from gpu_trends import progress
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import EMERGENCE, Thresholds, Windows
from gpu_trends.backends.placing import to_host

_BLOCK = 2**17  # values


def changes(
    values: Array, times: np.ndarray, base: slice, periods: np.ndarray, runs: np.ndarray | None
) -> Array:
    def measure(x: Array, rows: slice) -> list[Array]:
        origin = _first(x[:, base])
        known = ~np.isnan(x[:, base])
        count, mean = _mean(x[:, base] - origin[:, None], known)
        t = np.where(known, times[base] - _mean(times[base], known)[1][:, None], 0)
        y = np.where(known, x[:, base] - origin[:, None] - mean[:, None], 0)
        slope = (t * y).sum(axis=1) / (t * t).sum(axis=1)
        found = [count, origin + mean, np.sqrt(((y - slope[:, None] * t) ** 2).sum(axis=1) / count)]
        k, own = np.arange(times.size), periods[:1] if runs is None else periods[runs[rows]]
        for first, stop in own.transpose(1, 2, 0)[..., None]:
            inside = (first <= k) & (k < stop) & ~np.isnan(x)
            later, _ = _mean(x, inside)
            found += [later, _mean(x - origin[:, None], inside)[1] - mean]
        return found

    return _in_blocks("Measuring changes", measure, values, 3 + 2 * periods.shape[1])


def crossings(
    values: Array, windows: Windows, levels: np.ndarray, below: bool, lasting: bool
) -> Array:
    def measure(x: Array, rows: slice) -> list[Array]:
        found = _ends(x, _sums(x, windows))
        for level in levels:
            sums = _sums(level - x if below else x - level, windows)
            found.append(_final_run(sums, 0.0)[0] if lasting else _first_true(sums > 0))
        return found

    return _in_blocks("Finding crossings", measure, values, 2 + levels.size)


def emergence(values: Array, windows: Windows, base: slice, thresholds: Thresholds) -> Array:
    size, half = windows.size, windows.size // 2

    def measure(x: Array, rows: slice) -> list[Array]:
        origin = _first(x[:, base])
        count, mean = _mean(x[:, base] - origin[:, None], ~np.isnan(x[:, base]))
        y = x - (origin + mean)[:, None] if base.stop > base.start else x
        sums = _sums(y, windows._replace(whole=np.ones_like(windows.whole)))
        signal = (sums + (sums if size % 2 else np.roll(sums, 1, axis=1))) * (0.5 / size)
        signal[:, ~windows.whole] = np.nan
        noise = np.sqrt(_mean((np.roll(y, half, axis=1) - signal) ** 2, ~np.isnan(signal))[1])
        side = np.where(_first(signal[:, ::-1]) < 0, -1.0, 1.0)
        runs = [_final_run(side[:, None] * signal, each * noise[:, None]) for each in thresholds]
        dates = [np.where(length >= half, start, -1) for start, length in runs]
        return [*_ends(x, signal), count, noise, side, runs[0][1], *dates]

    return _in_blocks("Finding emergence", measure, values, EMERGENCE)


def _in_blocks(
    description: str, measure: Callable[[Array, slice], list[Array]], values: Array, width: int
) -> Array:
    values, out = to_host(values), np.empty((width, len(values)))
    step = _BLOCK // values.shape[1] + 1
    with progress.task(description, len(values)) as advance, np.errstate(all="ignore"):
        for first in range(0, len(values), step):
            rows = slice(first, first + step)
            out[:, rows] = measure(values[rows].astype(np.float64), rows)
            advance(step)
    return out.T


def _sums(y: Array, windows: Windows) -> Array:
    """Return the sum of the window that ends at each sample, or NaN if it lacks a value."""
    size, (count, samples) = windows.size, y.shape
    blocks = np.pad(y, ((0, 0), (size, -samples % size)), constant_values=np.nan)
    blocks = blocks.reshape(count, -1, size)
    sums = blocks[:, 1:].cumsum(axis=2)
    sums[..., :-1] += blocks[:, :-1, :0:-1].cumsum(axis=2)[..., ::-1]
    return np.where(windows.whole, sums.reshape(count, -1)[:, :samples], np.nan)


def _mean(y: Array, known: Array) -> tuple[Array, Array]:
    """Return how many values are `known`, or NaN if one is infinite, and their mean."""
    total, count = np.where(known, y, 0).sum(axis=1), known.sum(axis=1)
    return np.where(np.isfinite(total), count, np.nan), total / count


def _first(y: Array) -> Array:
    """Return the first value of each row that is not NaN."""
    if not y.shape[1]:
        return np.full(len(y), np.nan)
    return y[np.arange(len(y)), (~np.isnan(y)).argmax(axis=1)]


def _first_true(mask: Array) -> Array:
    return np.where(mask.any(axis=1), mask.argmax(axis=1), -1)


def _last_true(mask: Array) -> Array:
    return np.where(mask.any(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1), -1)


def _ends(x: Array, sums: Array) -> list[Array]:
    known = ~np.isnan(sums)
    return [np.where(np.isinf(x).any(axis=1), np.nan, _first_true(known)), _last_true(known)]


def _final_run(y: Array, threshold: Array) -> tuple[Array, Array]:
    """Return where the last unbroken run above `threshold` begins, and its number of values."""
    run = (y > threshold) & (np.arange(y.shape[1]) > _last_true(y <= threshold)[:, None])
    return _first_true(run), run.sum(axis=1)
