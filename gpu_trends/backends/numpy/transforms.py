"""Transforms, on a few series at a time. The contract is `interface.transforms`."""

from collections.abc import Callable

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.transforms import Periods, result_dtype
from gpu_trends.backends.placing import to_host

_BLOCK = 2**16  # values at a time, so that the float64 scratch arrays stay in cache


def anomalies(
    values: Array, phases: np.ndarray, base: slice, percent: bool
) -> tuple[Array, np.ndarray]:
    values, periods = to_host(values), Periods.of(phases[base], base.start)

    def subtract(block: Array) -> Array:
        means = _aggregate(block, periods, "mean")
        change = block - means[:, phases]
        if percent:
            change *= (100 / np.where(means == 0, np.nan, abs(means)))[:, phases]
        return change

    return _by_rows(subtract, values, phases.size), (~np.isnan(values[:, base])).sum(axis=1)


def running_mean(values: Array, slots: np.ndarray, kept: slice, window: int, least: float) -> Array:
    half, centres = window // 2, slots[kept]

    def smooth(block: Array) -> Array:
        padded = np.full((len(block), slots[-1] + 1 + 2 * half), np.nan)
        padded[:, slots + half] = block
        if least == window:
            return _window_sums(padded, window)[:, centres] / window
        absent = np.isnan(padded)
        sums = _window_sums(np.where(absent, 0, padded), window)[:, centres]
        counts = _window_sums(1.0 - absent, window)[:, centres]
        return sums / np.where((counts < least) | np.isnan(block[:, kept]), np.nan, counts)

    return _by_rows(smooth, values, centres.size)


def aggregate(values: Array, periods: Periods, statistic: str) -> Array:
    return _by_rows(lambda block: _aggregate(block, periods, statistic), values, periods.spare.size)


def area_sums(values: Array, areas: np.ndarray) -> Array:
    values, areas = to_host(values), areas[:, None]
    present = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.stack([(x * areas).sum(axis=1) for x in (np.where(present, values, 0), present)])


def _by_rows(function: Callable[[Array], Array], values: Array, width: int) -> Array:
    values, out = to_host(values), np.empty((len(values), width), result_dtype(values))
    rows = max(_BLOCK // values.shape[1], 16)
    with np.errstate(invalid="ignore"):
        for i in range(0, len(values), rows):
            out[i : i + rows] = function(values[i : i + rows].astype(np.float64))
    return out


def _aggregate(block: Array, periods: Periods, statistic: str) -> Array:
    def each(terms: Array, combine: np.ufunc = np.add) -> Array:
        return combine.reduceat(terms, periods.offsets[:-1], axis=1)

    block = block[:, periods.samples]
    gaps = np.isnan(block)
    if statistic == "mean":
        found = each(np.where(gaps, 0, block) * periods.weights) / each(~gaps * periods.weights)
    elif statistic == "sum":
        found = each(np.where(gaps, 0, block))
    else:
        found = each(block, np.fmax if statistic == "max" else np.fmin)
    short = (each(gaps * periods.lengths) > periods.spare) | each(gaps, np.logical_and)
    return np.where(short, np.nan, found)


def _window_sums(block: Array, window: int) -> Array:
    """Sums of 1, 2, 4, ... neighbours are built by doubling, and some of them make a window."""
    count = block.shape[1] - window + 1
    total: Array = 0
    done, width = 0, 1
    while width <= window:
        if window & width:
            total = total + block[:, done : done + count]
            done += width
        block = block[:, :-width] + block[:, width:]
        width *= 2
    return total if window % 2 else (total[:, :-1] + total[:, 1:]) / 2
