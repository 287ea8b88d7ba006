"""Transforms. The contract is `interface.transforms`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.transforms import Periods, result_dtype
from gpu_trends.backends.numba.jit import in_batches, kernel
from gpu_trends.backends.numba.tiles import floating, in_tiles
from gpu_trends.backends.placing import to_host

_SLAB = 2**12  # cells that are summed apart, which bounds the rounding error on any grid
# Sums may be taken in any order, so that they use vectors.
_summing = kernel(fastmath={"reassoc"}, _nrt=False)


def anomalies(
    values: Array, phases: np.ndarray, base: slice, percent: bool
) -> tuple[Array, np.ndarray]:
    out, counts = np.empty(values.shape, result_dtype(values)), np.empty(len(values), np.int64)
    cycle, span = int(phases.max()) + 1, (base.start, base.stop)

    def work(tile: Array, rows: slice) -> None:
        if cycle == 1:
            _less_mean(tile, *span, percent, out[rows], counts[rows])
        else:
            room = np.empty((2, cycle))
            _less_cycle(tile, unsigned, *span, percent, *room, out[rows], counts[rows])

    unsigned = phases.astype(np.uint32)  # an index that cannot be negative needs no check
    in_tiles("Subtracting means", work, to_host(values), values.shape[1])
    return out, counts


def running_mean(values: Array, slots: np.ndarray, kept: slice, window: int, least: float) -> Array:
    out = np.empty((len(values), kept.stop - kept.start), result_dtype(values))
    length = int(slots[-1]) + 1 + window // 2 * 2
    rows_at_once = 1024 // length + 1  # short series are joined, to make loops worth starting

    def work(tile: Array, rows: slice) -> None:
        room = np.empty((5, rows_at_once * length))
        _running_mean(tile, slots, kept.start, window, least, length, room, out[rows])

    in_tiles("Smoothing", work, to_host(values), length)
    return out


def aggregate(values: Array, periods: Periods, statistic: str) -> Array:
    out = np.empty((len(values), periods.spare.size), result_dtype(values))
    periods = periods._replace(samples=periods.samples.astype(np.uint64))
    sign = {"max": 1.0, "min": -1.0}.get(statistic, 0.0)

    def work(tile: Array, rows: slice) -> None:
        _aggregate(tile, *periods, sign, statistic == "mean", out[rows])

    in_tiles("Resampling", work, to_host(values), values.shape[1])
    return out


def area_sums(values: Array, areas: np.ndarray) -> Array:
    values = floating(np.ascontiguousarray(to_host(values)))
    before, cells, after = values.shape
    sums = np.zeros((2, before, -(-cells // _SLAB), after))
    add = _sum_maps if after == 1 else _sum_series
    each = min(cells, _SLAB) * after

    def work(lo: int, hi: int) -> None:
        add(values, floating(areas), lo, hi, *sums)

    in_batches("Averaging", work, before * sums.shape[2], 2**27 // each, 2**17 // each)
    return sums.sum(axis=2)


@_summing
def _total(x: Array) -> tuple[float, int]:
    total, count = 0.0, 0
    for k in range(x.size):
        total += x[k] if x[k] == x[k] else 0.0
        count += x[k] == x[k]
    return total, count


@kernel(inline="always")
def _percent_of(mean: float) -> float:
    return 100 / abs(mean) if mean else np.nan


@kernel(_nrt=False)
def _less_mean(tile: Array, lo: int, hi: int, percent: bool, out: Array, counts: Array) -> None:
    for i in range(len(tile)):
        total, counts[i] = _total(tile[i, lo:hi])
        mean = total / counts[i]
        scale = _percent_of(mean) if percent else 1.0
        for k in range(tile.shape[1]):
            out[i, k] = (tile[i, k] - mean) * scale


@kernel(_nrt=False)
def _less_cycle(
    tile: Array,
    phases: Array,
    lo: int,
    hi: int,
    percent: bool,
    means: Array,
    sizes: Array,
    out: Array,
    counts: Array,
) -> None:
    for i in range(len(tile)):
        for p in range(means.size):
            means[p] = sizes[p] = 0.0
        x, phase, count = tile[i, lo:hi], phases[lo:hi], 0
        for k in range(x.size):
            means[phase[k]] += x[k] if x[k] == x[k] else 0.0
            sizes[phase[k]] += x[k] == x[k]
            count += x[k] == x[k]
        counts[i], scales = count, sizes
        for p in range(means.size):
            means[p] /= sizes[p]
            scales[p] = _percent_of(means[p]) if percent else 1.0
        for k in range(tile.shape[1]):
            out[i, k] = (tile[i, k] - means[phases[k]]) * scales[phases[k]]


@kernel(_nrt=False)
def _running_mean(
    tile: Array,
    slots: Array,
    first: int,
    window: int,
    least: float,
    length: int,
    room: Array,
    out: Array,
) -> None:
    """Series are padded to `length` and laid end to end, and then summed as one."""
    half, gapless = window // 2, slots[-1] == slots.size - 1
    padded, present, spare, sums, counts = room[0], room[1], room[2], room[3], room[4]
    for start in range(0, len(tile), padded.size // length):
        rows = min(padded.size // length, len(tile) - start)
        for k in range(padded.size):
            padded[k] = np.nan
        for i in range(rows):
            x, row = tile[start + i], padded[i * length + half :]
            if gapless:
                for k in range(x.size):
                    row[k] = x[k]
            else:
                for k in range(x.size):
                    row[slots[k]] = x[k]
        if least < window:
            for k in range(padded.size):
                present[k] = padded[k] == padded[k]
                padded[k] = padded[k] if padded[k] == padded[k] else 0.0
            _window_sums(present, window, spare, counts)
        _window_sums(padded, window, spare, sums)
        for i in range(rows):
            x, means = tile[start + i, first:], out[start + i]
            if gapless and least == window:
                total = sums[i * length + first :]
                for k in range(means.size):
                    means[k] = total[k] / window
                continue
            for k in range(means.size):
                at = np.uintp(i * length + slots[first + k])
                count = counts[at] if least < window else window
                means[k] = sums[at] / count if count >= least and x[k] == x[k] else np.nan


@kernel(_nrt=False)
def _window_sums(x: Array, window: int, spare: Array, sums: Array) -> None:
    """As NumPy's, in the same order. This overwrites `x`."""
    count, done, width = x.size - window + 1, 0, 1
    for k in range(count):
        sums[k] = 0.0
    while width <= window:
        if window & width:
            part = x[done:]
            for k in range(count):
                sums[k] += part[k]
            done += width
        later = x[width:]
        for k in range(x.size - 2 * width + 1 if done < window else 0):
            spare[k] = x[k] + later[k]
        x, spare, width = spare, x, 2 * width
    if window % 2 == 0:
        for k in range(count - 1):
            sums[k] = (sums[k] + sums[k + 1]) / 2


