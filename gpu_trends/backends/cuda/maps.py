"""Slopes and summaries. The contract is `interface.maps`, and the kernels are in maps.cu."""

from typing import Any

import cupy
import numpy as np

from gpu_trends import progress
from gpu_trends.backends.cuda import device, memory
from gpu_trends.backends.cuda.arrays import strided
from gpu_trends.backends.cuda.launching import blocks_for, launch
from gpu_trends.backends.interface import Array
from gpu_trends.backends.interface.maps import MOMENTS, REACHED, Grouping

# Beyond these, a whole block shares the work on one series or one group.
_LONG_SERIES = 64
_LARGE_GROUP = 256
_PAIRS = 2**28  # in one launch, so that it neither trips a watchdog nor holds up Ctrl-C
_VALUES = 2**27  # in one piece, which may first be copied on the host


def least_squares(values: Array, times: np.ndarray, reference: float, serial: bool) -> Array:
    def fill(rows: slice, out: Array) -> None:
        series = *strided(values[rows]), len(out), memory.upload(times), times.size
        launch("maps.least_squares", blocks_for(len(out)), *series, reference, serial, out)

    each, most = 8 * times.size, _VALUES // times.size + 1
    return memory.assembled((len(values), 5), np.float64, fill, "A slope", each=each, most=most)


def sen(values: Array, times: np.ndarray, reference: float, critical: float, serial: bool) -> Array:
    n = times.size

    def fill(rows: slice, out: Array) -> None:
        series = *strided(values[rows]), len(out), memory.upload(times), n
        scratch, wide = cupy.empty((len(out), 3, n), np.float64), n > _LONG_SERIES
        test = reference, critical, serial
        launch("maps.sen", _blocks(len(out), wide), *series, *test, scratch, out, WIDE=wide)
        device.wait()
        advance(len(out))

    with progress.task("Fitting slopes", len(values)) as advance:
        return memory.assembled(
            (len(values), 6), np.float64, fill, "Sen's slope", each=32 * n, most=_PAIRS // n**2 + 1
        )


def summarize(values: Array, grouping: Grouping, quantiles: np.ndarray) -> Array:
    wide = bool(np.diff(grouping.offsets).max() > _LARGE_GROUP)
    shape = values.shape[1], grouping.n_groups, MOMENTS + quantiles.size

    def fill(columns: slice, out: Array) -> None:
        table = *strided(values[:, columns]), len(out)
        groups = *map(memory.upload, grouping), grouping.n_groups
        asked = memory.upload(quantiles), quantiles.size, REACHED
        blocks = _blocks(len(out) * grouping.n_groups * max(quantiles.size, 1), wide)
        launch("maps.summarize", blocks, *table, *groups, *asked, out, WIDE=wide)

    sizes: dict[str, Any] = {"each": 8 * len(values), "fixed": 24 * len(values)}
    most = _VALUES // len(values) + 1
    found = memory.assembled(shape, np.float64, fill, "A summary", **sizes, most=most)
    return found.transpose(1, 0, 2)


def _blocks(jobs: int, wide: bool) -> int:
    return blocks_for(jobs, 1) if wide else blocks_for(jobs)
