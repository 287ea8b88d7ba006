"""Transforms. The contract is `interface.transforms`."""

import numpy as np

from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.transforms import Periods, result_dtype
from gpu_trends.backends.numba.jit import in_batches, kernel
from gpu_trends.backends.numba.tiles import aligned, floating, in_tiles
from gpu_trends.backends.placing import to_host

_SLAB = 2**12  # cells that are summed apart, which bounds the rounding error on any grid
_JOINED = 1024  # slots of a running mean that stay in the first-level cache
# Sums may be taken in any order, so that they use vectors.
_summing = kernel(fastmath={"reassoc"}, _nrt=False)


def anomalies(
    values: Array, phases: np.ndarray, base: slice, percent: bool
) -> tuple[Array, np.ndarray]:
    out, counts = np.empty(values.shape, result_dtype(values)), np.empty(len(values), np.int64)
    sizes = np.bincount(phases[base]).astype(np.float64)
    phases = phases.astype(np.uint32)  # an index that cannot be negative needs no check

    def work(tile: Array, rows: slice) -> None:
        job = tile, base.start, base.stop, percent, out[rows], counts[rows]
        if sizes.size == 1:
            _less_mean(*job)
        else:
            _less_cycle(phases, sizes, *job)

    in_tiles("Subtracting means", work, to_host(values), values.shape[1])
    return out, counts


def running_mean(values: Array, slots: np.ndarray, kept: slice, window: int, least: float) -> Array:
    out = np.empty((len(values), kept.stop - kept.start), result_dtype(values))

    def work(tile: Array, rows: slice) -> None:
        _running_mean(tile, slots, kept.start, window, least, out[rows])

    in_tiles("Smoothing", work, to_host(values), int(slots[-1]) + window)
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


@kernel
def _less_cycle(
    phases: Array,
    sizes: Array,
    tile: Array,
    lo: int,
    hi: int,
    percent: bool,
    out: Array,
    counts: Array,
) -> None:
    means, absent, own = np.empty_like(sizes), np.empty_like(sizes), phases[lo:hi]
    for i in range(len(tile)):
        for p in range(sizes.size):
            means[p] = absent[p] = 0.0
        x, counts[i] = tile[i, lo:hi], hi - lo
        for k in range(x.size):
            if x[k] == x[k]:
                means[own[k]] += x[k]
            else:
                absent[own[k]] += 1
                counts[i] -= 1
        for p in range(sizes.size):
            means[p] /= sizes[p] - absent[p]
        for k in range(tile.shape[1]):
            mean = means[phases[k]]
            out[i, k] = (tile[i, k] - mean) * _percent_of(mean) if percent else tile[i, k] - mean


@kernel
def _running_mean(
    tile: Array, slots: Array, first: int, window: int, least: float, out: Array
) -> None:
    """Padded series are laid end to end and summed as one, since short loops are slow to start."""
    half, gapless = window // 2, slots[-1] == slots.size - 1
    length = slots[-1] + 1 + 2 * half
    together = _JOINED // length + 1
    room = aligned(7, together * length)
    padded, present, known = room[0], room[1], room[2]
    padded.fill(np.nan)
    for start in range(0, len(tile), together):
        some = tile[start : start + together]
        for i in range(len(some)):
            x, row = some[i], padded[i * length + half :]
            if gapless:
                for k in range(x.size):
                    row[k] = x[k]
            else:
                for k in range(x.size):
                    row[slots[k]] = x[k]
        if least == window:
            sums, divisor = _window_sums(padded, window, room[3], room[4]), window
        else:
            for k in range(padded.size):
                present[k] = padded[k] == padded[k]
                known[k] = padded[k] if padded[k] == padded[k] else 0.0
            sums, divisor = _window_sums(known, window, room[3], room[4]), 1
            counts, own = _window_sums(present, window, room[5], room[6]), present[half:]
            for k in range(padded.size - 2 * half):
                sums[k] /= counts[k] if counts[k] * own[k] >= least else np.nan
        for i in range(len(some)):
            row, means = sums[i * length + slots[first] :], out[start + i]
            if gapless:
                for k in range(means.size):
                    means[k] = row[k] / divisor
            else:
                for k in range(means.size):
                    means[k] = row[slots[first + k] - slots[first]] / divisor


@kernel
def _window_sums(x: Array, window: int, out: Array, spare: Array) -> Array:
    """Each binary digit of `window` doubles the sums' width, and a 1 adds a value to it.

    The result is `out` or `spare`.
    """
    sums = x
    for shift in range(int(np.log2(window)) - 1, -1, -1):
        width = window >> shift
        later, extra = sums[width // 2 :], x[width - 1 :]
        for k in range(extra.size):
            out[k] = sums[k] + later[k] + (extra[k] if width % 2 else 0.0)
        sums, out, spare = out, spare, out
    if window % 2:
        return sums
    for k in range(x.size - window):
        out[k] = (sums[k] + sums[k + 1]) / 2
    return out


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