@kernel(_nrt=False)
def _aggregate(
    tile: Array,
    samples: Array,
    offsets: Array,
    weights: Array,
    lengths: Array,
    spare: Array,
    sign: float,
    mean: bool,
    out: Array,
) -> None:
    """`sign` is 1 for maxima, -1 for minima, and 0 for sums and means."""
    for i in range(len(tile)):
        for p in range(spare.size):
            total, weight, absent = -np.inf if sign else 0.0, 0.0, 0.0
            for j in range(np.uintp(offsets[p]), np.uintp(offsets[p + 1])):
                x = tile[i, samples[j]]
                if x != x:
                    absent += lengths[j]
                    continue
                weight += weights[j]
                total = max(total, sign * x) if sign else total + (weights[j] if mean else 1.0) * x
            found = sign * total if sign else total / weight if mean else total
            out[i, p] = found if weight and absent <= spare[p] else np.nan


@_summing
def _sum_maps(values: Array, areas: Array, lo: int, hi: int, totals: Array, covered: Array) -> None:
    """The jobs `lo` to `hi`, each a slab of cells that are neighbours in memory."""
    for job in range(lo, hi):
        b, slab = divmod(job, totals.shape[1])
        x, area = values[b, slab * _SLAB :], areas[slab * _SLAB : (slab + 1) * _SLAB]
        flat, total, cover = x.reshape(x.size), 0.0, 0.0
        for c in range(area.size):
            total += (flat[c] if flat[c] == flat[c] else 0.0) * area[c]
            cover += area[c] if flat[c] == flat[c] else 0.0
        totals[b, slab, 0], covered[b, slab, 0] = total, cover


@kernel(_nrt=False)
def _sum_series(
    values: Array, areas: Array, lo: int, hi: int, totals: Array, covered: Array
) -> None:
    """The jobs `lo` to `hi`, each a slab of cells that have a series each."""
    for job in range(lo, hi):
        b, slab = divmod(job, totals.shape[1])
        total, cover = totals[b, slab], covered[b, slab]
        for c in range(slab * _SLAB, min((slab + 1) * _SLAB, areas.size)):
            x, area = values[b, c], areas[c]
            for k in range(x.size):
                total[k] += (x[k] if x[k] == x[k] else 0.0) * area
                cover[k] += area if x[k] == x[k] else 0.0
