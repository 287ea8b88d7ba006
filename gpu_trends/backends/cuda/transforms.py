"""Transforms. The contract is `interface.transforms`, and the kernels are in transforms.cu."""

import cupy
import numpy as np

from gpu_trends.backends.cuda import layout, memory
from gpu_trends.backends.cuda.arrays import strided
from gpu_trends.backends.cuda.launching import blocks_for, lanes_for, launch
from gpu_trends.backends.cuda.layout import Strided
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.transforms import Periods, result_dtype

_VALUES = 2**29  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_SLAB = 2**10  # cells that one team sums
_SECTOR = 8  # series, with fewer of which no order fills the 32 bytes that memory gives at once


def anomalies(
    values: Array, phases: np.ndarray, base: slice, percent: bool
) -> tuple[Array, np.ndarray]:
    periods, counts = Periods.of(phases), np.empty(len(values), np.int64)
    cycle, lanes = periods.spare.size, _lanes(values, periods)

    def fill(rows: slice, out: Array) -> None:
        found = cupy.zeros(len(out), np.int64)
        series = *strided(values[rows], out.dtype), len(out)
        groups = memory.upload(periods.samples), memory.upload(periods.offsets), cycle
        options = base.start, base.stop, percent, lanes
        blocks = blocks_for(len(out) * cycle * lanes)
        launch("transforms.anomalies", blocks, *series, *groups, *options, *Strided.of(out), found)
        counts[rows] = found.get()

    return _assembled(values, phases.size, fill, "An anomaly"), counts


def running_mean(values: Array, slots: np.ndarray, kept: slice, window: int, least: float) -> Array:
    half, width = window // 2, kept.stop - kept.start
    inner = window - 1 + window % 2  # the slots of a window that count whole
    runs = -(-(int(slots[-1]) + 1) // inner)
    sample_in = np.full(runs * inner + 2 * half, -1)
    sample_in[slots + half] = np.arange(slots.size)

    # A thread walks along a run, so only threads that are on neighbouring series read together.
    turning = len(values) >= _SECTOR and width > 1 and not layout.is_turned(values)

    def fill(rows: slice, out: Array) -> None:
        some, means = values[rows], out
        if turning and len(out) >= _SECTOR:
            some = memory.upload(memory.upload(some, out.dtype).T).T
            means = cupy.empty(out.shape, out.dtype, "F")
        tails = cupy.empty((inner, len(out) * runs), np.float64)
        series = *strided(some, out.dtype), len(out), memory.upload(sample_in), runs
        options = kept.start, width, window, least, tails
        blocks = blocks_for(len(out) * runs)
        launch("transforms.running_mean", blocks, *series, *options, *Strided.of(means))
        if means is not out:
            layout.turn(means, out)

    scratch = 8 * runs * inner + (result_dtype(values).itemsize * width if turning else 0)
    return _assembled(values, width, fill, "A running mean", scratch)


def aggregate(values: Array, periods: Periods, statistic: str) -> Array:
    count, lanes = periods.spare.size, _lanes(values, periods)

    def fill(rows: slice, out: Array) -> None:
        series = *strided(values[rows], out.dtype), len(out)
        groups = *map(memory.upload, periods), count
        blocks = blocks_for(len(out) * count * lanes)
        written = Strided.of(out)
        launch("transforms.aggregate", blocks, *series, *groups, lanes, *written, HOW=statistic)

    return _assembled(values, count, fill, "A statistic of periods")


def area_sums(values: Array, areas: np.ndarray) -> Array:
    before, cells, after = values.shape
    lanes = lanes_for(min(cells, _SLAB)) if after == 1 else 1

    def work(part: slice) -> Array:
        piece = memory.upload(values[:, part], result_dtype(values))
        sums = cupy.empty((2, before, -(-piece.shape[1] // _SLAB), after), np.float64)
        grid = piece, *piece.shape, memory.upload(areas[part])
        launch(
            "transforms.area_sums", blocks_for(sums.size // 2 * lanes), *grid, _SLAB, lanes, sums
        )
        return sums.sum(axis=2)

    in_place = memory.on_device(values) and values.dtype == result_dtype(values)
    each = 8 + (0 if in_place else 8 * before * after)
    return sum(memory.in_pieces(cells, work, "An area mean", each=each, fixed=48 * before * after))


def _assembled(values: Array, width: int, fill: Array, what: str, scratch: int = 0) -> Array:
    n, dtype = values.shape[1], result_dtype(values)
    sizes = {"each": 8 + dtype.itemsize * n + scratch, "fixed": 32 * n, "most": _VALUES // n + 1}
    order = "F" if layout.is_turned(values) else "C"
    return memory.assembled((len(values), width), dtype, fill, what, **sizes, order=order)


def _lanes(values: Array, periods: Periods) -> int:
    """Lanes share a period only if its samples are neighbours in memory, or threads would idle."""
    turned, lanes = layout.is_turned(values), lanes_for(periods.samples.size / periods.spare.size)
    if not turned and (np.diff(periods.samples) > 0).all():
        return lanes
    if len(values) * periods.spare.size >= 2**14:
        return 1
    # Unless there are hardly any series, a warp keeps enough of them to fill its sectors.
    return min(lanes, 32 // _SECTOR) if turned and len(values) >= 2**8 else lanes
